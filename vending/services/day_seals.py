"""Sealing each day's sales, ledger entries and staff actions into a signed chain."""

import hashlib
import json
from collections import Counter, defaultdict
from datetime import date, datetime, timedelta
from itertools import groupby
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from sqlalchemy import Connection, Text, func, select, type_coerce

from vending.errors import BadInput
from vending.services.actors import AUDITORS, Actor
from vending.services.catalogue import Catalogue
from vending.services.takings import Period, Takings, block_sums, ledger_sums, takings_in
from vending.services.utility import Utility
from vending.store.columns import time_text
from vending.store.locks import lock_utility
from vending.store.streams import outwait_writers, stream
from vending.store.tables import day_seals, ledger, sales, staff_actions
from vending.voucher import verify

# A server whose clock is behind may still be selling in a day that has ended here.
SETTLING_TIME = timedelta(minutes=30)
# The moment that puts a row in a day, then what is sealed of it. Spelt out, because seals already
# made must still verify when a table gains a column. A sale's own seal covers the rest of its row.
_SEALED = {
    "sales": sales.c["sold_at", "id", "seal"],
    "ledger": ledger.c[
        "posted_at",
        "id",
        "kind",
        "reference",
        "vendor_id",
        "account_id",
        "debit",
        "credit",
        "cents",
    ],
    "staff_actions": staff_actions.c["done_at", "id", "who", "action", "subject", "why", "details"],
}
Records = dict[str, list[Any]]  # by table: how many rows, and their SHA-256
NO_RECORDS: Records = {table: [0, hashlib.sha256().hexdigest()] for table in _SEALED}
BlockTotal = tuple[str, int, int, int]  # tariff, block, watt-hours, cents
_compact_json = json.JSONEncoder(separators=(",", ":"), default=repr).encode


class Totals(NamedTuple):
    takings: Takings
    blocks: list[BlockTotal]
    ledger: list[tuple[str, str, str, int]]  # kind, debit, credit, cents


class DaySeal(NamedTuple):
    number: int
    day: date
    previous: str  # the fingerprint of the seal before
    sealed_at: datetime
    by: str
    why: str  # given when a day is sealed again
    records: Records
    totals: Totals
    fingerprint: str


def last_settled_day(utility: Utility) -> date:
    """The latest day that has ended on every server."""
    return (utility.now() - SETTLING_TIME).date() - timedelta(days=1)


def seal_days(utility: Utility, by: Actor) -> list[DaySeal]:
    """Seal each settled day since the last seal.

    A day without records gets none, so a clock that leaps ahead cannot seal the days to come.
    """
    by.require(AUDITORS)
    settled = last_settled_day(utility)
    outwait_writers(utility.db)
    with utility.db.read() as connection:
        day = connection.scalar(select(func.max(day_seals.c.day)).where(day_seals.c.day <= settled))
    made: list[DaySeal] = []
    while True:
        with utility.db.snapshot() as connection:
            day = _next_day_with_records(utility, connection, day)
            if day is None or day > settled:
                return made
            contents = day_contents(utility, connection, day)
        with utility.db.write() as connection:
            lock_utility(connection)
            if not connection.scalar(select(day_seals.c.number).where(day_seals.c.day == day)):
                made.append(add_seal(utility, connection, by, contents))


def _next_day_with_records(
    utility: Utility, connection: Connection, after: date | None
) -> date | None:
    firsts = []
    for moment, *_ in _SEALED.values():
        later = [moment >= Period.of_day(utility.zone, after).end] if after else []
        firsts.append(connection.scalar(select(func.min(moment)).where(*later)))
    first: datetime | None = min(filter(None, firsts), default=None)
    return first.astimezone(utility.zone).date() if first else None


def day_contents(utility: Utility, connection: Connection, day: date) -> dict[str, Any]:
    """Read in a snapshot."""
    period = Period.of_day(utility.zone, day)
    return {
        "day": day.isoformat(),
        "records": digests_by_day(connection, period).get(day, NO_RECORDS),
        "takings": takings_in(connection, period)._asdict(),
        "blocks": blocks_in(connection, utility.catalogue(connection), period),
        "ledger": ledger_sums(connection, period),
    }


