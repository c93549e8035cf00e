"""Reading more rows than memory holds, and waiting out those still being written."""

import time
from collections.abc import Generator
from typing import Any

from sqlalchemy import Connection, Row, Select, text

from vending.errors import Unavailable
from vending.store.database import LOCK_WAIT_SECONDS, Database

_ROWS_PER_FETCH = 500
_OPEN_WRITERS = text(
    "SELECT backend_xid::text FROM pg_stat_activity "
    "WHERE datname = current_database() AND backend_xid IS NOT NULL"
)


def stream(
    connection: Connection, query: Select[*tuple[Any, ...]]
) -> Generator[Row[*tuple[Any, ...]], None, None]:
    """Use inside `snapshot`: psycopg would otherwise hold the whole result in memory."""
    with connection.execute(query.execution_options(yield_per=_ROWS_PER_FETCH)) as rows:
        yield from rows


def outwait_writers(database: Database) -> None:
    """Return once every write that is under way now has committed or failed."""
    if database.sqlite_file:
        with database.write():
            return
    deadline = time.monotonic() + LOCK_WAIT_SECONDS
    with database.read() as connection:
        writers = set(connection.scalars(_OPEN_WRITERS))
        while writers := writers & set(connection.scalars(_OPEN_WRITERS)):
            if time.monotonic() > deadline:
                message = "A transaction that may belong to that day is still open. Try later."
                raise Unavailable("database_unavailable", message)
            time.sleep(0.02)
