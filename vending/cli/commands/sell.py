import uuid
from typing import Any

import click

from vending.cli.slips import print_slip, slip_options
from vending.cli.staff_options import as_staff
from vending.reading import read_cents
from vending.services.actors import Actor
from vending.services.counter import sell_at_counter
from vending.services.utility import Utility


@click.command()
@click.argument("meter")
@click.argument("amount", required=False)
@click.option("--free", is_flag=True, help="Claim this month's free units, with no AMOUNT.")
@click.option("--vendor", help="Whose float pays, by id or name. Not needed if there is only one.")
@click.option("--key", help="An idempotency key: repeating it gives the same sale.")
@slip_options
@as_staff
def command(
    utility: Utility,
    by: Actor,
    meter: str,
    amount: str | None,
    free: bool,
    vendor: str | None,
    key: str | None,
    **layout: Any,
) -> None:
    """Sell electricity and print the slip."""
    if free == (amount is not None):
        raise click.UsageError("Give either an AMOUNT or --free.")
    cents = 0 if amount is None else read_cents(amount)
    sale, is_new = sell_at_counter(utility, by, vendor, key or str(uuid.uuid4()), meter, cents)
    print_slip(utility, sale, is_copy=not is_new, **layout)
