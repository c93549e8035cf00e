"""The lock that lets one process at a time run jobs. It ends with its holder, by no clock."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import filelock
from sqlalchemy import func, select

from vending.store.database import Database

_ADVISORY_KEY = int.from_bytes(b"vendjobs")


@contextmanager
def job_lock(database: Database) -> Iterator[bool]:
    """Whether it was free, and so is now held. It never waits."""
    if database.sqlite_file:
        with ExitStack() as held:
            try:
                held.enter_context(filelock.FileLock(f"{database.sqlite_file}-jobs", timeout=0))
                is_mine = True
            except filelock.Timeout:
                is_mine = False
            yield is_mine
        return
    with database.read() as connection:
        is_mine = bool(connection.scalar(select(func.pg_try_advisory_lock(_ADVISORY_KEY))))
        try:
            yield is_mine
        finally:
            if is_mine:
                connection.execute(select(func.pg_advisory_unlock(_ADVISORY_KEY)))
