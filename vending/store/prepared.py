"""The statements of a sale and a quote, compiled once and run on the driver's own cursor.

SQLAlchemy's work around a statement costs several times what SQLite takes to run it.
Everything that is not on those two paths uses plain SQLAlchemy.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple

from pydantic_core import to_json
from sqlalchemy import ColumnElement, Connection, Select, Table, Update, bindparam, exc
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.types import TypeEngine

Values = Mapping[str, Any]
Conversions = Sequence[tuple[int, Callable[[Any], Any]]]
_DIALECTS: dict[str, Any] = {
    "sqlite": sqlite.dialect(paramstyle="qmark"),
    "postgresql": postgresql.psycopg.dialect(paramstyle="numeric_dollar"),  # type: ignore[no-untyped-call]
}
LONGEST_LIST = 16
_LIST = [f"listed_{at}" for at in range(LONGEST_LIST)]


def is_listed(column: ColumnElement[Any]) -> ColumnElement[bool]:
    """Whether it is among the values of a `listing`."""
    return column.in_([bindparam(name) for name in _LIST])


def listing(values: Sequence[object]) -> dict[str, object]:
    """Filled up with repeats, so that one prepared statement serves a list of any length."""
    assert len(values) <= LONGEST_LIST
    return dict(zip(_LIST, cycle(values), strict=False))


class _Compiled(NamedTuple):
    sql: str
    names: Sequence[str]
    constants: Values
    to_driver: Conversions
    from_driver: Conversions


class Prepared:
    """A query or an update whose values are all named with `bindparam`."""

    def __init__(self, statement: Select[*tuple[Any, ...]] | Update) -> None:
        self._statement = statement
        self._compiled: dict[str, _Compiled] = {}

    def rows(self, connection: Connection, values: Values) -> list[list[Any]]:
        compiled = self._compiled_for(connection)
        rows = execute(connection, compiled.sql, _parameters(compiled, values)).fetchall()
        return [_converted(list(row), compiled.from_driver) for row in rows]

    def first(self, connection: Connection, values: Values) -> list[Any] | None:
        return next(iter(self.rows(connection, values)), None)

    def update_each(self, connection: Connection, each: Iterable[Values]) -> int:
        """Run it for each set of values in turn, in one round trip. Returns the rows changed."""
        compiled = self._compiled_for(connection)
        parameters = [_parameters(compiled, values) for values in each]
        return int(execute(connection, compiled.sql, *parameters).rowcount)

    def _compiled_for(self, connection: Connection) -> _Compiled:
        if (name := connection.dialect.name) not in self._compiled:
            self._compiled[name] = _compile(self._statement, _DIALECTS[name])
        return self._compiled[name]


class BulkInsert:
    """Any number of rows in one statement. Every row names the same columns."""

    def __init__(self, table: Table, ending: str = "") -> None:
        """`ending` is SQL that both databases read alike, such as an ON CONFLICT clause."""
        self._table, self._ending = table, ending
        self._to_driver = {
            column.name: convert
            for column in table.c
            if (convert := _writer(column.type, _DIALECTS["sqlite"]))
        }

    def insert(self, connection: Connection, rows: Sequence[Values]) -> list[tuple[Any, ...]]:
        """Returns what the ending's RETURNING gives."""
        if not rows:
            return []
        table, names = self._table.name, list(rows[0])
        columns = ", ".join(names)
        to_driver = [(name, self._to_driver[name]) for name in names if name in self._to_driver]
        rows = [
            {**row, **{name: convert(row[name]) for name, convert in to_driver}} for row in rows
        ]
        if connection.dialect.name == "sqlite":
            source = "VALUES " + ", ".join([f"({', '.join('?' * len(names))})"] * len(rows))
            parameters = [row[name] for row in rows for name in names]
        else:  # as JSON, so that one prepared statement serves any number of rows
            source = f"SELECT {columns} FROM json_populate_recordset(NULL::{table}, $1)"
            parameters = [to_json(rows).decode()]
        sql = f"INSERT INTO {table} ({columns}) {source} {self._ending}"
        cursor = execute(connection, sql, parameters)
        return list(cursor.fetchall()) if "RETURNING" in self._ending else []


def execute(connection: Connection, sql: str, *parameter_sets: Sequence[Any]) -> Any:
    """Returns the driver's cursor. Errors are raised as SQLAlchemy would raise them."""
    driver: Any = connection.connection.dbapi_connection
    dialect: Any = connection.dialect
    try:
        if dialect.name == "sqlite":
            cursor, prepare = driver.cursor(), {}
        else:
            cursor = dialect.loaded_dbapi.RawCursor(driver)
            prepare = {"prepare": bool(parameter_sets)}
            # As text, or psycopg would type each integer by its size and prepare every mix anew.
            parameter_sets = tuple(
                [None if value is None else str(value) for value in each] for each in parameter_sets
            )
        if len(parameter_sets) > 1:
            cursor.executemany(sql, parameter_sets)
        else:
            cursor.execute(sql, *parameter_sets, **prepare)
    except dialect.loaded_dbapi.Error as error:
        if dialect.is_disconnect(error, driver, None):
            connection.invalidate(error)
        raise exc.DBAPIError.instance(sql, None, error, dialect.loaded_dbapi.Error) from error
    return cursor


def _compile(statement: Select[*tuple[Any, ...]] | Update, dialect: Any) -> _Compiled:
    compiled: Any = statement.compile(dialect=dialect)
    binds = [(name, compiled.binds[name]) for name in compiled.positiontup]
    writers = [_writer(bind.type, dialect) for _, bind in binds]
    readers = [
        column.type.dialect_impl(dialect).result_processor(dialect, None)
        for column in statement.exported_columns
    ]
    return _Compiled(
        compiled.string,
        compiled.positiontup,
        {name: bind.value for name, bind in binds if not bind.required},
        [(at, convert) for at, convert in enumerate(writers) if convert],
        [(at, convert) for at, convert in enumerate(readers) if convert],
    )


def _writer(kind: TypeEngine[Any], dialect: Any) -> Callable[[Any], Any] | None:
    return kind.dialect_impl(dialect).bind_processor(dialect)


def _parameters(compiled: _Compiled, values: Values) -> list[Any]:
    given = {**values, **compiled.constants}
    return _converted([given[name] for name in compiled.names], compiled.to_driver)


def _converted(values: list[Any], conversions: Conversions) -> list[Any]:
    for at, convert in conversions:
        if values[at] is not None:
            values[at] = convert(values[at])
    return values
