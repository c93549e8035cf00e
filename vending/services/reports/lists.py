"""Reports with a row for each account, sale, reversal or approval."""

from typing import Any

from sqlalchemy import ColumnElement, case, func, select

from vending.masking import MASK
from vending.services.ledger import Book
from vending.services.reports.scope import Report, Rows, Scope, kwh, money
from vending.services.sales import Sale, find_sale, sale_from
from vending.store.streams import stream
from vending.store.tables import accounts, approvals, ledger, meters, reversals, sales

_IN_PLACE = (meters.c.account_id == accounts.c.id) & meters.c.removed_at.is_(None)
HOUSEHOLDS = (
    select(accounts.c.id, meters.c.number, *accounts.c["name", "address", "tariff_code"])
    .join_from(accounts, meters, _IN_PLACE)
    .order_by(accounts.c.id)
)


def _arrears_rise(*kinds: str) -> ColumnElement[Any]:
    signed = case((ledger.c.debit == Book.ARREARS.value, ledger.c.cents), else_=-ledger.c.cents)
    return func.sum(case((ledger.c.kind.in_(kinds), signed), else_=0))


def _arrears(scope: Scope) -> Rows:
    moved = (
        select(
            ledger.c.account_id,
            (-_arrears_rise("sale", "reversal")).label("recovered"),
            _arrears_rise("arrears").label("loaded"),
            _arrears_rise("loss").label("void_tokens"),
        )
        .where(scope.period.holds(ledger.c.posted_at), ledger.c.account_id > scope.after_number)
        .where((ledger.c.debit == Book.ARREARS.value) | (ledger.c.credit == Book.ARREARS.value))
        .group_by(ledger.c.account_id)
        .subquery()
    )
    query = HOUSEHOLDS.join(moved, moved.c.account_id == accounts.c.id).add_columns(
        *moved.c["recovered", "loaded", "void_tokens"], accounts.c.arrears_cents
    )
    for row in stream(scope.connection, query):
        yield *row[:3], *map(money, row[5:])


def _stopped(scope: Scope) -> Rows:
    start, end = scope.period.start, scope.period.end
    purchases = select(sales.c.sold_at).where(
        sales.c.account_id == accounts.c.id,
        sales.c.cents > 0,
        sales.c.voided_at.is_(None),
        sales.c.sold_at < end,
    )
    last_bought_at = purchases.order_by(sales.c.number.desc()).limit(1).scalar_subquery()
    query = HOUSEHOLDS.add_columns(last_bought_at, meters.c.blocked_reason).where(
        accounts.c.id > scope.after_number,
        accounts.c.registered_on < start.date(),
        ~(func.coalesce(last_bought_at >= start, False)),
    )
    for *household, bought_at, blocked_reason in stream(scope.connection, query):
        yield *household, bought_at and scope.local(bought_at).date(), blocked_reason


def _sales(scope: Scope) -> Rows:
    start, last_id = scope.period.start, ""
    if scope.after and (last := find_sale(scope.connection, scope.after)).sold_at >= start:
        start, last_id = last.sold_at, last.id
    query = (
        select(sales)
        .where(sales.c.sold_at >= start, sales.c.sold_at < scope.period.end)
        .where((sales.c.sold_at > start) | (sales.c.id > last_id))
        .order_by(sales.c.sold_at, sales.c.id)
    )
    for row in stream(scope.connection, query):
        sale = sale_from(row._mapping)
        sold = sale.purchase
        yield (
            *(sale.receipt, scope.local(sale.sold_at), sale.meter, sale.customer),
            *(sale.tariff_code, sale.vendor_name, "void" if sale.voided_at else "issued"),
            *(money(sold.cents), money(sold.vat_cents), kwh(sold.tenths), kwh(sold.free_tenths)),
            *(_digits(scope, sale, "credit"), _digits(scope, sale, "free")),
        )


def _voids(scope: Scope) -> Rows:
    query = (
        select(reversals.c.id.label("reversal"), *sales.c)
        .add_columns(*reversals.c["decided_by", "bearer", "loss_cents"])
        .join_from(reversals, sales, reversals.c.sale_id == sales.c.id)
        .where(reversals.c.status == "approved", scope.period.holds(sales.c.voided_at))
        .where(reversals.c.id > scope.after_number)
        .order_by(reversals.c.id)
    )
    for row in stream(scope.connection, query):
        sale = sale_from(row._mapping)
        yield (
            *(row.reversal, scope.local(row.voided_at), sale.receipt, sale.meter, sale.vendor_name),
            *(money(row.cents), kwh(row.tenths), row.bearer, money(row.loss_cents)),
            *(row.decided_by, _digits(scope, sale, "credit")),
        )


def _unpaid(scope: Scope) -> Rows:
    query = (
        select(*approvals.c["id", "decided_at", "kind", "meter", "tenths"])
        .add_columns(*approvals.c["requested_by", "decided_by", "why"])
        .where(approvals.c.status == "approved", scope.period.holds(approvals.c.decided_at))
        .where(approvals.c.id > scope.after_number)
        .order_by(approvals.c.id)
    )
    for number, decided_at, kind, meter, tenths, *people in stream(scope.connection, query):
        yield number, scope.local(decided_at), kind, meter, kwh(tenths), *people


def _digits(scope: Scope, sale: Sale, kind: str) -> str:
    digits = " ".join(token.digits for token in sale.tokens if token.kind == kind)
    return MASK if digits and not scope.with_digits else digits


ARREARS = Report(
    "Arrears recovered",
    "What each account's payments recovered, and what else changed its arrears.",
    ("account", "meter", "name", "recovered", "loaded", "void_tokens", "owing_now"),
    _arrears,
    ("recovered", "loaded", "void_tokens", "owing_now"),
    is_list=True,
)
STOPPED = Report(
    "Meters that have stopped buying",
    "Meters with no purchase in the period. A home may be empty or dark, or its meter bypassed.",
    ("account", "meter", "name", "address", "tariff", "last_bought", "blocked"),
    _stopped,
    is_list=True,
    default_days=90,
)
SALES = Report(
    "Every sale",
    "Each sale as it was made, with its tokens, and whether it has since been reversed.",
    (
        *("receipt", "time", "meter", "name", "tariff", "vendor", "status"),
        *("amount", "vat", "kwh", "free_kwh", "tokens", "free_tokens"),
    ),
    _sales,
    is_list=True,
)
VOIDS = Report(
    "Void tokens and losses",
    "Reversed sales. Their tokens still work, so each is a loss that someone bears.",
    (
        *("reversal", "time", "receipt", "meter", "vendor"),
        *("amount", "kwh", "bearer", "loss", "approved_by", "tokens"),
    ),
    _voids,
    ("amount", "kwh", "loss"),
    is_list=True,
)
UNPAID = Report(
    "Credit that nobody paid for",
    "Goodwill, reissues and credit carried to new meters, with both staff members.",
    ("approval", "time", "kind", "meter", "kwh", "requested_by", "approved_by", "why"),
    _unpaid,
    ("kwh",),
    is_list=True,
)
