"""Connections and transactions, with the same guarantees on SQLite and PostgreSQL."""

import re
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

import filelock
from sqlalchemy import URL, Connection, Engine, Table, create_engine, event, exc
from sqlalchemy.dialects import postgresql, sqlite

from vending.errors import BadInput, Unavailable
from vending.store.prepared import execute
from vending.store.writer_queue import WriterQueue

LOCK_WAIT_SECONDS = 5
# The driver starts no transaction of its own: `write` and `snapshot` say exactly which they want.
# Parameters stay out of error messages because they hold token digits.
_ENGINE_OPTIONS: dict[str, Any] = {
    "isolation_level": "AUTOCOMMIT",
    "hide_parameters": True,
    "pool_size": 20,
    "max_overflow": 20,
    "pool_use_lifo": True,
    "pool_timeout": LOCK_WAIT_SECONDS,
}
# PostgreSQL calls it internal when it cannot write its files, or has become a standby.
_PASSING_FAULTS = (exc.OperationalError, exc.InterfaceError, exc.InternalError, exc.TimeoutError)
_POSTGRES_DEFAULTS: dict[str, Any] = {
    "application_name": "vending",
    "target_session_attrs": "read-write",
    # So that a host that has vanished is noticed in about ten seconds.
    "connect_timeout": 3,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "keepalives_count": 3,
    "tcp_user_timeout": 10_000,
}


class Database:
    def __init__(self, location: Path | str) -> None:
        """`location` is a SQLite file or a PostgreSQL URL."""
        self.sqlite_file = location if isinstance(location, Path) else None
        if isinstance(location, Path):
            self.engine = _sqlite_engine(location)
            # Writers take turns, so they get one connection, whose cache no other commit spoils.
            self._writing = _sqlite_engine(location)
            self._writers: WriterQueue | None = WriterQueue(location, LOCK_WAIT_SECONDS)
        else:
            self.engine = self._writing = _postgres_engine(location)
            self._writers = None

    def read(self) -> AbstractContextManager[Connection]:
        """Each statement sees the latest commits."""
        return _connected(self.engine)

    @contextmanager
    def snapshot(self) -> Iterator[Connection]:
        """Every statement sees one moment, and no writer is held up."""
        with self.read() as connection:
            if self.sqlite_file:
                connection.exec_driver_sql("BEGIN")
            else:
                connection.exec_driver_sql("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
                connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
            yield connection

    @contextmanager
    def write(self, *, impatient: bool = False) -> Iterator[Connection]:
        """One transaction, durable once the block ends and undone if it raises. Never nest two.

        An impatient one soon gives up on a locked row, so as not to hold up the work behind it.
        """
        with self.writers_turn(), _connected(self._writing) as connection:
            mode = "IMMEDIATE" if self.sqlite_file else "ISOLATION LEVEL READ COMMITTED"
            if impatient and not self.sqlite_file:
                mode += "; SET LOCAL lock_timeout = '200ms'"
            connection.begin()
            execute(connection, f"BEGIN {mode}")
            yield connection
            connection.commit()

    @contextmanager
    def writers_turn(self) -> Iterator[None]:
        try:
            with self._writers.turn() if self._writers else nullcontext():
                yield
        except filelock.Timeout:
            raise _unavailable("another writer is taking long") from None

    def close(self) -> None:
        self.engine.dispose()
        self._writing.dispose()


def insert_into(connection: Connection, table: Table) -> sqlite.Insert | postgresql.Insert:
    """An INSERT that offers ON CONFLICT."""
    return sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)


@contextmanager
def _connected(engine: Engine) -> Iterator[Connection]:
    try:
        with engine.connect() as connection:
            yield connection
    except _PASSING_FAULTS as error:
        raise _unavailable(str(getattr(error, "orig", error)).partition("\n")[0]) from error


def _sqlite_engine(file: Path) -> Engine:
    url = URL.create("sqlite", database=str(file))
    engine = create_engine(
        url,
        connect_args={"timeout": LOCK_WAIT_SECONDS, "cached_statements": 256},
        **_ENGINE_OPTIONS,
    )

    @event.listens_for(engine, "connect")
    def set_up(connection: sqlite3.Connection, _: object) -> None:
        # With less than FULL, a power cut can take back a commit that was acknowledged.
        for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
            connection.execute(f"PRAGMA {pragma}")

    return engine


def _postgres_engine(url: str) -> Engine:
    try:
        import psycopg.conninfo
    except ImportError:
        message = "PostgreSQL needs its driver. Run: pip install 'psycopg[binary]'"
        raise BadInput("driver_missing", message) from None
    # libpq reads the URL, since SQLAlchemy cannot read one that lists a primary and its standbys.
    options = {}
    if scheme := re.match(r"postgres(ql)?(\+\w+)?://", url):
        with suppress(psycopg.ProgrammingError):  # its message would quote the password
            options = psycopg.conninfo.conninfo_to_dict(f"postgresql://{url[scheme.end() :]}")
    if not options:
        message = "VENDING_DATABASE_URL must look like postgresql://user@host/name, or be unset."
        raise BadInput("bad_database_url", message)
    engine = create_engine(
        "postgresql+psycopg://", connect_args=_POSTGRES_DEFAULTS | options, **_ENGINE_OPTIONS
    )

    @event.listens_for(engine, "connect")
    def set_up(connection: Any, _: object) -> None:
        connection.execute(f"SET lock_timeout = '{LOCK_WAIT_SECONDS}s'")
        # A server that freezes in mid-sale must not keep a vendor's row locked.
        connection.execute("SET idle_in_transaction_session_timeout = '10s'")
        if connection.execute("SHOW synchronous_commit").fetchone()[0] == "off":
            connection.execute("SET synchronous_commit = on")
        connection.commit()

    return engine


def _unavailable(cause: str) -> Unavailable:
    message = f"The database is not available ({cause}). Repeat the same request shortly."
    return Unavailable("database_unavailable", message)
