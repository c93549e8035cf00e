import sys

import click

from vending.cli.output import json_option
from vending.cli.records import page_options, print_more, print_records
from vending.cli.staff_options import as_staff, required_why_option, why_option
from vending.services import staff
from vending.services.actors import Actor, Role
from vending.services.staff_actions import list_actions
from vending.services.statements import read_day
from vending.services.utility import Utility
from vending.services.vendor_access import employer_id

ROLES = f"One of: {', '.join(Role)}."
username_argument = click.argument("user")
vendor_option = click.option("--vendor", default="", help="A cashier's vendor, by id or name.")


@click.group()
def command() -> None:
    """Look after staff accounts, and see what staff have done."""


@command.command()
@username_argument
@click.option("--role", required=True, help=ROLES)
@vendor_option
@why_option
@as_staff
def add(utility: Utility, by: Actor, user: str, role: str, vendor: str, why: str) -> None:
    """Add a user. The password is asked for, or read from standard input."""
    chosen, vendor_id = staff.read_role(role), employer_id(utility, vendor)
    added = staff.add_staff(utility, by, user, chosen, _password(), vendor_id=vendor_id, why=why)
    click.echo(f"Added {added.name} as {added.role}.")


@command.command("list")
@json_option
@as_staff
def list_all(utility: Utility, by: Actor, as_json: bool) -> None:
    """List the users."""
    rows = [
        {
            "user": member.username,
            "role": member.role,
            "vendor": member.vendor_name,
            "added_at": member.created_at,
            "disabled_at": member.disabled_at,
        }
        for member in staff.list_staff(utility, by)
    ]
    print_records(rows, utility.zone, as_json)


@command.command()
@username_argument
@required_why_option
@as_staff
def disable(utility: Utility, by: Actor, user: str, why: str) -> None:
    """Sign a user out everywhere, and keep them out."""
    staff.disable_staff(utility, by, user, why)
    click.echo("The user is disabled.")


@command.command()
@username_argument
@why_option
@as_staff
def enable(utility: Utility, by: Actor, user: str, why: str) -> None:
    """Let a disabled user sign in again."""
    staff.enable_staff(utility, by, user, why)
    click.echo("The user may sign in.")


@command.command("role")
@username_argument
@click.argument("role")
@vendor_option
@required_why_option
@as_staff
def set_role(utility: Utility, by: Actor, user: str, role: str, vendor: str, why: str) -> None:
    """Make a user an administrator, clerk, auditor or cashier."""
    chosen = staff.read_role(role)
    staff.set_role(utility, by, user, chosen, employer_id(utility, vendor), why)
    click.echo(f"The user's role is {chosen}.")


@command.command()
@username_argument
@why_option
@as_staff
def password(utility: Utility, by: Actor, user: str, why: str) -> None:
    """Set a user's password. It is asked for, or read from standard input."""
    staff.set_password(utility, by, user, _password(), why)
    click.echo("The password is changed, and the user is signed out everywhere.")


@command.command()
@click.option("--who", default="", help="A user name, console:LOGIN or vendor:NAME.")
@click.option("--action", default="", help="Its first words: 'vendor', 'reversal approve'.")
@click.option("--subject", default="", help="What it was done to: 'vendor 3', 'account 17'.")
@click.option("--from", "first", metavar="DAY")
@click.option("--to", "last", metavar="DAY")
@page_options
@json_option
@as_staff
def actions(
    utility: Utility,
    by: Actor,
    first: str | None,
    last: str | None,
    after: int | None,
    limit: int,
    as_json: bool,
    **wanted: str,
) -> None:
    """List who did what and why, newest first."""
    first_day, last_day = read_day(first, "from"), read_day(last, "to")
    found = list_actions(
        utility, by, first_day=first_day, last_day=last_day, after=after, limit=limit + 1, **wanted
    )
    rows = [a._asdict() | ({} if as_json else {"details": a.summary}) for a in found[:limit]]
    print_records(rows, utility.zone, as_json)
    if len(found) > limit:
        print_more(rows[-1]["id"])


def _password() -> str:
    # Never an option: other users of the machine can read a command line.
    if sys.stdin.isatty():
        return str(click.prompt("New password", hide_input=True, confirmation_prompt=True))
    return sys.stdin.readline(1000).rstrip("\r\n").removeprefix("\N{BYTE ORDER MARK}")
