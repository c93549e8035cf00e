"""Each vendor's float against the ledger, and the ledger against the deposits."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from sqlalchemy import func, select

from vending.errors import quoted
from vending.services.arrears import LEDGER_KIND as ARREARS_POSTING
from vending.services.audit.inspection import Inspection, net_debit
from vending.services.audit.sale_checks import SALE_POSTINGS
from vending.services.deposits import Deposit, deposit_seal
from vending.services.ledger import Book
from vending.store.streams import stream
from vending.store.tables import deposits, ledger, vendors

_DEPOSIT_POSTINGS = ("deposit", "correction")
_VENDOR = func.coalesce(ledger.c.vendor_id, 0).label("vendor")
_VENDORS = select(*vendors.c["id", "name", "float_cents"]).order_by(vendors.c.id)
_BALANCES = select(_VENDOR, net_debit(Book.FLOAT)).group_by(_VENDOR).order_by(_VENDOR)
_DEPOSITS = select(
    deposits.c.vendor_id.label("vendor"), *(deposits.c[name] for name in Deposit._fields)
).order_by(deposits.c.vendor_id)
_ENTRIES = (
    select(_VENDOR, *ledger.c["reference", "kind", "posted_at", "debit", "credit", "cents"])
    .where(ledger.c.kind.in_(_DEPOSIT_POSTINGS))
    .order_by(_VENDOR)
)
_STRAYS = select(*ledger.c["id", "kind", "cents"]).where(
    ledger.c.kind.not_in((*SALE_POSTINGS, *_DEPOSIT_POSTINGS, ARREARS_POSTING))
)


def check_floats(books: Inspection) -> None:
    """The ledger stands for the sales here, since each sale's entries are checked against it."""
    for vendor_id, groups in books.side_by_side(_VENDORS, _BALANCES, _DEPOSITS, _ENTRIES):
        vendor = next(iter(groups[0]), None)
        books.checked["floats"] += vendor is not None
        name = f"Vendor {vendor_id} ({vendor.name if vendor else 'unknown'})"
        kept_cents = vendor.float_cents if vendor else 0
        due_cents = -sum(row[1] for row in groups[1])
        if kept_cents != due_cents:
            books.fault(
                "float_wrong",
                f"{name} has a float of {books.money(kept_cents)}. Its deposits, sales and "
                f"reversals give {books.money(due_cents)}: a gap of "
                f"{books.money(kept_cents - due_cents)}.",
            )
        _check_deposits(books, name, [Deposit._make(row[1:]) for row in groups[2]], groups[3])


def check_kinds_of_posting(books: Inspection) -> None:
    """Every kind that the product posts has a check of its own."""
    for entry in stream(books.connection, _STRAYS):
        what = f"Ledger entry {entry.id} ({quoted(entry.kind)}, {books.money(entry.cents)})"
        books.fault("entry_unexplained", f"{what} is of no kind that the system posts.")


def _check_deposits(
    books: Inspection, name: str, recorded: Iterable[Deposit], entries: Iterable[Any]
) -> None:
    unmatched = Counter(row[1:] for row in entries)
    for deposit in recorded:
        books.checked["deposits"] += 1
        reference, cents = deposit.reference, deposit.cents
        if deposit.seal != deposit_seal(deposit, books.catalogue):
            message = f"has a deposit {quoted(reference)} of {books.money(cents)} that does not"
            books.fault("deposit_altered", f"{name} {message} match its seal: edited or inserted.")
        if cents:
            unmatched[reference, "deposit", deposit.recorded_at, Book.BANK, Book.FLOAT, cents] -= 1
        if cents and (at := deposit.replaced_at):
            unmatched[reference, "correction", at, Book.FLOAT, Book.BANK, cents] -= 1
    for (reference, kind, *_, cents), surplus in unmatched.items():
        if surplus:
            lacks = "among the deposits" if surplus > 0 else "in the ledger"
            what = f"{kind} {quoted(reference)} of {books.money(cents)}"
            books.fault("deposit_entries_wrong", f"{name} has a {what} that is not {lacks}.")
