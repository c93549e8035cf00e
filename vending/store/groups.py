"""Group commit: the sales that are waiting share one transaction.

Nearly all that a sale costs the database is per statement and per commit, not per row. When the
server is quiet a group is one sale, and it waits for nothing.
"""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue
from typing import Generic, TypeVar

from sqlalchemy import Connection

from vending.store.database import Database
from vending.store.prepared import LONGEST_LIST

LARGEST_GROUP = LONGEST_LIST
_GATHER_SECONDS = 0.0015
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Work = Callable[[Connection, Sequence[Item]], Sequence[Outcome | None]]
_Reply = SimpleQueue[tuple[Outcome | None, Exception | None]]


class GroupCommit(Generic[Item, Outcome]):
    def __init__(self, db: Database) -> None:
        self._db = db
        self._lock = threading.Lock()
        self._waiting: list[tuple[Item, _Reply[Outcome]]] = []
        self._is_busy = False
        self._writer = ThreadPoolExecutor(1, "group-commit")

    def run(self, work: Work[Item, Outcome], item: Item) -> Outcome:
        """The item's outcome, once it is durable. Every caller gives the same `work`.

        An item whose outcome is None, or whose group fails, is tried again in a transaction of its
        own, so no item is ever failed by another. The work must therefore be safe to repeat.
        """
        reply: _Reply[Outcome] = SimpleQueue()
        with self._lock:
            self._waiting.append((item, reply))
            if len(self._waiting) == 1:
                self._writer.submit(self._drain, work)
        outcome, error = reply.get()
        if error:
            raise error
        if outcome is not None:
            return outcome
        with self._db.write() as connection:
            [outcome] = work(connection, [item])
        assert outcome is not None
        return outcome

    def _drain(self, work: Work[Item, Outcome]) -> None:
        while group := self._gather():
            try:
                outcomes = self._try_together(work, [item for item, _ in group])
            except Exception as error:
                while group:  # those behind would only wait as long for the same answer
                    for _, reply in group:
                        reply.put((None, error))
                    group = self._take()
                return
            for (_, reply), outcome in zip(group, outcomes, strict=True):
                reply.put((outcome, None))

    def _try_together(
        self, work: Work[Item, Outcome], items: Sequence[Item]
    ) -> Sequence[Outcome | None]:
        """Raises only if the transaction could not even begin."""
        has_begun = False
        try:
            with self._db.write(impatient=True) as connection:
                has_begun = True
                return work(connection, items)
        except Exception:
            if not has_begun:
                raise
            return [None] * len(items)

    def _gather(self) -> list[tuple[Item, _Reply[Outcome]]]:
        """The next group. After a shared commit, it waits for as long as more keep coming."""
        count = 0
        while self._is_busy and count < len(self._waiting) < LARGEST_GROUP:
            count = len(self._waiting)
            time.sleep(_GATHER_SECONDS)
        if group := self._take():
            self._is_busy = len(group) > 1
        return group

    def _take(self) -> list[tuple[Item, _Reply[Outcome]]]:
        with self._lock:
            group, self._waiting = self._waiting[:LARGEST_GROUP], self._waiting[LARGEST_GROUP:]
        return group
