import click

from vending.cli.output import json_option, print_facts
from vending.cli.staff_options import as_staff, required_why_option
from vending.reading import read_date
from vending.services.actors import Actor
from vending.services.closing import seal_again
from vending.services.utility import Utility


@click.command()
@click.argument("day")
@required_why_option
@json_option
@as_staff
def command(utility: Utility, by: Actor, day: str, why: str, as_json: bool) -> None:
    """Accept a day that changed after it was sealed. Every later audit mentions it."""
    seal = seal_again(utility, by, read_date(day, "day"), why)
    print_facts({"day": seal.day, "seal": seal.fingerprint}, as_json)
