from typing import Literal

import click

from vending.cli.output import json_option
from vending.cli.records import page_options, print_more, print_record, print_records
from vending.cli.staff_options import as_staff, required_why_option
from vending.services.actors import Actor
from vending.services.fault_reports import FaultReport, Status, close_fault, list_faults
from vending.services.utility import Utility

_LISTED = ("id", "status", "reported_at", "meter", "kind", "contact_number", "description")


@click.group()
def command() -> None:
    """List and close the faults that customers report at tills."""


@command.command("list")
@click.option(
    "--status",
    type=click.Choice(["open", "closed", "all"], case_sensitive=False),
    default="open",
    show_default=True,
)
@click.option("--meter", default="", help="Only this meter's.")
@page_options
@json_option
@as_staff
def list_all(
    utility: Utility,
    by: Actor,
    status: Status | Literal["all"],
    meter: str,
    after: int | None,
    limit: int,
    as_json: bool,
) -> None:
    """List fault reports: by default the open ones, oldest first."""
    wanted = None if status == "all" else status
    found = list_faults(utility, by, wanted, meter=meter, after=after, limit=limit + 1)
    rows = [_record(each) for each in found[:limit]]
    if not as_json:
        rows = [{name: row[name] for name in _LISTED} for row in rows]
    print_records(rows, utility.zone, as_json)
    if len(found) > limit:
        print_more(rows[-1]["id"])


@command.command()
@click.argument("number", type=click.IntRange(1, 10**12))
@required_why_option
@json_option
@as_staff
def close(utility: Utility, by: Actor, number: int, why: str, as_json: bool) -> None:
    """Close the report with this NUMBER, saying what was done."""
    print_record(_record(close_fault(utility, by, number, why)), utility.zone, as_json)


def _record(report: FaultReport) -> dict[str, object]:
    record = report._asdict() | {"id": str(report.id), "registered": bool(report.account_id)}
    return {name: value for name, value in record.items() if not name.endswith("_id")}
