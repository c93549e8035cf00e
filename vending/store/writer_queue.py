"""SQLite takes one writer at a time. Left to its own busy wait, some would wait very long."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock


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
