"""What an approved reversal does to the ledger, the month and the debts."""

import json
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple

from sqlalchemy import Connection, select

from vending.months import add_months, first_day, month_of
from vending.services import ledger
from vending.services.accounts import Visit, dues_on, store_dues
from vending.services.deposits import move_float
from vending.services.ledger import Book, Entry
from vending.services.sales import Sale
from vending.store.tables import months, sales, staff_actions
from vending.tariffs.charges import Due, accrue
from vending.tariffs.purchase import ChargeLine, Purchase

_DAY = timedelta(days=1)


class Bearer(StrEnum):
    """Who pays for the tokens of a void sale, which still work."""

    UTILITY = "utility"
    VENDOR = "vendor"
    CUSTOMER = "customer"


class ReversalEntries(NamedTuple):
    """Posted under these two kinds, with the sale's id as their reference."""

    reversal: list[Entry]
    loss: list[Entry]

    @property
    def loss_cents(self) -> int:
        return sum(entry.cents for entry in self.loss)

    @property
    def float_cents(self) -> int:
        """By how much the vendor's float rises."""
        return -self._debited(Book.FLOAT)

    @property
    def arrears_cents(self) -> int:
        """By how much the account's arrears rise."""
        return self._debited(Book.ARREARS)

    def _debited(self, book: Book) -> int:
        entries = self.reversal + self.loss
        return sum(each.cents * ((each.debit is book) - (each.credit is book)) for each in entries)


_BOOK_OF_BEARER = {
    Bearer.UTILITY: Book.LOSSES,
    Bearer.VENDOR: Book.FLOAT,
    Bearer.CUSTOMER: Book.ARREARS,
}


def reversal_entries(purchase: Purchase, commission_cents: int, bearer: Bearer) -> ReversalEntries:
    """The sale's entries turned round, then the tokens' value charged to the bearer.

    A vendor or customer who pays for the tokens pays their VAT too. Where the utility bears
    the loss nobody has paid for a supply, so no VAT is posted.
    """
    levies = [line for line in purchase.charges if line.kind == "levy"]
    vat_cents = sum(line.vat_cents for line in purchase.blocks)
    vat_cents += sum(line.vat_cents for line in levies)
    credits = {
        Book.ENERGY: sum(line.cents - line.vat_cents for line in purchase.blocks),
        Book.LEVIES: sum(line.cents - line.vat_cents for line in levies),
        Book.VAT: 0 if bearer == Bearer.UTILITY else vat_cents,
    }
    return ReversalEntries(
        [entry.reversed() for entry in ledger.sale_entries(purchase, commission_cents)],
        [Entry(_BOOK_OF_BEARER[bearer], book, cents) for book, cents in credits.items() if cents],
    )


def position_can_return(connection: Connection, visit: Visit, sale: Sale) -> bool:
    """Only if the month stands where this sale left it, and every later sale is void."""
    account, purchase = visit.account, sale.purchase
    later = select(sales.c.id).where(
        sales.c.account_id == account.id, sales.c.number > sale.number, sales.c.voided_at.is_(None)
    )
    return (
        sale.month == month_of(visit.now)
        and account.position_kwh == purchase.position_kwh
        and account.counted_tenths == purchase.counted_tenths
        and connection.scalar(later.limit(1)) is None
    )


def void_sale(connection: Connection, visit: Visit, sale: Sale, entries: ReversalEntries) -> bool:
    """Call with the account held. Returns whether the month's position was given back."""
    account, now, _ = visit
    if position_returned := position_can_return(connection, visit, sale):
        this_month = months.c.account_id == account.id, months.c.month == sale.month
        totals = {
            "position_kwh": sale.purchase.from_kwh,  # which has the free grant in it, if it counts
            "counted_tenths": account.counted_tenths - sale.purchase.tenths,
            "bought_tenths": account.bought_tenths - sale.purchase.tenths,
        }
        connection.execute(months.update().where(*this_month).values(totals))
    dues = _dues_put_back(connection, visit, sale)
    arrears_cents = account.arrears_cents + entries.arrears_cents
    store_dues(connection, account, dues, now.date(), arrears_cents=arrears_cents)
    connection.execute(sales.update().where(sales.c.id == sale.id).values(voided_at=now))
    parties = {"vendor_id": sale.vendor_id, "account_id": account.id}
    ledger.post(connection, entries.reversal, now, "reversal", sale.id, **parties)
    ledger.post(connection, entries.loss, now, "loss", sale.id, **parties)
    move_float(connection, sale.vendor_id, entries.float_cents)
    return position_returned


def _dues_put_back(connection: Connection, visit: Visit, sale: Sale) -> list[Due]:
    owed = {(due.month, due.name): due for due in dues_on(visit, visit.now.date())}
    for line in sale.purchase.charges:
        if line.kind == "fixed" and line.month:
            due = owed.get((line.month, line.name))
            due = due or _dropped(connection, visit, line, line.month, sale)
            # A charge that an earlier reversal brought back holds only that sale's part.
            missing_cents = max(0, line.cents - due.paid_cents)
            owed[line.month, line.name] = replace(
                due,
                accrued=due.accrued + Decimal(missing_cents).scaleb(-2),
                paid_cents=due.paid_cents + missing_cents - line.cents,
            )
    return sorted(owed.values(), key=lambda due: due.month)


def _dropped(connection: Connection, visit: Visit, line: ChargeLine, month: str, sale: Sale) -> Due:
    """A past month's charge that the account no longer lists: empty, on the terms of its time."""
    spans = _tariff_spans(connection, visit, month)
    # The account's indigent dates may since have been backdated over a charge that it paid.
    for is_indigent in (visit.account.is_indigent, lambda _: False):
        dues: Sequence[Due] = ()
        through = max(first_day(month), visit.account.registered_on) - _DAY
        for code, last_day in spans:
            dues = accrue(
                dues,
                visit.catalogue.tariffs[code],
                registered_on=visit.account.registered_on,
                charged_through=through,
                today=last_day,
                is_indigent=is_indigent,
            )
            through = max(through, last_day)
        for due in dues:
            if due.name == line.name:
                return replace(due, accrued=Decimal(0))
    # A version that took effect on the day it was added has replaced the one that charged it.
    vat_percent = visit.catalogue.versions_by_id[sale.tariff_version_id].vat_percent
    vat_percent = vat_percent if line.vat_cents else Decimal(0)
    return Due(line.name, month, Decimal(0), 0, vat_percent, Decimal(100), None)


def _tariff_spans(connection: Connection, visit: Visit, month: str) -> list[tuple[str, date]]:
    """The account's tariffs in that month, in order, each with the last day that it charged."""
    start, end = first_day(month), first_day(add_months(month, 1)) - _DAY
    moves = (
        select(*staff_actions.c["done_at", "details"])
        .where(staff_actions.c.subject == f"account {visit.account.id}")
        .where(staff_actions.c.action == "meter move")
        .order_by(staff_actions.c.id)
    )
    spans = [
        (json.loads(details)["old_tariff"], done_at.astimezone(visit.now.tzinfo).date() - _DAY)
        for done_at, details in connection.execute(moves)
    ]
    spans.append((visit.account.tariff_code, end))
    return [(code, min(day, end)) for code, day in spans if day >= start]
