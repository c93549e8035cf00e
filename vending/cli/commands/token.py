import click

from vending.cli.handouts import asked_token, print_handouts
from vending.cli.output import json_option, print_facts, print_json, print_rows
from vending.cli.staff_options import as_staff, required_why_option
from vending.services.actors import Actor
from vending.services.engineering import (
    display_token,
    make_engineering_token,
    read_watts,
    staff_tokens,
)
from vending.services.token_documents import finding_document
from vending.services.token_lookup import look_up_token
from vending.services.utility import Utility
from vending.sts.digits import grouped
from vending.sts.tokens import DISPLAY_BITS


@click.group()
def command() -> None:
    """Look up a token, and make engineering tokens."""


@command.command()
@click.argument("meter")
@click.argument("token", nargs=-1)
@json_option
@as_staff
def lookup(utility: Utility, by: Actor, meter: str, token: tuple[str, ...], as_json: bool) -> None:
    """Say what 20 digits are, and who issued them. Without TOKEN, they are asked for."""
    finding = look_up_token(utility, by, meter, asked_token(token))
    if as_json:
        print_json(finding_document(finding))
        return
    click.echo("\n".join([finding.summary, *finding.notes]))
    made_at = finding.made_at and f"{finding.made_at.astimezone(utility.zone):%F %R}"
    facts = {"token": finding.label, "dated": made_at, "under": finding.key}
    print_facts({name: value for name, value in facts.items() if value}, as_json=False)
    if finding.is_stranded:
        click.echo(f"If it was never entered: vending credit reissue {finding.meter}")


@command.command("clear-tamper")
@click.argument("meter")
@required_why_option
@json_option
@as_staff
def clear_tamper(utility: Utility, by: Actor, meter: str, why: str, as_json: bool) -> None:
    """Restore the supply of a meter that was opened or disturbed."""
    print_handouts(make_engineering_token(utility, by, meter, "clear_tamper", why), as_json)


@command.command("clear-credit")
@click.argument("meter")
@required_why_option
@json_option
@as_staff
def clear_credit(utility: Utility, by: Actor, meter: str, why: str, as_json: bool) -> None:
    """Set a meter's credit to zero."""
    print_handouts(make_engineering_token(utility, by, meter, "clear_credit", why), as_json)


@command.command("power-limit")
@click.argument("meter")
@click.argument("watts")
@required_why_option
@json_option
@as_staff
def power_limit(
    utility: Utility, by: Actor, meter: str, watts: str, why: str, as_json: bool
) -> None:
    """Set the load at which a meter trips."""
    made = make_engineering_token(utility, by, meter, "power_limit", why, read_watts(watts))
    print_handouts(made, as_json)


@command.command("unbalance-limit")
@click.argument("meter")
@click.argument("watts")
@required_why_option
@json_option
@as_staff
def unbalance_limit(
    utility: Utility, by: Actor, meter: str, watts: str, why: str, as_json: bool
) -> None:
    """Set the difference between phases at which a meter trips."""
    made = make_engineering_token(utility, by, meter, "unbalance_limit", why, read_watts(watts))
    print_handouts(made, as_json)


@command.command(epilog=f"The tests: {', '.join(DISPLAY_BITS)}.")
@click.argument("meter")
@click.argument("tests", nargs=-1)
@json_option
def display(meter: str, tests: tuple[str, ...], as_json: bool) -> None:
    """Make a meter test itself and show its values. Without TESTS, it runs them all."""
    print_handouts([display_token(meter, tests)], as_json)


@command.command("list")
@click.argument("meter")
@json_option
@as_staff
def list_tokens(utility: Utility, by: Actor, meter: str, as_json: bool) -> None:
    """Show again the latest 50 tokens that staff made for a meter."""
    rows = [
        {
            "made_at": each.made_at
            if as_json
            else f"{each.made_at.astimezone(utility.zone):%F %R}",
            "made_by": each.made_by,
            "token": each.token.label,
            "digits": each.token.digits if as_json else grouped(each.token.digits),
            "under_present_key": each.is_under_present_key,
            "why": each.why,
        }
        for each in staff_tokens(utility, by, meter)
    ]
    print_rows(rows, as_json, "Staff have made no tokens for this meter.")
