"""A vendor's balance, statement and cash-up. A till or a cashier gets its own and no other."""

import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from typing import Any, Literal, NamedTuple

from sqlalchemy import JSON, ColumnElement, Connection, FromClause, cast, func, or_, select
from sqlalchemy import literal as constant

from vending.errors import BadInput
from vending.services.actors import OFFICE_STAFF, Actor
from vending.services.utility import Utility
from vending.services.vendor_access import vendor_for
from vending.store.columns import Code
from vending.store.tables import deposits, reversals, sales, vendors

Kind = Literal["correction", "deposit", "sale", "reversal", "loss"]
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


class _Source(NamedTuple):
    """Where the lines of one kind are kept."""

    kind: Kind
    rows: FromClause
    vendor_id: ColumnElement[int]
    at: ColumnElement[Any]
    cents: ColumnElement[int]
    commission_cents: ColumnElement[int]
    only: ColumnElement[bool]

    def during(self, vendor_id: int, start: datetime, end: datetime | None) -> list[Any]:
        ends = [self.at < end] if end else []
        return [self.only, self.vendor_id == vendor_id, self.at >= start, *ends]


_NONE = constant(0)
_BANKED = deposits.c.cents > 0
_VOID = reversals.join(sales, sales.c.id == reversals.c.sale_id)
_DECIDED = _VOID, reversals.c.vendor_id, reversals.c.decided_at
_BORNE = (reversals.c.bearer == "vendor") & (reversals.c.loss_cents > 0)
_D, _S = deposits.c, sales.c
# In the order of lines that share a moment.
_SOURCES = (
    _Source("correction", deposits, _D.vendor_id, _D.replaced_at, -_D.cents, _NONE, _BANKED),
    _Source("deposit", deposits, _D.vendor_id, _D.recorded_at, _D.cents, _NONE, _BANKED),
    _Source("sale", sales, _S.vendor_id, _S.sold_at, -_S.cents, _S.commission_cents, _S.cents > 0),
    _Source("reversal", *_DECIDED, _S.cents, -_S.commission_cents, reversals.c.bearer.is_not(None)),
    _Source("loss", *_DECIDED, -reversals.c.loss_cents, _NONE, _BORNE),
)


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
            place, opening_cents = (start, -1, ""), _float_at(connection, vendor_id, start)
        found = sorted(_lines_after(connection, vendor_id, place, end, limit + 1))
    lines, running_cents = [], opening_cents
    for _, line in found[:limit]:
        running_cents += line.cents + line.commission_cents
        lines.append(line._replace(balance_cents=running_cents))
    next_key = _page_key(found[limit - 1][0], running_cents) if len(found) > limit else None
    return Statement(first_day, last_day, opening_cents, lines, next_key)


def cash_up(
    utility: Utility, by: Actor, vendor: str | None = None, day: date | None = None
) -> CashUp:
    day = day or utility.today()
    start, end = utility.midnight(day), utility.midnight(day + timedelta(days=1))
    with utility.db.snapshot() as connection:
        vendor_id = vendor_for(connection, by, vendor).id
        totals = {each.kind: _total(connection, each, vendor_id, start, end) for each in _SOURCES}
        closing_cents = _float_at(connection, vendor_id, end)
        operators = _takings(connection, vendor_id, start, end)
        pending = select(func.count()).where(
            reversals.c.vendor_id == vendor_id, reversals.c.status == "pending"
        )
        pending_reversals = connection.scalars(pending).one()
    moved_cents = sum(total.cents + total.commission_cents for total in totals.values())
    return CashUp(
        day=day,
        opening_cents=closing_cents - moved_cents,
        deposits_cents=totals["deposit"].cents + totals["correction"].cents,
        sales=totals["sale"].lines,
        free_claims=sum(each.free_claims for each in operators),
        takings_cents=-totals["sale"].cents,
        reversals=totals["reversal"].lines,
        reversed_cents=totals["reversal"].cents,
        commission_cents=sum(total.commission_cents for total in totals.values()),
        losses_cents=-totals["loss"].cents,
        closing_cents=closing_cents,
        pending_reversals=pending_reversals,
        operators=operators,
    )


