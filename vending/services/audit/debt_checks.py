"""What each account owes: its arrears, and its fixed charges."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from functools import lru_cache
from typing import Any

from sqlalchemy import Text, cast, func, literal, select

from vending.errors import quoted
from vending.months import add_months, first_day, month_of
from vending.services.accounts import decode_dues
from vending.services.arrears import LEDGER_KIND
from vending.services.audit.inspection import Inspection, net_debit
from vending.services.ledger import Book
from vending.store.columns import Code
from vending.store.tables import accounts, ledger, meters, sales, staff_actions, tariff_versions
from vending.tariffs.charges import Due, accrue
from vending.tariffs.purchase import ChargeLine

_DAY = timedelta(days=1)
_ACCOUNT = func.coalesce(ledger.c.account_id, 0).label("account")
_TOUCHES_ARREARS = (ledger.c.debit == Book.ARREARS.value) | (ledger.c.credit == Book.ARREARS.value)
_IN_DEBT = (
    select(*accounts.c["id", "arrears_cents"])
    .where(accounts.c.arrears_cents != 0)
    .order_by(accounts.c.id)
)
_BALANCES = (
    select(_ACCOUNT, net_debit(Book.ARREARS))
    .where(_TOUCHES_ARREARS)
    .group_by(_ACCOUNT)
    .order_by(_ACCOUNT)
)
_REFERENCE = cast(literal("action ") + cast(staff_actions.c.id, Text), Code).label("reference")
_ARREARS_ACTIONS = (
    select(_REFERENCE, *staff_actions.c["action", "subject", "details"])
    .where(
        staff_actions.c.action.in_(("arrears set", "arrears add", "arrears reduce", "meter import"))
    )
    .order_by(_REFERENCE)
)
_ARREARS_ENTRIES = (
    select(*ledger.c["reference", "account_id", "debit", "credit", "cents"])
    .where(ledger.c.kind == LEDGER_KIND)
    .order_by(ledger.c.reference)
)
_SIGN_OF_ENTRY = {(Book.ARREARS, Book.BILLING): 1, (Book.BILLING, Book.ARREARS): -1}
_TERMS_CHANGED_AT = select(func.max(staff_actions.c.done_at)).where(
    staff_actions.c.subject == literal("account ") + cast(accounts.c.id, Text),
    (staff_actions.c.action == "meter move") | staff_actions.c.action.startswith("indigent "),
)
_CHARGED = (
    select(*accounts.c["id", "tariff_code", "registered_on", "charged_through", "dues"])
    .add_columns(*accounts.c["indigent_from", "indigent_until"])
    .add_columns(_TERMS_CHANGED_AT.scalar_subquery().label("terms_changed_at"))
    .order_by(accounts.c.id)
)
_PAYMENTS = (
    select(*sales.c["account_id", "slip"])
    .where(sales.c.voided_at.is_(None), sales.c.slip.contains('"fixed"'))
    .order_by(sales.c.account_id)
)


def check_arrears(books: Inspection) -> None:
    """The ledger stands for the sales here, since each sale's entries are checked against it."""
    for account_id, (kept, posted) in books.side_by_side(_IN_DEBT, _BALANCES):
        books.checked["arrears"] += 1
        kept_cents, due_cents = sum(row[1] for row in kept), sum(row[1] for row in posted)
        if kept_cents != due_cents:
            books.fault(
                "arrears_wrong",
                f"{_name(books, account_id)} has arrears of {books.money(kept_cents)}. What was "
                f"loaded, recovered and put back gives {books.money(due_cents)}.",
            )


