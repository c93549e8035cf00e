"""Preparing many rows where they hold nobody up, then storing them all in one short write."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Table, func, select

from vending.store.database import Database


@dataclass(frozen=True)
class Stage:
    """A temporary table. Only its own connection sees it, and filling it takes no shared lock."""

    db: Database
    connection: Connection
    table: Table

    def add(self, rows: Sequence[Mapping[str, Any]]) -> None:
        if rows:
            self.connection.exec_driver_sql("BEGIN")
            self.connection.execute(self.table.insert(), rows)
            self.connection.commit()

    def number(self, target: Table) -> None:
        """Give each row with a `place` its own, rising with the key. Add `id_offset` for an id.

        Rows stored in the order of their keys fill an index several times faster.
        """
        key, place = self.table.primary_key.columns[0], self.table.c.place
        keys = select(key.label("key")).where(place.is_not(None)).order_by(key).subquery()
        if self.db.sqlite_file:
            count: Any = func.row_number().over(order_by=keys.c.key)
        else:
            self.connection.exec_driver_sql(f"ANALYZE {self.table.name}")
            count = func.nextval(func.pg_get_serial_sequence(target.name, "id"))
        places = select(keys.c.key, count.label("place")).subquery()
        numbering = self.table.update().where(key == places.c.key).values(place=places.c.place)
        self.connection.execute(numbering)

    def id_offset(self, target: Table) -> int:
        """Read inside `write`. On PostgreSQL the places came from the target's own sequence."""
        if not self.db.sqlite_file:
            return 0
        return self.connection.scalar(select(func.max(target.c.id))) or 0

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """As `Database.write`, on the connection that can see the table."""
        self.connection.commit()
        with self.db.writers_turn():
            mode = "IMMEDIATE" if self.db.sqlite_file else "ISOLATION LEVEL READ COMMITTED"
            self.connection.exec_driver_sql(f"BEGIN {mode}")
            try:
                yield self.connection
                self.connection.commit()
            finally:
                self.connection.rollback()


@contextmanager
def staging(db: Database, table: Table) -> Iterator[Stage]:
    with db.read() as connection:
        table.create(connection)
        try:
            yield Stage(db, connection, table)
        finally:
            if not connection.invalidated:
                connection.rollback()
                table.drop(connection)