def digests_by_day(connection: Connection, period: Period) -> dict[date, Records]:
    """For each day that has records."""
    days: dict[date, Records] = defaultdict(lambda: dict(NO_RECORDS))
    for table, (moment, row_id, *rest) in _SEALED.items():
        query = select(type_coerce(moment, Text), row_id, *rest).where(period.holds(moment))
        rows = stream(connection, query.order_by(moment, row_id))
        for day, own in groupby(rows, lambda row: _local_day(row[0], period.zone)):
            count, digest = 0, hashlib.sha256()
            for row in own:
                count += 1
                digest.update(_compact_json(tuple(row)).encode())
            days[day][table] = [count, digest.hexdigest()]
    return dict(days)


def blocks_in(connection: Connection, catalogue: Catalogue, period: Period) -> list[BlockTotal]:
    watt_hours, cents = Counter[tuple[str, int]](), Counter[tuple[str, int]]()
    for (version_id, block, _), sums in block_sums(connection, period).items():
        key = catalogue.versions_by_id[version_id].code, block
        watt_hours[key] += sums[0]
        cents[key] += sums[1]
    return [(*key, watt_hours[key], cents[key]) for key in sorted(cents)]


def add_seal(
    utility: Utility, connection: Connection, by: Actor, contents: dict[str, Any], why: str = ""
) -> DaySeal:
    """Call with the utility locked."""
    catalogue = utility.catalogue(connection)
    last = connection.execute(
        select(day_seals).order_by(day_seals.c.number.desc()).limit(1)
    ).first()
    heading = {
        "type": "day-seal",
        "v": 1,
        "number": last.number + 1 if last else 1,
        "previous": fingerprint_of(last.signed) if last else "",
        "sealed_at": time_text(utility.now()),
        "by": by.name,
        "why": why,
    }
    signed = catalogue.signer.sign(heading | contents)
    seal = read_seal(signed, catalogue)
    assert seal is not None
    connection.execute(
        day_seals.insert(), {"number": seal.number, "day": seal.day, "signed": signed}
    )
    return seal


def read_seal(signed: str, catalogue: Catalogue) -> DaySeal | None:
    """None unless the utility signed it as a day seal."""
    if (claims := signed_claims(signed, "day-seal", catalogue)) is None:
        return None
    return DaySeal(
        day=date.fromisoformat(claims["day"]),
        sealed_at=datetime.fromisoformat(claims["sealed_at"]),
        totals=Totals(Takings(**claims["takings"]), claims["blocks"], claims["ledger"]),
        fingerprint=fingerprint_of(signed),
        **{name: claims[name] for name in ("number", "previous", "by", "why", "records")},
    )


def seals_by_day(
    connection: Connection, catalogue: Catalogue, first: date, last: date
) -> dict[date, DaySeal]:
    """The genuine seal in force for each of these days that has one."""
    query = select(day_seals.c.signed).where(day_seals.c.day >= first, day_seals.c.day <= last)
    stored = connection.scalars(query.order_by(day_seals.c.day, day_seals.c.number))
    seals = filter(None, (read_seal(signed, catalogue) for signed in stored))
    return {seal.day: seal for seal in seals if first <= seal.day <= last}


def signed_claims(signed: str, kind: str, catalogue: Catalogue) -> dict[str, Any] | None:
    """One key signs vouchers, day seals and months, so none may pass for another."""
    try:
        claims = verify(signed, catalogue.public_keys)
    except BadInput:
        return None
    return claims if claims.get("type") == kind else None


def fingerprint_of(signed: str) -> str:
    return hashlib.sha256(signed.encode()).hexdigest()[:32]


def _local_day(stored_time: str, zone: ZoneInfo) -> date:
    return datetime.fromisoformat(stored_time).astimezone(zone).date()
