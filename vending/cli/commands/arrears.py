from typing import Any

import click

from vending.amounts import money_label, percent_text
from vending.cli.account_lists import list_options, print_accounts
from vending.cli.output import json_option, print_json
from vending.cli.staff_options import as_staff, required_why_option
from vending.services import arrears
from vending.services.account_documents import account_document
from vending.services.actors import Actor
from vending.services.register import Filter, account_details
from vending.services.utility import Utility


@click.group()
def command() -> None:
    """Load debt, to be recovered as a share of each payment."""


def _add_command(how: arrears.How, summary: str) -> None:
    @command.command(how, help=summary)
    @click.argument("number")
    @click.argument("amount")
    @click.option("--share", default="", metavar="PERCENT", help="Of each payment, from 0 to 100.")
    @click.option("--reference", default="", help="Such as a bill's number. Each counts once.")
    @required_why_option
    @json_option
    @as_staff
    def change(
        utility: Utility, by: Actor, number: str, why: str, as_json: bool, **typed: str
    ) -> None:
        request = arrears.read_request(how, typed["amount"], typed["share"])
        if not arrears.change_arrears(utility, by, number, request, why, typed["reference"]):
            click.echo("That reference was used before, so nothing was changed.", err=True)
        _print_balance(utility, by, number, as_json)


_add_command("add", "Add to what an account owes.")
_add_command("reduce", "Take off what was paid elsewhere, or written off.")
_add_command("set", "Make the balance this amount.")


@command.command()
@click.argument("number")
@click.argument("percent")
@required_why_option
@json_option
@as_staff
def share(utility: Utility, by: Actor, number: str, percent: str, why: str, as_json: bool) -> None:
    """Set the share of each payment that goes to arrears. 0 pauses recovery."""
    arrears.set_share(utility, by, number, arrears.read_share(percent), why)
    _print_balance(utility, by, number, as_json)


@command.command("list")
@list_options
@as_staff
def list_accounts(utility: Utility, by: Actor, search: str, **page: Any) -> None:
    """List the accounts that owe."""
    columns = ("arrears", "arrears_share_percent")
    print_accounts(utility, by, Filter(search, owing=True), columns, **page)


def _print_balance(utility: Utility, by: Actor, number: str, as_json: bool) -> None:
    details = account_details(utility, by, number)
    if as_json:
        print_json(account_document(details))
        return
    owed = money_label(details.account.arrears_cents, utility.catalogue().currency)
    percent = percent_text(details.account.arrears_share_basis_points)
    click.echo(f"The account owes {owed}, recovered at {percent}% of each payment.")
