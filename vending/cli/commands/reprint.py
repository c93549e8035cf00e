import click

from vending.cli.slips import print_slip, slip_options
from vending.cli.staff_options import as_staff, why_option
from vending.services.actors import Actor
from vending.services.reprints import reprint
from vending.services.utility import Utility


@click.command()
@click.argument("sale", default="")
@click.option("--meter", default="", metavar="NUMBER", help="This meter's latest, with no SALE.")
@why_option
@slip_options
@as_staff
def command(
    utility: Utility,
    by: Actor,
    sale: str,
    meter: str,
    why: str,
    width: int,
    qr: str | None,
    as_json: bool,
) -> None:
    """Print a copy of a slip, by the SALE's id or receipt number. The copy is recorded."""
    copy = reprint(utility, by, sale=sale, meter=meter, why=why)
    print_slip(utility, copy, is_copy=True, width=width, qr=qr, as_json=as_json)
