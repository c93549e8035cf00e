"""Everything that moves a vendor's float, read from the deposits, sales and reversals."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any, Literal, NamedTuple

from sqlalchemy import ColumnElement, Connection, FromClause, cast, func, literal, or_, select

from vending.services.sales import receipt_of
from vending.store.columns import Code
from vending.store.tables import deposits, reversals, sales, vendors

Kind = Literal["correction", "deposit", "sale", "reversal", "loss"]


class Place(NamedTuple):
    """Puts all movements in one order."""

    at: datetime
    rank: int  # of its kind, among those that share a moment
    row_id: str


class Movement(NamedTuple):
    """`cents` and `commission_cents` are signed, and together they move the float."""

    place: Place
    kind: Kind
    cents: int
    commission_cents: int
    reference: str  # the bank's, or the sale's receipt number
    sale_id: str | None = None
    meter: str | None = None


class Total(NamedTuple):
    movements: int
    cents: int
    commission_cents: int


class _Source(NamedTuple):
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


_D, _S, _R = deposits.c, sales.c, reversals.c
_VOID = reversals.join(sales, _S.id == _R.sale_id), _R.vendor_id, _R.decided_at
_VENDORS_LOSS = (_R.bearer == "vendor") & (_R.loss_cents > 0)
_SOURCES = (
    _Source(
        "correction", deposits, _D.vendor_id, _D.replaced_at, -_D.cents, literal(0), _D.cents > 0
    ),
    _Source("deposit", deposits, _D.vendor_id, _D.recorded_at, _D.cents, literal(0), _D.cents > 0),
    _Source("sale", sales, _S.vendor_id, _S.sold_at, -_S.cents, _S.commission_cents, _S.cents > 0),
    _Source("reversal", *_VOID, _S.cents, -_S.commission_cents, _R.status == "approved"),
    _Source("loss", *_VOID, -_R.loss_cents, literal(0), _VENDORS_LOSS),
)


def totals(
    connection: Connection, vendor_id: int, start: datetime, end: datetime | None
) -> dict[Kind, Total]:
    found = {}
    for source in _SOURCES:
        sums = select(func.count(), func.sum(source.cents), func.sum(source.commission_cents))
        query = sums.select_from(source.rows).where(*source.during(vendor_id, start, end))
        found[source.kind] = Total(*(int(each or 0) for each in connection.execute(query).one()))
    return found


def float_at(connection: Connection, vendor_id: int, moment: datetime) -> int:
    """Call in a snapshot. It works back from the present, since recent days are asked for most."""
    now_cents: int = connection.scalars(select(vendors.c.float_cents).filter_by(id=vendor_id)).one()
    since = totals(connection, vendor_id, moment, None).values()
    return now_cents - sum(total.cents + total.commission_cents for total in since)


def movements_after(
    connection: Connection, vendor_id: int, place: Place, end: datetime, limit: int
) -> list[Movement]:
    return sorted(_first_of_each_kind(connection, vendor_id, place, end, limit))[:limit]


def _first_of_each_kind(
    connection: Connection, vendor_id: int, after: Place, end: datetime, limit: int
) -> Iterator[Movement]:
    for rank, source in enumerate(_SOURCES):
        is_deposit = source.rows is deposits
        row_id = cast(_D.id, Code) if is_deposit else _S.id
        about = [_D.reference] if is_deposit else [_S.account_id, _S.number, _S.meter]
        wins_tie = row_id > after.row_id if rank == after.rank else literal(rank > after.rank)
        query = (
            select(source.at, row_id, source.cents, source.commission_cents, *about)
            .select_from(source.rows)
            .where(*source.during(vendor_id, after.at, end), or_(source.at > after.at, wins_tie))
            .order_by(source.at, row_id)
        )
        for at, key, cents, commission_cents, *of in connection.execute(query.limit(limit)):
            names = of if is_deposit else [receipt_of(of[0], of[1]), key, of[2]]
            yield Movement(Place(at, rank, key), source.kind, cents, commission_cents, *names)
