"""Rate limits that hold across servers, by counting in the database."""

import threading
from collections import Counter
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta

from vending.errors import TooOften
from vending.services.utility import Utility
from vending.store.database import insert_into
from vending.store.tables import throttles

_SHARE_EVERY = timedelta(seconds=1)
_MINUTE = timedelta(minutes=1)
_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)


def window_end(now: datetime, window: timedelta) -> datetime:
    return now + window - (now - _EPOCH) % window


def add_hits(utility: Utility, hits: Mapping[str, int], ends_at: datetime) -> dict[str, int]:
    """Count hits by name in the window that ends then. Returns each name's total so far."""
    totals = {}
    with utility.db.write() as connection:
        insert = insert_into(connection, throttles)
        upsert = insert.on_conflict_do_update(
            index_elements=throttles.primary_key,
            set_={"hits": throttles.c.hits + insert.excluded.hits},
        ).returning(throttles.c.hits)
        for name in sorted(hits):  # in one order, so that two servers cannot deadlock
            row = {"name": name, "ends_at": ends_at, "hits": hits[name]}
            totals[name] = connection.scalars(upsert, row).one()
        stale = throttles.c.ends_at < utility.now() - timedelta(hours=1)
        connection.execute(throttles.delete().where(stale))
    return totals


class LookupThrottle:
    """Limits each client's look-ups by meter.

    A write for every look-up would let the public slow the tills, so a process counts in memory
    and shares its counts once a second. Across servers the limit can be passed by that much.
    """

    def __init__(self, utility: Utility) -> None:
        self._utility = utility
        self._lock = threading.Lock()
        self._ends_at = self._shared_at = _EPOCH
        self._totals = Counter[str]()
        self._unshared = Counter[str]()
        self._limit = 0

    def count(self, client: str) -> None:
        name, now = f"lookup {client}", self._utility.now()
        with self._lock:
            if not self._ends_at - _MINUTE <= now < self._ends_at:
                self._ends_at = window_end(now, _MINUTE)
                self._totals, self._unshared = Counter(), Counter()
            self._totals[name] += 1
            self._unshared[name] += 1
            if abs(now - self._shared_at) >= _SHARE_EVERY:
                self._share(now)
            if self._totals[name] > self._limit:
                raise TooOften("too_many_lookups", "Too many look-ups. Wait a minute.", "meter")

    def _share(self, now: datetime) -> None:
        self._limit = self._utility.catalogue().settings.lookups_per_minute
        dict.update(self._totals, add_hits(self._utility, self._unshared, self._ends_at))
        self._unshared.clear()
        self._shared_at = now
