from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any

import click

from vending.amounts import money_label, money_text
from vending.cli.output import FILE, json_option, print_facts, print_json, print_rows, print_table
from vending.cli.records import local_time, print_records
from vending.cli.staff_options import as_staff, required_why_option, why_option
from vending.reading import read_cents
from vending.services import deposits, statements, vendor_keys, vendors
from vending.services import vendor_documents as documents
from vending.services.actors import Actor
from vending.services.utility import Utility
from vending.spreadsheets import write_csv, write_excel

vendor_argument = click.argument("vendor")


def term_options(command: Callable[..., Any]) -> Callable[..., Any]:
    limit = click.option("--credit-limit", metavar="AMOUNT", help="How far below 0 it may sell.")
    commission = click.option(
        "--commission",
        "commission_percent",
        metavar="PERCENT",
        help="Its percent of each payment: 2.5 means 2.5%.",
    )
    cap = click.option("--daily-cap", metavar="AMOUNT", help="The most it sells a day, or none.")
    return limit(commission(cap(command)))


@click.group()
def command() -> None:
    """Appoint vendors and look after their floats. Name a VENDOR by its id or name."""


@command.command()
@click.argument("name")
@click.option("--float", "opening", default="0", metavar="AMOUNT", help="What it has paid in.")
@click.option("--reference", default="", help="The bank's reference for that payment.")
@term_options
@why_option
@json_option
@as_staff
def add(
    utility: Utility,
    by: Actor,
    name: str,
    opening: str,
    reference: str,
    why: str,
    as_json: bool,
    **terms: str | None,
) -> None:
    """Appoint a vendor. Its API key is printed this once."""
    cents = read_cents(opening, "float", zero_ok=True)
    vendor, api_key = vendors.add_vendor(
        utility, by, name, cents, why, reference=reference, terms=_given(terms)
    )
    facts = {"id": str(vendor.id), "name": vendor.name, "float": money_text(cents)}
    print_facts(facts | {"api_key": api_key}, as_json)


@command.command("list")
@json_option
@as_staff
def list_vendors(utility: Utility, by: Actor, as_json: bool) -> None:
    """List the vendors, with their floats and terms."""
    rows = [documents.balance_document(each) for each in statements.balances(utility, by)]
    print_rows(rows, as_json, "There are no vendors. Add one with: vending vendor add")


@command.command()
@vendor_argument
@json_option
@as_staff
def show(utility: Utility, by: Actor, vendor: str, as_json: bool) -> None:
    """Show a vendor's float and terms."""
    _show(utility, by, vendor, as_json)


@command.command("set")
@vendor_argument
@click.option("--name", help="A new name.")
@term_options
@why_option
@json_option
@as_staff
def set_terms(
    utility: Utility, by: Actor, vendor: str, why: str, as_json: bool, **terms: str | None
) -> None:
    """Change a vendor's terms, for sales from now on."""
    if not _given(terms):
        raise click.UsageError("Give --credit-limit, --commission, --daily-cap or --name.")
    changed = vendors.set_terms(utility, by, vendor, _given(terms), why)
    _show(utility, by, str(changed.id), as_json)


@command.command()
@vendor_argument
@click.argument("amount")
@click.option("--reference", required=True, help="The bank's reference. It counts once.")
@why_option
@json_option
@as_staff
def deposit(
    utility: Utility, by: Actor, vendor: str, amount: str, reference: str, why: str, as_json: bool
) -> None:
    """Record what a vendor has paid in."""
    paid, is_new = deposits.record_deposit(utility, by, vendor, read_cents(amount), reference, why)
    if as_json:
        print_json(documents.deposit_document(paid, is_new))
    else:
        when = local_time(paid.recorded_at, utility.zone)
        repeat = f"Already recorded on {when}. Nothing was added."
        click.echo(f"{'Recorded.' if is_new else repeat} {_float_of(utility, by, paid.vendor_id)}")


@command.command("correct-deposit")
@click.argument("reference")
@click.argument("amount")
@click.option("--vendor", default="", help="The right vendor, if it went to the wrong one.")
@required_why_option
@as_staff
def correct_deposit(
    utility: Utility, by: Actor, reference: str, amount: str, vendor: str, why: str
) -> None:
    """Give a deposit its right AMOUNT. 0 cancels it."""
    cents = read_cents(amount, zero_ok=True)
    right = deposits.correct_deposit(utility, by, reference, cents, why, vendor)
    counts = f"{right.reference} counts as {money_label(cents, utility.catalogue().currency)}."
    click.echo(f"{counts} {_float_of(utility, by, right.vendor_id)}")


@command.command()
@vendor_argument
@required_why_option
@as_staff
def suspend(utility: Utility, by: Actor, vendor: str, why: str) -> None:
    """Stop a vendor from selling, at once."""
    click.echo(f"{vendors.suspend_vendor(utility, by, vendor, why).name} is suspended.")


@command.command()
@vendor_argument
@why_option
@as_staff
def resume(utility: Utility, by: Actor, vendor: str, why: str) -> None:
    """Let a suspended vendor sell again."""
    click.echo(f"{vendors.resume_vendor(utility, by, vendor, why).name} may sell.")


