import click

from vending.cli.output import json_option, print_facts, print_json, print_rows
from vending.cli.staff_options import as_staff, why_option
from vending.months import add_months, month_of
from vending.reading import read_month
from vending.services.actors import Actor
from vending.services.closing import ClosedMonth, close_month, closed_month
from vending.services.utility import Utility

_HEADLINES = (
    *("month", "edition", "closed_at", "by", "currency", "sales", "reversals"),
    *("amount", "vat", "commission", "kwh", "free_kwh"),
)


@click.group()
def command() -> None:
    """Close a month into a signed summary, and read it."""


@command.command()
@click.argument("month", required=False)
@why_option
@json_option
@as_staff
def close(utility: Utility, by: Actor, month: str | None, why: str, as_json: bool) -> None:
    """Close MONTH, by default last month. One that is closed already stays as it is."""
    closed = close_month(utility, by, _chosen(utility, month), why)
    _print(closed_month(utility, by, closed.month), as_json)


@command.command()
@click.argument("month", required=False)
@json_option
@as_staff
def show(utility: Utility, by: Actor, month: str | None, as_json: bool) -> None:
    """Verify and print the summary of MONTH, by default last month."""
    _print(closed_month(utility, by, _chosen(utility, month)), as_json)


def _chosen(utility: Utility, typed: str | None) -> str:
    return add_months(month_of(utility.today()), -1) if typed is None else read_month(typed)


def _print(closed: ClosedMonth, as_json: bool) -> None:
    assert closed.summary is not None
    if as_json:
        print_json(closed.summary | {"signed": closed.signed})
        return
    print_facts({name: closed.summary[name] for name in _HEADLINES}, as_json)
    click.echo()
    print_rows(closed.summary["blocks"], as_json, "No energy was sold.")
    click.echo()
    print_rows(closed.summary["ledger"], as_json, "The ledger is empty.")
