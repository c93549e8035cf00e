import click

from vending.cli.handouts import asked_token
from vending.cli.output import json_option, print_json
from vending.cli.staff_options import as_staff, required_why_option
from vending.reading import read_tenths
from vending.services.actors import Actor
from vending.services.approvals import request_goodwill, request_reissue
from vending.services.utility import Utility


@click.group()
def command() -> None:
    """Ask for credit that nobody pays for. A second staff member decides."""


@command.command()
@click.argument("meter")
@click.argument("kwh")
@required_why_option
@json_option
@as_staff
def goodwill(utility: Utility, by: Actor, meter: str, kwh: str, why: str, as_json: bool) -> None:
    """Ask for units as a gift or to make good a loss."""
    _print_request(request_goodwill(utility, by, meter, read_tenths(kwh), why), as_json)


@command.command()
@click.argument("meter")
@click.argument("token", nargs=-1)
@required_why_option
@json_option
@as_staff
def reissue(
    utility: Utility, by: Actor, meter: str, token: tuple[str, ...], why: str, as_json: bool
) -> None:
    """Ask for the units of a token that a key change stranded. Without TOKEN, it is asked for."""
    _print_request(request_reissue(utility, by, meter, asked_token(token), why), as_json)


def _print_request(number: int, as_json: bool) -> None:
    if as_json:
        print_json({"id": number, "status": "pending"})
    else:
        click.echo(f"Made request {number}. Another staff member can now approve it with:")
        click.echo(f"  vending approval approve {number} --as USER")
