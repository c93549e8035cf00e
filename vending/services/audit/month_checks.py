"""Each account's month totals, replayed from its sales and reversals."""

from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

from sqlalchemy import select

from vending.amounts import exact_text, kwh_text
from vending.months import month_of
from vending.services.audit.inspection import Inspection
from vending.store.tables import accounts, meters, months, reversals, sales

_ACCOUNTS = (
    select(*accounts.c["id", "registered_on", "import_digest"], meters.c.number)
    .outerjoin(meters, (meters.c.account_id == accounts.c.id) & meters.c.removed_at.is_(None))
    .order_by(accounts.c.id)
)
_MONTHS = select(months).order_by(months.c.account_id)
_SALES = (
    select(*sales.c["account_id", "number", "id", "month", "tenths", "free_tenths"])
    .add_columns(*sales.c["from_kwh", "position_kwh", "counted_tenths"])
    .order_by(sales.c.account_id, sales.c.number)
)
_RETURNED = (
    select(sales.c.account_id, reversals.c.after_sale_number)
    .add_columns(*sales.c["month", "from_kwh", "tenths"])
    .join_from(reversals, sales, reversals.c.sale_id == sales.c.id)
    .where(reversals.c.status == "approved", reversals.c.position_returned)
    .order_by(sales.c.account_id, sales.c.number.desc())
)


class Month(NamedTuple):
    position_kwh: Fraction = Fraction(0)
    counted_tenths: int = 0
    bought_tenths: int = 0
    free_tenths: int = 0

    def __str__(self) -> str:
        counted, bought, free = map(kwh_text, self[1:])
        position = exact_text(self.position_kwh, 6)
        return f"{bought} kWh bought, {free} free and {counted} counted, at position {position}"


def check_months(books: Inspection) -> None:
    for account_id, groups in books.side_by_side(_ACCOUNTS, _MONTHS, _SALES, _RETURNED):
        account, stored = next(iter(groups[0]), None), {row.month: row for row in groups[1]}
        if account is None:
            books.fault("account_missing", f"Account {account_id} has a history, but was deleted.")
            continue
        books.checked["accounts"] += 1
        name = f"Account {account_id} (meter {account.number})"
        replayed = defaultdict(Month, _openings(account, stored))
        _replay(books, name, replayed, groups[2], groups[3])
        for month in sorted({*stored, *replayed}):
            books.checked["month totals"] += 1
            row = stored.get(month)
            kept = Month(*(getattr(row, total) for total in Month._fields)) if row else Month()
            if kept != replayed[month]:
                message = f"has {kept} for {month}. Its sales give {replayed[month]}."
                books.fault("month_total_wrong", f"{name} {message}")


def _openings(account: Any, stored: dict[str, Any]) -> dict[str, Month]:
    """Only an imported account starts a month above zero, and only the month of its import."""
    row = stored.get(month_of(account.registered_on))
    if row is None or account.import_digest is None:
        return {}
    opening = row.opening_counted_tenths, row.opening_bought_tenths, row.opening_free_tenths
    return {row.month: Month(Fraction(opening[0], 10), *opening)} if min(opening) >= 0 else {}


def _replay(
    books: Inspection,
    name: str,
    totals: dict[str, Month],
    sold: Iterable[Any],
    returned: Iterable[Any],
) -> None:
    """By the sales' numbers and not their times, since two servers' clocks may differ."""
    returned_after = defaultdict(list)
    for reversal in returned:
        returned_after[reversal.after_sale_number].append(reversal)
    last_number = 0
    for sale in sold:
        if sale.number != last_number + 1:
            message = f"has no sale {last_number + 1}, yet has sale {sale.number}: one was deleted."
            books.fault("sale_missing", f"{name} {message}")
        last_number, before = sale.number, totals[sale.month]
        if not _follows(sale, before):
            message = f"stood at {before} before sale {sale.id}, which started from elsewhere."
            books.fault("position_broken", f"{name} {message}")
        totals[sale.month] = Month(
            sale.position_kwh,
            sale.counted_tenths,
            before.bought_tenths + sale.tenths,
            before.free_tenths + sale.free_tenths,
        )
        for void in returned_after.pop(sale.number, ()):
            _, counted, bought, free = totals[void.month]
            totals[void.month] = Month(
                void.from_kwh, counted - void.tenths, bought - void.tenths, free
            )


def _follows(sale: Any, before: Month) -> bool:
    free_counted = sale.counted_tenths - sale.tenths - before.counted_tenths
    start_kwh = (
        before.position_kwh + Fraction(free_counted, 10) if free_counted else before.position_kwh
    )
    is_second_grant = sale.free_tenths and before.free_tenths
    return (
        free_counted in (0, sale.free_tenths) and sale.from_kwh == start_kwh and not is_second_grant
    )
