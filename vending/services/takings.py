"""Sums over a period, made by the database. Seals, reports and the dashboard all use these.

A sale counts when it was sold and its reversal counts against the period in which it was decided,
as in the ledger. So the figures of a day that has ended never change.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from typing import Any, Literal, NamedTuple, Self
from zoneinfo import ZoneInfo

from sqlalchemy import (
    JSON,
    BigInteger,
    ColumnElement,
    Connection,
    FromClause,
    Select,
    cast,
    func,
    literal_column,
    select,
    true,
)

from vending.months import days_in, first_day
from vending.store.tables import ledger, sales
from vending.tariffs.purchase import BlockLine, ChargeLine

Key = tuple[Any, ...]


class Period(NamedTuple):
    """Whole local days, the first and the last included."""

    zone: ZoneInfo
    first_day: date
    last_day: date

    @classmethod
    def of_day(cls, zone: ZoneInfo, day: date) -> Self:
        return cls(zone, day, day)

    @classmethod
    def of_month(cls, zone: ZoneInfo, month: str) -> Self:
        return cls(zone, first_day(month), first_day(month).replace(day=days_in(month)))

    @property
    def start(self) -> datetime:
        return datetime.combine(self.first_day, time.min, self.zone)

    @property
    def end(self) -> datetime:
        """The first moment after it."""
        return datetime.combine(self.last_day + timedelta(days=1), time.min, self.zone)

    def each_day(self) -> list[Self]:
        count = (self.last_day - self.first_day).days + 1
        return [self.of_day(self.zone, self.first_day + timedelta(days=on)) for on in range(count)]

    def holds(self, moment: ColumnElement[Any]) -> ColumnElement[bool]:
        return (moment >= self.start) & (moment < self.end)


class Takings(NamedTuple):
    """Net of reversals, except the two counts and the free units, which none takes back."""

    sales: int = 0
    reversals: int = 0
    cents: int = 0
    vat_cents: int = 0
    commission_cents: int = 0
    tenths: int = 0
    free_tenths: int = 0

    def plus(self, other: "Takings") -> "Takings":
        return Takings(*map(sum, zip(self, other, strict=True)))


def takings_by(
    connection: Connection, period: Period, key: ColumnElement[Any]
) -> dict[Any, Takings]:
    """By one of the sale's columns."""
    amounts = [func.sum(sales.c[name]) for name in Takings._fields[2:]]
    query = select(key, func.count(), *amounts).group_by(key)
    found: dict[Any, Takings] = {}
    for value, count, *sums in connection.execute(query.where(period.holds(sales.c.sold_at))):
        found[value] = Takings(count, 0, *map(int, sums))
    for value, count, *sums, _ in connection.execute(query.where(period.holds(sales.c.voided_at))):
        reversals = Takings(0, count, *[-int(each) for each in sums])
        found[value] = found.get(value, Takings()).plus(reversals)
    return found


def takings_in(connection: Connection, period: Period) -> Takings:
    return total_of(list(takings_by(connection, period, sales.c.month).values()))


def total_of(parts: Sequence[Takings]) -> Takings:
    return Takings(*map(sum, zip(*parts, strict=True)))


def block_sums(connection: Connection, period: Period) -> dict[Key, list[int]]:
    """Watt-hours, cents and VAT, by tariff version, block and price."""
    source, line = _slip_lines(connection, "blocks", BlockLine._fields)
    keys = [sales.c.tariff_version_id, cast(line["block"], BigInteger), line["price"]]
    amounts = [line["watt_hours"], line["cents"], line["vat_cents"]]
    return _net_sums(connection, period, source, keys, amounts)


def charge_sums(connection: Connection, period: Period) -> dict[Key, list[int]]:
    """Cents and VAT, by the charge's kind and name."""
    source, line = _slip_lines(connection, "charges", ChargeLine._fields)
    keys, amounts = [line["kind"], line["name"]], [line["cents"], line["vat_cents"]]
    return _net_sums(connection, period, source, keys, amounts)


def ledger_sums(connection: Connection, period: Period) -> list[tuple[str, str, str, int]]:
    """Cents by kind of posting, debit and credit."""
    keys = (ledger.c.kind, ledger.c.debit, ledger.c.credit)
    query = select(*keys, func.sum(ledger.c.cents)).where(period.holds(ledger.c.posted_at))
    rows = connection.execute(query.group_by(*keys).order_by(*keys))
    return [(kind, debit, credit, int(cents)) for kind, debit, credit, cents in rows]


def _slip_lines(
    connection: Connection, part: Literal["blocks", "charges"], fields: Sequence[str]
) -> tuple[FromClause, dict[str, ColumnElement[Any]]]:
    """Each sale joined to the lines of its slip, which are stored as JSON arrays."""
    if connection.dialect.name == "sqlite":
        each, item = func.json_each(sales.c.slip, f"$.{part}"), "json_extract(line.value, '$[{}]')"
    else:
        each, item = func.json_array_elements(cast(sales.c.slip, JSON)[part]), "line.value ->> {}"
    source = sales.join(each.table_valued("value", name="line"), true())
    return source, {name: literal_column(item.format(at)) for at, name in enumerate(fields)}


def _net_sums(
    connection: Connection,
    period: Period,
    source: FromClause,
    keys: Sequence[ColumnElement[Any]],
    amounts: Sequence[ColumnElement[Any]],
) -> dict[Key, list[int]]:
    sums = [func.sum(cast(amount, BigInteger)) for amount in amounts]
    query: Select[Any] = select(*keys, *sums).select_from(source).group_by(*keys)
    found: dict[Key, list[int]] = defaultdict(lambda: [0] * len(amounts))
    for sign, moment in ((1, sales.c.sold_at), (-1, sales.c.voided_at)):
        for row in connection.execute(query.where(period.holds(moment))):
            for at, amount in enumerate(row[len(keys) :]):
                found[tuple(row[: len(keys)])][at] += sign * int(amount)
    return dict(found)
