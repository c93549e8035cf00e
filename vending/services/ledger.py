"""Posting to the double-entry ledger."""

from collections.abc import Iterable
from datetime import datetime
from enum import StrEnum
from typing import NamedTuple

from sqlalchemy import Connection

from vending.services.sales import Sale
from vending.store.prepared import BulkInsert, Values
from vending.store.tables import ledger
from vending.tariffs.purchase import Purchase


class Book(StrEnum):
    """The ledger's accounts, so called to keep 'account' for the household's."""

    BANK = "bank"  # asset: what vendors paid in
    FLOAT = "float"  # liability, by vendor: paid in and not yet sold
    ENERGY = "energy"  # revenue, without VAT
    FIXED_CHARGES = "fixed_charges"  # revenue, without VAT
    LEVIES = "levies"  # liability, without VAT
    VAT = "vat"  # liability
    ARREARS = "arrears"  # asset, by account: debt to be recovered from payments
    BILLING = "billing"  # where that debt came from: the billing system
    COMMISSION = "commission"  # expense
    LOSSES = "losses"  # expense: what the utility bears of void tokens


class Entry(NamedTuple):
    debit: Book
    credit: Book
    cents: int

    def reversed(self) -> "Entry":
        return Entry(self.credit, self.debit, self.cents)


_BOOK_OF_CHARGE = {"arrears": Book.ARREARS, "fixed": Book.FIXED_CHARGES, "levy": Book.LEVIES}
_LEDGER = BulkInsert(ledger)


def sale_entries(purchase: Purchase, commission_cents: int) -> list[Entry]:
    credits = {Book.ENERGY: sum(line.cents - line.vat_cents for line in purchase.blocks)}
    for line in purchase.charges:
        book = _BOOK_OF_CHARGE[line.kind]
        credits[book] = credits.get(book, 0) + line.cents - line.vat_cents
    credits[Book.VAT] = purchase.vat_cents
    assert sum(credits.values()) == purchase.cents
    entries = [Entry(Book.FLOAT, book, cents) for book, cents in credits.items()]
    entries.append(Entry(Book.COMMISSION, Book.FLOAT, commission_cents))
    return [entry for entry in entries if entry.cents]


def post(
    connection: Connection,
    entries: Iterable[Entry],
    at: datetime,
    kind: str,
    reference: str,
    *,
    vendor_id: int | None = None,
    account_id: int | None = None,
) -> None:
    """The caller moves the vendor's float or the account's arrears by the same amounts."""
    _LEDGER.insert(connection, _rows(entries, at, kind, reference, vendor_id, account_id))


def post_sales(connection: Connection, sales: Iterable[Sale]) -> None:
    rows = []
    for sale in sales:
        entries = sale_entries(sale.purchase, sale.commission_cents)
        rows += _rows(entries, sale.sold_at, "sale", sale.id, sale.vendor_id, sale.account_id)
    _LEDGER.insert(connection, rows)


def _rows(
    entries: Iterable[Entry],
    at: datetime,
    kind: str,
    reference: str,
    vendor_id: int | None,
    account_id: int | None,
) -> list[Values]:
    posting = {
        "posted_at": at,
        "kind": kind,
        "reference": reference,
        "vendor_id": vendor_id,
        "account_id": account_id,
    }
    return [
        posting | {"debit": str(debit), "credit": str(credit), "cents": cents}
        for debit, credit, cents in entries
        if cents
    ]
