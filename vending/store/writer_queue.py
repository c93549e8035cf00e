"""SQLite takes one writer at a time. Left to its own busy wait, some would wait very long."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import filelock

_POLL_SECONDS = 0.0005


class WriterQueue:
    """Lets one SQLite writer in at a time, across threads and processes.

    Before SQLite 3.51.3, a checkpoint that overlaps another connection's write can lose commits.
    Checkpoints run inside a commit, so holding this lock through the commit rules that out.
    """

    def __init__(self, database_file: Path, wait_seconds: float) -> None:
        self._threads = threading.Lock()
        self._lock_file = f"{database_file}-writer"
        self._wait_seconds = wait_seconds

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Raises filelock.Timeout if the turn does not come."""
        with ExitStack() as held:
            if not self._threads.acquire(timeout=self._wait_seconds):
                raise filelock.Timeout(self._lock_file)
            held.callback(self._threads.release)
            # A bare descriptor: a FileLock does far more on each try, and this is tried often.
            descriptor = os.open(self._lock_file, os.O_RDWR | os.O_CREAT, 0o600)
            held.callback(os.close, descriptor)
            deadline = time.monotonic() + self._wait_seconds
            while not filelock.lock_descriptor(descriptor, blocking=False):
                if time.monotonic() > deadline:
                    raise filelock.Timeout(self._lock_file)
                time.sleep(_POLL_SECONDS)
            held.callback(filelock.unlock_descriptor, descriptor)
            yield