@command.command()
@vendor_argument
@click.option("--from", "first", metavar="DAY", help="By default the 1st of the last day's month.")
@click.option("--to", "last", metavar="DAY", help="By default today.")
@click.option("--after", default="", metavar="KEY", help="Go on from an earlier page.")
@click.option("--out", type=FILE, help="Write every page to a new .csv or .xlsx file.")
@json_option
@as_staff
def statement(
    utility: Utility,
    by: Actor,
    vendor: str,
    first: str | None,
    last: str | None,
    after: str,
    out: Path | None,
    as_json: bool,
) -> None:
    """List what moved a vendor's float, 1,000 lines to a page."""
    page = statements.statement(
        utility,
        by,
        vendor,
        first_day=statements.read_day(first, "from"),
        last_day=statements.read_day(last, "to"),
        after=after,
        limit=statements.LONGEST_PAGE,
    )
    if out:
        _write_statement(utility, by, vendor, page, out)
    elif as_json:
        print_json(documents.statement_document(page))
    else:
        click.echo(f"From {page.first_day} to {page.last_day}")
        rows = documents.statement_rows(utility, page, page.lines)
        shown = [
            [local_time(at, utility.zone) if isinstance(at, datetime) else at, *rest]
            for at, *rest in rows
        ]
        print_table(documents.STATEMENT_HEADINGS, shown)
        if page.next_key:
            click.echo(f"There is more. Add --after {page.next_key}, or --out FILE for all of it.")


@command.command("cash-up")
@vendor_argument
@click.option("--day", help="By default today.")
@json_option
@as_staff
def cash_up(utility: Utility, by: Actor, vendor: str, day: str | None, as_json: bool) -> None:
    """Show a day's takings, and how they moved the float."""
    found = statements.cash_up(utility, by, vendor, statements.read_day(day, "day"))
    document = documents.cash_up_document(found)
    if as_json:
        print_json(document)
        return
    print_facts({name: value for name, value in document.items() if name != "operators"}, False)
    click.echo()
    tills = [{**each, "operator": each["operator"] or "API"} for each in document["operators"]]
    print_rows(tills, False, "Nothing was sold.")


@command.group()
def key() -> None:
    """List, rotate and revoke a vendor's API keys."""


@key.command("list")
@vendor_argument
@json_option
@as_staff
def list_keys(utility: Utility, by: Actor, vendor: str, as_json: bool) -> None:
    """List a vendor's keys by their last characters."""
    keys = vendor_keys.list_keys(utility, by, vendor)
    print_records([each._asdict() for each in keys], utility.zone, as_json)


@key.command()
@vendor_argument
@click.option(
    "--overlap-hours",
    default=str(vendor_keys.OVERLAP_HOURS),
    show_default=True,
    metavar="N",
    help="How long the older keys go on working.",
)
@why_option
@json_option
@as_staff
def rotate(
    utility: Utility, by: Actor, vendor: str, overlap_hours: str, why: str, as_json: bool
) -> None:
    """Issue a new key, which is printed this once."""
    hours = vendor_keys.read_overlap_hours(overlap_hours)
    api_key = vendor_keys.rotate_key(utility, by, vendor, hours, why)
    print_facts({"api_key": api_key, "overlap_hours": hours}, as_json)


@key.command()
@vendor_argument
@click.argument("key_id", type=int, required=False)
@click.option("--all", "every", is_flag=True, help="Every key of this vendor, with no KEY_ID.")
@required_why_option
@as_staff
def revoke(
    utility: Utility, by: Actor, vendor: str, key_id: int | None, every: bool, why: str
) -> None:
    """Stop a key at once."""
    if every == (key_id is not None):
        raise click.UsageError("Give either a KEY_ID, from `vendor key list`, or --all.")
    count = vendor_keys.revoke_keys(utility, by, vendor, key_id, why)
    click.echo(f"Keys revoked: {count}.")
    if not any(each.works for each in vendor_keys.list_keys(utility, by, vendor)):
        click.echo("The vendor has no working key. Issue one with: vending vendor key rotate")


def _given(terms: dict[str, str | None]) -> dict[str, str]:
    return {name: text for name, text in terms.items() if text is not None}


def _show(utility: Utility, by: Actor, vendor: str, as_json: bool) -> None:
    balance = statements.balance(utility, by, vendor)
    facts = dict(documents.balance_document(balance))
    if balance.suspended_reason and not by.vendor_id:
        facts["suspended_because"] = balance.suspended_reason
    print_facts(facts, as_json)


def _float_of(utility: Utility, by: Actor, vendor_id: int) -> str:
    balance = statements.balance(utility, by, str(vendor_id))
    amount = money_label(balance.float_cents, utility.catalogue().currency)
    return f"The float of {balance.name} is {amount}."


def _write_statement(
    utility: Utility, by: Actor, vendor: str, page: statements.Statement, out: Path
) -> None:
    kind = out.suffix.lower()
    if kind not in (".csv", ".xlsx"):
        raise click.UsageError("Give --out a name that ends in .csv or .xlsx.")
    if out.exists():
        raise click.ClickException(f"{out} exists. Choose another --out.")
    lines = statements.whole_statement(utility, by, vendor, page)
    rows = documents.statement_rows(utility, page, lines)
    with out.open("xb") as file:
        try:
            if kind == ".csv":
                write_csv(file, documents.STATEMENT_HEADINGS, rows)
            else:
                write_excel(file, "Statement", documents.STATEMENT_HEADINGS, rows)
        except BaseException:
            file.close()
            out.unlink()  # half a statement would pass for a whole one
            raise
    click.echo(f"Wrote {out}.")
