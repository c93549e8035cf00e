"""Group commit: the sales that are waiting share one transaction.

Nearly all that a sale costs the database is per statement and per commit, not per row. Nothing
waits for a group to fill: when the server is quiet a group is one sale.
"""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Generic, TypeVar

from sqlalchemy import Connection

from vending.store.database import Database
from vending.store.prepared import LONGEST_LIST

LARGEST_GROUP = LONGEST_LIST
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Work = Callable[[Connection, Sequence[Item]], Sequence[Outcome]]


class GroupCommit(Generic[Item, Outcome]):
    def __init__(self, db: Database) -> None:
        self._db = db
        self._lock = threading.Lock()
        self._waiting: list[tuple[Item, Future[Outcome | None]]] = []
        self._writer = ThreadPoolExecutor(1, "group-commit")

    def run(self, work: Work[Item, Outcome], item: Item) -> Outcome:
        """The item's outcome, once it is durable. Every caller gives the same `work`.

        If a group fails, each of its items is tried again in a transaction of its own, so no
        item is ever failed by another. The work must therefore be safe to repeat.
        """
        shared: Future[Outcome | None] = Future()
        with self._lock:
            self._waiting.append((item, shared))
            if len(self._waiting) == 1:
                self._writer.submit(self._drain, work)
        if (outcome := shared.result()) is not None:
            return outcome
        with self._db.write() as connection:
            return work(connection, [item])[0]

    def _drain(self, work: Work[Item, Outcome]) -> None:
        while group := self._take():
            outcomes: Sequence[Any] = [None] * len(group)
            has_begun = False
            try:
                with self._db.write(impatient=True) as connection:
                    has_begun = True
                    done = work(connection, [item for item, _ in group])
                outcomes = done
            except Exception as error:
                if not has_begun:  # those behind would only wait as long for the same answer
                    while group:
                        for _, shared in group:
                            shared.set_exception(error)
                        group = self._take()
                    return
            for (_, shared), outcome in zip(group, outcomes, strict=True):
                shared.set_result(outcome)

    def _take(self) -> list[tuple[Item, Future[Outcome | None]]]:
        with self._lock:
            group, self._waiting = self._waiting[:LARGEST_GROUP], self._waiting[LARGEST_GROUP:]
        return group
