import json
from pathlib import Path

import click

from vending.cli.output import FILE
from vending.cli.staff_options import as_staff, why_option
from vending.durable import create_file
from vending.services.actors import Actor
from vending.services.meters import add_meter
from vending.services.provisioning import provision
from vending.services.utility import Utility


@click.group()
def command() -> None:
    """Register meters and look after their accounts."""


@command.command()
@click.argument("number")
@click.option("--tariff", required=True, metavar="CODE", help="The tariff's code.")
@click.option("--indigent", is_flag=True, help="Put it on the indigent register from today.")
@click.option("--name", default="", help="The customer's name.")
@click.option("--address", default="", help="Where the meter is.")
@why_option
@as_staff
def add(
    utility: Utility,
    by: Actor,
    number: str,
    tariff: str,
    indigent: bool,
    name: str,
    address: str,
    why: str,
) -> None:
    """Register a meter and its account."""
    account_id = add_meter(
        utility, by, number, tariff, indigent=indigent, name=name, address=address, why=why
    )
    click.echo(f"Registered the meter, with account {account_id}.")


@command.command("provision")
@click.argument("number")
@click.option("--out", type=FILE, required=True, help="The meter file to create.")
@why_option
@as_staff
def provision_file(utility: Utility, by: Actor, number: str, out: Path, why: str) -> None:
    """Write a simulated meter, with its key, for meter-sim."""
    if out.exists():
        raise click.ClickException(f"{out} exists, and may hold credit. Choose another --out.")
    create_file(out, json.dumps(provision(utility, by, number, why), indent=1).encode())
    click.echo(f"Wrote {out}. Key a token into it with: meter-sim enter {out} TOKEN")
