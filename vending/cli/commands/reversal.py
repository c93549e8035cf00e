from typing import Literal

import click

from vending.amounts import money_text
from vending.cli.output import json_option, print_json, print_rows
from vending.cli.records import page_options, print_more, print_record, print_records
from vending.cli.staff_options import as_staff, required_why_option, why_option
from vending.services import reversals
from vending.services.actors import Actor
from vending.services.sale_files import list_reversals, reversal_and_sale, sale_file
from vending.services.sales import Sale
from vending.services.utility import Utility
from vending.services.vendor_documents import cancellation_document, reversal_document
from vending.services.voiding import Bearer

id_argument = click.argument("number", type=click.IntRange(1, 10**12))
_LISTED = ("id", "status", "requested_at", "vendor", "receipt", "amount", "bearer", "why")


@click.group()
def command() -> None:
    """Ask for sales to be reversed, and decide."""


@command.command()
@click.argument("sale")
@required_why_option
@json_option
@as_staff
def request(utility: Utility, by: Actor, sale: str, why: str, as_json: bool) -> None:
    """Ask for a SALE to be reversed, by its id or receipt number."""
    _show(utility, by, reversals.request_reversal(utility, by, sale, why).id, as_json)


@command.command()
@click.argument("key")
@click.option("--vendor", help="Whose key it is. Not needed if there is only one vendor.")
@why_option
@json_option
@as_staff
def cancel(
    utility: Utility, by: Actor, key: str, vendor: str | None, why: str, as_json: bool
) -> None:
    """Stop the sale with this idempotency KEY, or if it was made ask to reverse it."""
    sale, reversal = cancellation = reversals.cancel_by_key(utility, by, key, vendor, why)
    if as_json:
        print_json(cancellation_document(cancellation))
    elif sale is None:
        click.echo("Cancelled. Nothing was sold with that key, and nothing will be.")
    elif reversal is None:
        click.echo(f"That key claimed free units, on receipt {sale.receipt}. The claim stands.")
    else:
        click.echo(f"That key sold {sale.receipt}. Reversal {reversal.id} is {reversal.status}.")


@command.command("list")
@click.option(
    "--status",
    type=click.Choice(["pending", "approved", "declined", "all"], case_sensitive=False),
    default="pending",
    show_default=True,
)
@page_options
@json_option
@as_staff
def list_all(
    utility: Utility,
    by: Actor,
    status: reversals.Status | Literal["all"],
    after: int | None,
    limit: int,
    as_json: bool,
) -> None:
    """List reversals: by default those that wait for a decision."""
    found = list_reversals(utility, by, None if status == "all" else status, after, limit + 1)
    rows = [_record(*each) for each in found[:limit]]
    if not as_json:
        rows = [{name: row[name] for name in _LISTED} for row in rows]
    print_records(rows, utility.zone, as_json)
    if len(found) > limit:
        print_more(rows[-1]["id"])


@command.command()
@id_argument
@json_option
@as_staff
def show(utility: Utility, by: Actor, number: int, as_json: bool) -> None:
    """Show a reversal and, while it waits, what each choice of bearer would do."""
    _show(utility, by, number, as_json)


@command.command()
@id_argument
@click.option("--bearer", required=True, help="Who pays for the tokens: utility, vendor, customer.")
@required_why_option
@json_option
@as_staff
def approve(utility: Utility, by: Actor, number: int, bearer: str, why: str, as_json: bool) -> None:
    """Void the sale. Its tokens still work, so someone bears the loss. This cannot be undone."""
    reversals.decide_reversal(utility, by, number, reversals.read_bearer(bearer), why)
    _show(utility, by, number, as_json)


@command.command()
@id_argument
@required_why_option
@json_option
@as_staff
def decline(utility: Utility, by: Actor, number: int, why: str, as_json: bool) -> None:
    """Let the sale stand."""
    reversals.decide_reversal(utility, by, number, None, why)
    _show(utility, by, number, as_json)


def _record(reversal: reversals.Reversal, sale: Sale) -> dict[str, object]:
    return {
        **reversal_document(reversal, sale),
        "requested_at": reversal.requested_at,
        "decided_at": reversal.decided_at,
        "vendor": sale.vendor_name,
        "requested_by": reversal.requested_by,
        "decided_by": reversal.decided_by,
    }


def _show(utility: Utility, by: Actor, number: int, as_json: bool) -> None:
    reversal, sale = reversal_and_sale(utility, by, number)
    print_record(_record(reversal, sale), utility.zone, as_json)
    if as_json or by.vendor_id:
        return
    file = sale_file(utility, by, sale.id)
    if reversal.status == "pending":
        outcomes = [
            {
                "if_borne_by": bearer,
                "loss": money_text(entries.loss_cents),
                "float_changes_by": money_text(entries.float_cents),
                "arrears_rise_by": money_text(entries.arrears_cents),
                "position_returns": file.position_can_return,
            }
            for bearer, entries in file.outcomes.items()
        ]
        click.echo()
        print_rows(outcomes, False)
    elif reversal.bearer == Bearer.CUSTOMER and not file.arrears_share_basis_points:
        click.echo("The account pays no share toward arrears. Set one, or this is never recovered.")