_Place = tuple[datetime, int, str]  # a line's time, its source's rank, and its row's id


class _Total(NamedTuple):
    lines: int
    cents: int
    commission_cents: int


def _balance(row: Any, today: date) -> Balance:
    terms = row.credit_limit_cents, row.commission_basis_points, row.daily_cap_cents
    sold_cents = row.sold_cents if row.sold_on >= today else 0
    return Balance(row.id, row.name, row.float_cents, *terms, sold_cents, row.suspended_reason)


def _total(
    connection: Connection, source: _Source, vendor_id: int, start: datetime, end: datetime | None
) -> _Total:
    sums = select(func.count(), func.sum(source.cents), func.sum(source.commission_cents))
    query = sums.select_from(source.rows).where(*source.during(vendor_id, start, end))
    return _Total(*(int(value or 0) for value in connection.execute(query).one()))


def _float_at(connection: Connection, vendor_id: int, moment: datetime) -> int:
    """Worked back from the present, since it is recent days that are asked for."""
    now_cents: int = connection.scalars(select(vendors.c.float_cents).filter_by(id=vendor_id)).one()
    since = [_total(connection, source, vendor_id, moment, None) for source in _SOURCES]
    return now_cents - sum(total.cents + total.commission_cents for total in since)


def _lines_after(
    connection: Connection, vendor_id: int, place: _Place, end: datetime, limit: int
) -> Iterator[tuple[_Place, Line]]:
    """Up to `limit` lines of each kind, without their balances."""
    moment, last_rank, last_id = place
    for rank, source in enumerate(_SOURCES):
        is_deposit = source.rows is deposits
        row_id = cast(_D.id, Code) if is_deposit else _S.id
        about = [_D.reference] if is_deposit else [_S.account_id, _S.number, _S.meter]
        ties = row_id > last_id if rank == last_rank else constant(rank > last_rank)
        query = (
            select(source.at, row_id, source.cents, source.commission_cents, *about)
            .select_from(source.rows)
            .where(*source.during(vendor_id, moment, end), or_(source.at > moment, ties))
            .order_by(source.at, row_id)
        )
        for at, key, cents, commission_cents, *of in connection.execute(query.limit(limit)):
            names = (of[0], None, None) if is_deposit else (receipt_of(of[0], of[1]), key, of[2])
            yield (at, rank, key), Line(at, source.kind, *names, cents, commission_cents, 0)


def receipt_of(account_id: int, number: int) -> str:
    return f"{account_id:07d}-{number:04d}"


def _takings(
    connection: Connection, vendor_id: int, start: datetime, end: datetime
) -> list[Takings]:
    if connection.dialect.name == "sqlite":
        operator: ColumnElement[Any] = func.json_extract(_S.slip, "$.operator")
    else:
        operator = cast(_S.slip, JSON)["operator"].as_string()
    counts = func.count().filter(_S.cents > 0), func.count().filter(_S.cents == 0)
    query = select(operator.label("who"), *counts, func.sum(_S.cents)).group_by("who")
    query = query.where(_S.vendor_id == vendor_id, _S.sold_at >= start, _S.sold_at < end)
    return sorted(Takings(who, *map(int, sums)) for who, *sums in connection.execute(query))


def _page_key(place: _Place, balance_cents: int) -> str:
    # It carries the balance, so that a later page costs no more than the first.
    at, rank, row_id = place
    return f"{(at - _EPOCH) // _MILLISECOND}_{rank}_{row_id}_{balance_cents}"


def _read_page_key(text: str) -> tuple[_Place, int]:
    if (parts := _PAGE_KEY.fullmatch(text.strip())) is None:
        message = "That is not a page's key. Send the last page's next as it came, or start again."
        raise BadInput("bad_after", message, "after")
    return (_EPOCH + int(parts[1]) * _MILLISECOND, int(parts[2]), parts[3]), int(parts[4])
