from typing import Any

import click

from vending.cli.account_lists import list_options, print_accounts
from vending.cli.staff_options import as_staff, required_why_option, why_option
from vending.reading import read_date
from vending.services import indigent
from vending.services.actors import Actor
from vending.services.register import Filter, account_details
from vending.services.utility import Utility


@click.group()
def command() -> None:
    """Keep the register of households that get free basic units."""


@command.command()
@click.argument("number")
@click.option("--from", "start", default="", metavar="DATE", help="The first day; else today.")
@click.option("--until", default="", metavar="DATE", help="The last day; else it never expires.")
@click.option(
    "--average-kwh", default="", metavar="KWH", help="Monthly use before it was registered here."
)
@why_option
@as_staff
def add(utility: Utility, by: Actor, number: str, why: str, **typed: str) -> None:
    """Put a meter's account on the register, or renew it."""
    indigent.register_indigent(utility, by, number, **indigent.read_terms(**typed), why=why)
    account = account_details(utility, by, number).account
    until = f"until {account.indigent_until}" if account.indigent_until else "with no expiry"
    click.echo(f"On the indigent register from {account.indigent_from}, {until}.")


@command.command()
@click.argument("number")
@required_why_option
@as_staff
def remove(utility: Utility, by: Actor, number: str, why: str) -> None:
    """Take a meter's account off the register, from today."""
    indigent.remove_indigent(utility, by, number, why)
    click.echo("Taken off the indigent register.")


@command.command("list")
@click.option("--expiring-by", metavar="DATE", help="Only those that end by this day.")
@click.option("--expired", is_flag=True, help="Those that have ended, instead.")
@list_options
@as_staff
def list_accounts(
    utility: Utility, by: Actor, search: str, expiring_by: str | None, expired: bool, **page: Any
) -> None:
    """List the register."""
    last_day = read_date(expiring_by) if expiring_by else None
    wanted = Filter(search, indigent=True, expiring_by=last_day, expired=expired)
    print_accounts(utility, by, wanted, ("indigent_from", "indigent_until"), **page)
