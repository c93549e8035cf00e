"""A vendor's balance, statement and cash-up. A till or a cashier gets its own and no other."""

import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from typing import Any, NamedTuple

from sqlalchemy import JSON, ColumnElement, Connection, cast, func, select

from vending.errors import BadInput
from vending.reading import read_date
from vending.services.actors import OFFICE_STAFF, Actor
from vending.services.movements import Kind, Place, float_at, movements_after, totals
from vending.services.utility import Utility
from vending.services.vendor_access import vendor_for
from vending.store.tables import reversals, sales, vendors

LONGEST_PAGE = 1000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
_PAGE_KEY = re.compile(r"([0-9]{1,13})_([0-4])_([0-9a-f-]{1,36})_(-?[0-9]{1,18})")


class Balance(NamedTuple):
    vendor_id: int
    name: str
    float_cents: int
    credit_limit_cents: int
    commission_basis_points: int
    daily_cap_cents: int | None
    sold_today_cents: int
    suspended_reason: str | None  # for staff alone

    @property
    def available_cents(self) -> int:
        return max(0, self.float_cents + self.credit_limit_cents)

    @property
    def cap_left_cents(self) -> int | None:
        cap_cents = self.daily_cap_cents
        return None if cap_cents is None else max(0, cap_cents - self.sold_today_cents)


class Line(NamedTuple):
    """`cents` and `commission_cents` are signed, and together they move the float."""

    at: datetime
    kind: Kind
    reference: str  # the bank's, or the sale's receipt number
    sale_id: str | None
    meter: str | None
    cents: int
    commission_cents: int
    balance_cents: int


class Statement(NamedTuple):
    """One page, oldest first."""

    first_day: date
    last_day: date
    brought_forward_cents: int
    lines: list[Line]
    next_key: str | None

    @property
    def carried_forward_cents(self) -> int:
        return self.lines[-1].balance_cents if self.lines else self.brought_forward_cents


class Takings(NamedTuple):
    operator: str  # empty for tills with an API key
    sales: int
    free_claims: int
    cents: int


class CashUp(NamedTuple):
    """Closing = opening + deposits - takings + reversed + commission - losses."""

    day: date
    opening_cents: int
    deposits_cents: int  # less corrections
    sales: int
    free_claims: int
    takings_cents: int
    reversals: int  # approved that day, whenever sold
    reversed_cents: int
    commission_cents: int  # less that on reversed sales
    losses_cents: int
    closing_cents: int
    pending_reversals: int  # waiting now, whenever sold
    operators: list[Takings]


def balance(utility: Utility, by: Actor, vendor: str | None = None) -> Balance:
    with utility.db.read() as connection:
        own_row = vendors.c.id == vendor_for(connection, by, vendor).id
        return _balance(connection.execute(select(vendors).where(own_row)).one(), utility.today())


def balances(
    utility: Utility, by: Actor, after: int = 0, limit: int | None = None
) -> list[Balance]:
    """Every vendor's, in the order of their ids."""
    by.require(OFFICE_STAFF)
    query = select(vendors).where(vendors.c.id > after).order_by(vendors.c.id).limit(limit)
    with utility.db.read() as connection:
        return [_balance(row, utility.today()) for row in connection.execute(query)]


def statement(
    utility: Utility,
    by: Actor,
    vendor: str | None = None,
    *,
    first_day: date | None = None,
    last_day: date | None = None,
    after: str = "",
    limit: int = 100,
) -> Statement:
    """By default up to today, from the 1st of that month. `after` is the last page's `next_key`."""
    last_day = last_day or utility.today()
    first_day = first_day or last_day.replace(day=1)
    if first_day > last_day:
        message = f"The statement would start on {first_day}, after it ends on {last_day}."
        raise BadInput("bad_from", f"{message} Give an earlier start or a later end.", "from")
    start, end = utility.midnight(first_day), utility.midnight(last_day + timedelta(days=1))
    with utility.db.snapshot() as connection:
        vendor_id = vendor_for(connection, by, vendor).id
        if after:
            place, opening_cents = _read_page_key(after)
        else:
            place, opening_cents = Place(start, -1, ""), float_at(connection, vendor_id, start)
        found = movements_after(connection, vendor_id, place, end, limit + 1)
    lines, running_cents = [], opening_cents
    for place, kind, cents, commission_cents, reference, sale_id, meter in found[:limit]:
        running_cents += cents + commission_cents
        lines.append(
            Line(place.at, kind, reference, sale_id, meter, cents, commission_cents, running_cents)
        )
    next_key = _page_key(found[limit - 1].place, running_cents) if len(found) > limit else None
    return Statement(first_day, last_day, opening_cents, lines, next_key)


