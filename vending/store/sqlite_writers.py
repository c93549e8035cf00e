"""SQLite takes one writer at a time. These make the queue for it safe and quick."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, TypeVar

import filelock
from sqlalchemy import Connection, exc

from vending.store.prepared import execute

T = TypeVar("T")
Work = Callable[[Connection], T]
_MOST_IN_ONE_COMMIT = 16


class WriterQueue:
    """Lets one SQLite writer in at a time, across threads and processes.

    Before SQLite 3.51.3, a checkpoint that overlaps another connection's write can lose commits.
    Checkpoints run inside a commit, so holding this lock through the commit rules that out.
    """

    def __init__(self, database_file: Path, wait_seconds: float) -> None:
        self._threads = threading.Lock()
        self._processes = filelock.FileLock(f"{database_file}-writer", thread_local=False)
        self._wait_seconds = wait_seconds

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Raises filelock.Timeout if the turn does not come."""
        if not self._threads.acquire(timeout=self._wait_seconds):
            raise filelock.Timeout(self._processes.lock_file)
        try:
            with self._processes.acquire(self._wait_seconds, poll_interval=0.001):
                yield
        finally:
            self._threads.release()


class GroupCommit:
    """Runs the work that is waiting one piece after another, and commits it all at once.

    The commit is most of a sale's cost. Each piece has a savepoint, so one that raises is undone
    alone. Nobody learns an outcome before the commit, since even a refusal may rest on it.
    """

    def __init__(self, write: Callable[[], AbstractContextManager[Connection]]) -> None:
        self._write = write
        self._waiting: deque[tuple[Work[Any], Future[Any]]] = deque()
        self._writer = ThreadPoolExecutor(1, "sqlite-writer")

    def run(self, work: Work[T]) -> T:
        outcome: Future[T] = Future()
        self._waiting.append((work, outcome))
        self._writer.submit(self._commit_waiting)
        return outcome.result()

    def close(self) -> None:
        self._writer.shutdown()
        self._writer = ThreadPoolExecutor(1, "sqlite-writer")  # as an engine, it can be used again

    def _commit_waiting(self) -> None:
        if not self._waiting:
            return  # an earlier group took it
        group = self._take()
        try:
            with self._write() as connection:
                results = [_attempt(connection, work) for work, _ in group]
        except BaseException as error:
            # Those behind would only wait as long again for the same answer.
            for _, outcome in group + self._take():
                outcome.set_exception(error)
            return
        for (_, outcome), (result, fault) in zip(group, results, strict=True):
            outcome.set_exception(fault) if fault else outcome.set_result(result)

    def _take(self) -> list[tuple[Work[Any], Future[Any]]]:
        count = min(len(self._waiting), _MOST_IN_ONE_COMMIT)
        return [self._waiting.popleft() for _ in range(count)]


def _attempt(connection: Connection, work: Work[T]) -> tuple[T | None, Exception | None]:
    execute(connection, "SAVEPOINT work")
    try:
        result = work(connection)
    except exc.OperationalError:
        raise  # such as a full disk, after which SQLite may have undone the whole group
    except Exception as fault:
        execute(connection, "ROLLBACK TO work")
        execute(connection, "RELEASE work")
        return None, fault
    execute(connection, "RELEASE work")
    return result, None
