import click

from vending.amounts import kwh_text
from vending.cli.handouts import print_handouts
from vending.cli.output import json_option, print_facts, print_json, print_rows
from vending.cli.staff_options import as_staff, required_why_option, why_option
from vending.services import approvals
from vending.services.actors import CLERKS, Actor
from vending.services.approvals import Approval
from vending.services.handouts import handout_document
from vending.services.utility import Utility

NUMBER = click.IntRange(1, 10**12)


@click.group()
def command() -> None:
    """Decide other people's requests for credit that nobody pays for."""


@command.command("list")
@click.option("--all", "everything", is_flag=True, help="Include those that were decided.")
@click.option("--before", type=NUMBER, metavar="NUMBER", help="Go on from this request.")
@json_option
@as_staff
def list_requests(
    utility: Utility, by: Actor, everything: bool, before: int | None, as_json: bool
) -> None:
    """List the requests that are waiting: the newest 50."""
    found = approvals.list_approvals(utility, by, pending_only=not everything, before=before)
    print_rows([_facts(utility, each) for each in found], as_json, "No requests.")


@command.command()
@click.argument("number", type=NUMBER)
@json_option
@as_staff
def show(utility: Utility, by: Actor, number: int, as_json: bool) -> None:
    """Show a request, with its tokens if it was approved."""
    facts = _facts(utility, approvals.get_approval(utility, by, number))
    tokens = approvals.approved_tokens(utility, by, number) if by.role in CLERKS else []
    if as_json:
        print_json(facts | {"tokens": [handout_document(token) for token in tokens]})
    else:
        print_facts(facts, as_json)
        print_handouts(tokens)


@command.command()
@click.argument("number", type=NUMBER)
@why_option
@json_option
@as_staff
def approve(utility: Utility, by: Actor, number: int, why: str, as_json: bool) -> None:
    """Approve a request and print its tokens."""
    print_handouts(approvals.approve(utility, by, number, why), as_json)


@command.command()
@click.argument("number", type=NUMBER)
@required_why_option
@as_staff
def decline(utility: Utility, by: Actor, number: int, why: str) -> None:
    """Decline a request."""
    approvals.decline(utility, by, number, why)
    click.echo(f"Declined request {number}.")


def _facts(utility: Utility, approval: Approval) -> dict[str, object]:
    return {
        "id": approval.id,
        "status": approval.status,
        "kind": approval.kind,
        "meter": approval.meter,
        "kwh": kwh_text(approval.tenths),
        "requested_on": approval.requested_at.astimezone(utility.zone).date(),
        "requested_by": approval.requested_by,
        "why": approval.why,
        "decided_by": approval.decided_by,
        "decision_why": approval.decision_why,
    }
