"""Reports that add up the sales and the ledger."""

from collections import Counter, defaultdict
from decimal import Decimal

from sqlalchemy import select

from vending.services.ledger import Book
from vending.services.reports.scope import Report, Row, Rows, Scope, kwh, money
from vending.services.takings import (
    Takings,
    block_sums,
    charge_sums,
    ledger_sums,
    takings_by,
    takings_in,
    total_of,
)
from vending.store.tables import sales, vendors

_TAKINGS = ("sales", "reversals", "kwh", "free_kwh", "amount", "vat", "commission")
_PAYER_OF_LOSS = {Book.FLOAT.value: "vendors", Book.ARREARS.value: "customers"}


def _takings_cells(takings: Takings) -> Row:
    amounts = map(money, (takings.cents, takings.vat_cents, takings.commission_cents))
    return (
        takings.sales,
        takings.reversals,
        kwh(takings.tenths),
        kwh(takings.free_tenths),
        *amounts,
    )


def _by_day(scope: Scope) -> Rows:
    for day in scope.period.each_day():
        yield day.first_day, *_takings_cells(takings_in(scope.connection, day))


def _by_vendor(scope: Scope) -> Rows:
    names = dict(scope.connection.execute(select(vendors.c.id, vendors.c.name)).all())
    by_id = takings_by(scope.connection, scope.period, sales.c.vendor_id)
    for vendor_id, takings in sorted(by_id.items()):
        yield vendor_id, names.get(vendor_id, ""), *_takings_cells(takings)


def _by_tariff(scope: Scope) -> Rows:
    by_code = defaultdict(list)
    by_version = takings_by(scope.connection, scope.period, sales.c.tariff_version_id)
    for version_id, takings in by_version.items():
        by_code[scope.catalogue.versions_by_id[version_id].code].append(takings)
    for code, parts in sorted(by_code.items()):
        yield code, *_takings_cells(total_of(parts))


def _by_block(scope: Scope) -> Rows:
    by_price = defaultdict(list)
    for (version_id, block, price), sums in block_sums(scope.connection, scope.period).items():
        by_price[scope.catalogue.versions_by_id[version_id].code, block, Decimal(price)].append(
            sums
        )
    for key, parts in sorted(by_price.items()):
        watt_hours, cents, vat_cents = map(sum, zip(*parts, strict=True))
        yield *key, Decimal(watt_hours).scaleb(-3), money(cents), money(vat_cents)


def _vat(scope: Scope) -> Rows:
    connection, period = scope.connection, scope.period
    blocks = block_sums(connection, period).values()
    lines = {
        ("energy", "Energy"): [sum(each[1] for each in blocks), sum(each[2] for each in blocks)]
    }
    lines |= dict(sorted(charge_sums(connection, period).items()))
    for kind, debit, credit, cents in ledger_sums(connection, period):
        if kind == "loss" and debit in _PAYER_OF_LOSS:
            line = lines.setdefault(
                ("void", f"Void tokens charged to {_PAYER_OF_LOSS[debit]}"), [0, 0]
            )
            line[0] += cents
            line[1] += cents if credit == Book.VAT else 0
    for key, (cents, vat_cents) in lines.items():
        yield *key, money(cents - vat_cents), money(vat_cents), money(cents)


def _journal(scope: Scope) -> Rows:
    for day in scope.period.each_day():
        debits, credits = Counter[tuple[str, str]](), Counter[tuple[str, str]]()
        for kind, debit, credit, cents in ledger_sums(scope.connection, day):
            debits[kind, debit] += cents
            credits[kind, credit] += cents
        for key in sorted({*debits, *credits}):
            yield day.first_day, *key, money(debits[key]), money(credits[key])


BY_DAY = Report("Sales by day", "Each day's takings.", ("day", *_TAKINGS), _by_day, _TAKINGS)
BY_VENDOR = Report(
    "Sales by vendor",
    "Each vendor's takings and commission.",
    ("vendor", "name", *_TAKINGS),
    _by_vendor,
    _TAKINGS,
)
BY_TARIFF = Report(
    "Sales by tariff", "The takings under each tariff.", ("tariff", *_TAKINGS), _by_tariff, _TAKINGS
)
BY_BLOCK = Report(
    "Sales by block",
    "Energy at each price, without levies, fixed charges and arrears.",
    ("tariff", "block", "price", "kwh", "amount", "vat"),
    _by_block,
    ("kwh", "amount", "vat"),
)
VAT = Report(
    "VAT",
    "What was charged for, and the VAT on each part.",
    ("kind", "name", "without_vat", "vat", "amount"),
    _vat,
    ("without_vat", "vat", "amount"),
)
JOURNAL = Report(
    "Journal",
    "Each day's debits and credits, to post in the general ledger.",
    ("day", "kind", "book", "debit", "credit"),
    _journal,
    ("debit", "credit"),
)