def check_arrears_changes(books: Inspection) -> None:
    """Arrears are loaded and written off only by staff, whose records say how much."""
    for reference, (actions, entries) in books.side_by_side(_ARREARS_ACTIONS, _ARREARS_ENTRIES):
        action = next(iter(actions), None)
        is_import = action is not None and action.action == "meter import"
        details = json.loads(action.details) if action else {"cents": 0, "old_cents": 0}
        recorded_cents = (
            details["arrears_cents"] if is_import else details["cents"] - details["old_cents"]
        )
        posted_cents, is_stray = 0, False
        for entry in entries:
            sign = _SIGN_OF_ENTRY.get((entry.debit, entry.credit), 0)
            is_own = is_import or (action and action.subject == f"account {entry.account_id}")
            posted_cents += sign * entry.cents
            is_stray |= not (sign and is_own)
        if is_stray or posted_cents != recorded_cents:
            books.fault(
                "arrears_change_unrecorded",
                f"The ledger changes arrears by {books.money(posted_cents)} under "
                f"{quoted(reference)}, which no staff action records in that way.",
            )


def check_fixed_charges(books: Inspection) -> None:
    """Accrue them again, for the whole months in which an account has had its present terms."""
    charging = [code for code, each in books.catalogue.tariffs.items() if each.has_fixed_charges]
    if not charging:
        return
    accrual = _Accrual(books)
    charged = _CHARGED.where(accounts.c.tariff_code.in_(charging))
    for _, (rows, payments) in books.side_by_side(charged, _PAYMENTS):
        for account in rows:
            books.checked["fixed charges"] += 1
            kept = {(due.month, due.name): due.owed_cents for due in decode_dues(account.dues)}
            paid = _paid(payments)
            for due in accrual.of(account):
                key = due.month, due.name
                if kept.get(key, 0) != due.owed_cents - paid[key]:
                    books.fault(
                        "fixed_charge_wrong",
                        f"{_name(books, account.id)} owes {books.money(kept.get(key, 0))} of "
                        f"{due.name} for {due.month}. Its tariff and sales give "
                        f"{books.money(due.owed_cents - paid[key])}.",
                    )


class _Accrual:
    def __init__(self, books: Inspection) -> None:
        self._books = books
        self._in_month = lru_cache(10_000)(self._accrue)
        # A version that was added once it was in force, or all but, found some accounts already
        # charged on the old terms and others not.
        self._mixed_months: dict[str, list[tuple[str, str]]] = defaultdict(list)
        for row in books.connection.execute(select(*tariff_versions.c["id", "added_at"])):
            tariff = books.catalogue.versions_by_id[row.id]
            known_on = row.added_at.astimezone(books.utility.zone).date() + _DAY
            if tariff.starts_on <= known_on:
                self._mixed_months[tariff.code].append(
                    (month_of(tariff.starts_on), month_of(known_on))
                )

    def of(self, account: Any) -> Iterator[Due]:
        """Everything that fell due and is still collected, as if nothing had been paid."""
        since, last_month = account.registered_on, month_of(account.charged_through)
        if account.terms_changed_at:
            since = max(
                since, account.terms_changed_at.astimezone(self._books.utility.zone).date() + _DAY
            )
        month, code = month_of(since), account.tariff_code
        while (month := add_months(month, 1)) <= last_month:
            if any(first <= month <= last for first, last in self._mixed_months[code]):
                continue
            start = first_day(month)
            end = min(account.charged_through, first_day(add_months(month, 1)) - _DAY)
            indigent = (
                max(start, account.indigent_from or date.max),
                min(end, account.indigent_until or end),
            )
            for due in self._in_month(code, start, end, *indigent):
                if last_month <= (due.collect_until or last_month):
                    yield due

    def _accrue(
        self, code: str, start: date, end: date, indigent_from: date, indigent_until: date
    ) -> tuple[Due, ...]:
        return accrue(
            (),
            self._books.catalogue.tariffs[code],
            registered_on=date.min,
            charged_through=start - _DAY,
            today=end,
            is_indigent=lambda day: indigent_from <= day <= indigent_until,
        )


def _paid(payments: Iterable[Any]) -> Counter[tuple[str | None, str]]:
    paid = Counter[tuple[str | None, str]]()
    for payment in payments:
        for line in map(ChargeLine._make, json.loads(payment.slip)["charges"]):
            paid[line.month, line.name] += line.cents
    return paid


def _name(books: Inspection, account_id: int) -> str:
    meter = select(meters.c.number).filter_by(account_id=account_id, removed_at=None)
    return f"Account {account_id} (meter {books.connection.scalar(meter)})"