def whole_statement(
    utility: Utility, by: Actor, vendor: str | None, first_page: Statement
) -> Iterator[Line]:
    """The lines of that page and of all that follow it, read a page at a time."""
    page = first_page
    yield from page.lines
    while page.next_key:
        days = {"first_day": page.first_day, "last_day": page.last_day}
        page = statement(utility, by, vendor, after=page.next_key, limit=LONGEST_PAGE, **days)
        yield from page.lines


def cash_up(
    utility: Utility, by: Actor, vendor: str | None = None, day: date | None = None
) -> CashUp:
    day = day or utility.today()
    start, end = utility.midnight(day), utility.midnight(day + timedelta(days=1))
    with utility.db.snapshot() as connection:
        vendor_id = vendor_for(connection, by, vendor).id
        moved = totals(connection, vendor_id, start, end)
        closing_cents = float_at(connection, vendor_id, end)
        operators = _takings(connection, vendor_id, start, end)
        pending = select(func.count()).where(
            reversals.c.vendor_id == vendor_id, reversals.c.status == "pending"
        )
        pending_reversals = connection.scalars(pending).one()
    moved_cents = sum(total.cents + total.commission_cents for total in moved.values())
    return CashUp(
        day=day,
        opening_cents=closing_cents - moved_cents,
        deposits_cents=moved["deposit"].cents + moved["correction"].cents,
        sales=moved["sale"].movements,
        free_claims=sum(each.free_claims for each in operators),
        takings_cents=-moved["sale"].cents,
        reversals=moved["reversal"].movements,
        reversed_cents=moved["reversal"].cents,
        commission_cents=sum(total.commission_cents for total in moved.values()),
        losses_cents=-moved["loss"].cents,
        closing_cents=closing_cents,
        pending_reversals=pending_reversals,
        operators=operators,
    )


def read_day(text: str | None, field: str) -> date | None:
    """None if it was left out."""
    return read_date(text, field) if text and text.strip() else None


def _balance(row: Any, today: date) -> Balance:
    terms = row.credit_limit_cents, row.commission_basis_points, row.daily_cap_cents
    sold_cents = row.sold_cents if row.sold_on >= today else 0
    return Balance(row.id, row.name, row.float_cents, *terms, sold_cents, row.suspended_reason)


def _takings(
    connection: Connection, vendor_id: int, start: datetime, end: datetime
) -> list[Takings]:
    if connection.dialect.name == "sqlite":
        operator: ColumnElement[Any] = func.json_extract(sales.c.slip, "$.operator")
    else:
        operator = cast(sales.c.slip, JSON)["operator"].as_string()
    counts = func.count().filter(sales.c.cents > 0), func.count().filter(sales.c.cents == 0)
    query = select(operator.label("who"), *counts, func.sum(sales.c.cents)).group_by("who")
    query = query.where(
        sales.c.vendor_id == vendor_id, sales.c.sold_at >= start, sales.c.sold_at < end
    )
    return sorted(Takings(who, *map(int, sums)) for who, *sums in connection.execute(query))


def _page_key(place: Place, balance_cents: int) -> str:
    # It carries the balance, so that a later page costs no more than the first.
    at, rank, row_id = place
    return f"{(at - _EPOCH) // _MILLISECOND}_{rank}_{row_id}_{balance_cents}"


def _read_page_key(text: str) -> tuple[Place, int]:
    if (parts := _PAGE_KEY.fullmatch(text.strip())) is None:
        message = "That is not a page's key. Send the last page's next as it came, or start again."
        raise BadInput("bad_after", message, "after")
    return Place(_EPOCH + int(parts[1]) * _MILLISECOND, int(parts[2]), parts[3]), int(parts[4])
