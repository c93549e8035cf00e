"""The sale's few statements, compiled once and run on the driver's own cursor.

SQLAlchemy's work around a statement costs several times what SQLite takes to run it, and each
round trip to PostgreSQL costs more again. Everything but selling and quoting uses plain SQLAlchemy.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from sqlalchemy import Connection, Insert, Select, Update, exc
from sqlalchemy.dialects import postgresql, sqlite

Values = Mapping[str, Any]
Convert = Callable[[Any], Any]
_DIALECTS: dict[str, Any] = {
    "sqlite": sqlite.dialect(paramstyle="qmark"),
    "postgresql": postgresql.psycopg.dialect(paramstyle="numeric_dollar"),  # type: ignore[no-untyped-call]
}


class _Compiled(NamedTuple):
    sql: str
    names: Sequence[str]
    constants: Values
    to_driver: Sequence[tuple[int, Convert]]
    from_driver: Sequence[tuple[int, Convert]]

    def parameters(self, values: Values) -> list[Any]:
        given = {**values, **self.constants} if self.constants else values
        return _converted([given[name] for name in self.names], self.to_driver)


class Prepared:
    """An INSERT or UPDATE sets the columns that its first values name: always give the same."""

    def __init__(self, statement: Select[*tuple[Any, ...]] | Insert | Update) -> None:
        self._statement = statement
        self._compiled: dict[str, _Compiled] = {}

    def first(self, connection: Connection, values: Values) -> list[Any] | None:
        """The first row of a query."""
        compiled = self.compiled(connection.dialect.name, values)
        rows = execute(connection, compiled.sql, compiled.parameters(values)).fetchall()
        return _converted(list(rows[0]), compiled.from_driver) if rows else None

    def compiled(self, dialect_name: str, values: Values) -> _Compiled:
        if dialect_name not in self._compiled:
            self._compiled[dialect_name] = self._compile(_DIALECTS[dialect_name], values)
        return self._compiled[dialect_name]

    def _compile(self, dialect: Any, values: Values) -> _Compiled:
        compiled: Any = self._statement.compile(dialect=dialect, column_keys=list(values))
        binds = [(name, compiled.binds[name]) for name in compiled.positiontup]
        results = [column.type for column in self._statement.exported_columns]
        writers = [bind.type.dialect_impl(dialect).bind_processor(dialect) for _, bind in binds]
        readers = [kind.dialect_impl(dialect).result_processor(dialect, None) for kind in results]
        return _Compiled(
            compiled.string,
            compiled.positiontup,
            {name: bind.value for name, bind in binds if not bind.required},
            [(at, convert) for at, convert in enumerate(writers) if convert],
            [(at, convert) for at, convert in enumerate(readers) if convert],
        )


Write = tuple[Prepared, Values]


def write_all(connection: Connection, writes: Sequence[Write]) -> list[int]:
    """Make these writes in order, and return how many rows each changed.

    PostgreSQL gets them as one statement, in which none sees another's effect: give each row
    at most one write.
    """
    dialect = connection.dialect.name
    steps = [(statement.compiled(dialect, values), values) for statement, values in writes]
    if dialect == "sqlite" or len(steps) < 2:
        return [execute(connection, each.sql, each.parameters(v)).rowcount for each, v in steps]
    sql = _as_one(tuple((each.sql, len(each.names)) for each, _ in steps))
    parameters = [value for each, values in steps for value in each.parameters(values)]
    return list(execute(connection, sql, parameters).fetchone())


@lru_cache(maxsize=256)
def _as_one(statements: tuple[tuple[str, int], ...]) -> str:
    parts, offset = [], 0
    for at, (sql, parameter_count) in enumerate(statements):
        parts.append(f"write_{at} AS ({_renumbered(sql, offset)} RETURNING 1)")
        offset += parameter_count
    counts = [f"(SELECT count(*) FROM write_{at})" for at in range(len(statements))]
    return f"WITH {', '.join(parts)} SELECT {', '.join(counts)}"


def _renumbered(sql: str, offset: int) -> str:
    return re.sub(r"\$([0-9]+)", lambda found: f"${int(found[1]) + offset}", sql)


def _converted(values: list[Any], conversions: Sequence[tuple[int, Convert]]) -> list[Any]:
    for at, convert in conversions:
        values[at] = convert(values[at])
    return values


def execute(connection: Connection, sql: str, parameters: Sequence[Any] = ()) -> Any:
    """Returns the driver's cursor. Errors are raised as SQLAlchemy would raise them."""
    driver: Any = connection.connection.dbapi_connection
    dialect: Any = connection.dialect
    try:
        if dialect.name == "sqlite":
            return driver.execute(sql, parameters)
        # As text, or psycopg would type each integer by its size and prepare every mix anew.
        texts = [None if value is None else str(value) for value in parameters]
        return dialect.loaded_dbapi.RawCursor(driver).execute(sql, texts, prepare=bool(texts))
    except dialect.loaded_dbapi.Error as error:
        if dialect.is_disconnect(error, driver, None):
            connection.invalidate(error)
        raise exc.DBAPIError.instance(sql, None, error, dialect.loaded_dbapi.Error) from error
