import click

from vending.amounts import money_text
from vending.cli.output import json_option, print_facts
from vending.cli.staff_options import as_staff, why_option
from vending.reading import read_cents
from vending.services.actors import Actor
from vending.services.utility import Utility
from vending.services.vendors import add_vendor


@click.group()
def command() -> None:
    """Appoint vendors and look after their floats."""


@command.command()
@click.argument("name")
@click.option("--float", "opening", default="0", metavar="AMOUNT", help="What it has paid in.")
@why_option
@json_option
@as_staff
def add(utility: Utility, by: Actor, name: str, opening: str, why: str, as_json: bool) -> None:
    """Appoint a vendor. Its API key is printed this once."""
    cents = read_cents(opening, "float", zero_ok=True)
    vendor, api_key = add_vendor(utility, by, name, cents, why)
    facts = {"id": str(vendor.id), "name": vendor.name, "float": money_text(cents)}
    print_facts(facts | {"api_key": api_key}, as_json)
