import click

from vending.amounts import money_text
from vending.cli.output import json_option
from vending.cli.records import page_options, print_more, print_records
from vending.cli.staff_options import as_staff
from vending.services.actors import Actor
from vending.services.electrum.advices import KeptAdvice, list_advices
from vending.services.utility import Utility


@click.group()
def command() -> None:
    """Reconcile the confirmations and reversals that Electrum tills send."""


@command.command("list")
@click.option("--all", "everything", is_flag=True, help="Also those that agree with the books.")
@page_options
@json_option
@as_staff
def list_all(
    utility: Utility, by: Actor, everything: bool, after: int | None, limit: int, as_json: bool
) -> None:
    """List the advices that disagree with the books, newest first."""
    found = list_advices(utility, by, discrepant_only=not everything, after=after, limit=limit + 1)
    rows = [_record(each, as_json) for each in found[:limit]]
    print_records(rows, utility.zone, as_json)
    if len(found) > limit:
        print_more(rows[-1]["id"])


def _record(advice: KeptAdvice, in_full: bool) -> dict[str, object]:
    record: dict[str, object] = {
        "id": str(advice.id),
        "received_at": advice.received_at,
        "vendor": advice.vendor,
        "kind": advice.kind,
        "receipt": advice.receipt,
        "discrepancy": advice.discrepancy,
    }
    more = {
        "answer": advice.answer,
        "purchase_id": advice.purchase_id,
        "amount": _money_if_any(advice.sold_cents),
        "final_amount": _money_if_any(advice.final_cents),
        "tenders": [{"type": kind, "amount": money_text(cents)} for kind, cents in advice.tenders],
    }
    return {**record, **more} if in_full else record


def _money_if_any(cents: int | None) -> str | None:
    return None if cents is None else money_text(cents)
