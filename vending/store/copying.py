"""Reading and loading whole tables, as stored, in bounded memory."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from sqlalchemy import Connection, MetaData, Table, func, select

from vending.errors import Conflict

Rows = Sequence[Sequence[Any]]
_ROWS_AT_A_TIME = 500


def stored_tables(connection: Connection) -> list[Table]:
    """Each after those it refers to. Read from the database, so an older schema serves too."""
    found = MetaData()
    found.reflect(connection)
    return [table for table in found.sorted_tables if table.name != "alembic_version"]


def read_rows(connection: Connection, table: Table) -> Iterator[Rows]:
    """Call inside a transaction."""
    query = select(table).order_by(*table.primary_key)
    with connection.execute(query.execution_options(yield_per=_ROWS_AT_A_TIME)) as result:
        for rows in result.partitions():
            yield list(map(tuple, rows))


def load_rows(
    connection: Connection, table: Table, columns: Sequence[str], batches: Iterable[Rows]
) -> None:
    """Fill an empty table, so that it goes on numbering after the rows it was given."""
    quote = connection.dialect.identifier_preparer.quote
    target = f"{quote(table.name)} ({', '.join(map(quote, columns))})"
    driver: Any = connection.connection.driver_connection
    try:
        if connection.dialect.name == "sqlite":
            for rows in batches:
                marks = ", ".join("?" * len(columns))
                driver.executemany(f"INSERT INTO {target} VALUES ({marks})", rows)
            return
        with driver.cursor() as cursor, cursor.copy(f"COPY {target} FROM STDIN") as copy:
            for rows in batches:
                for row in rows:
                    copy.write_row(row)
    except connection.dialect.loaded_dbapi.Error as error:
        cause = str(error).partition("\n")[0]  # the later lines quote the row
        message = f"The table {table.name} could not be loaded ({cause}). Nothing was changed."
        raise Conflict("cannot_load", f"{message} Mend the cause and try again.") from None
    if (counter := table.autoincrement_column) is not None:
        sequence = func.pg_get_serial_sequence(table.name, counter.name)
        connection.execute(select(func.setval(sequence, func.max(counter))))
    connection.exec_driver_sql(f"ANALYZE {quote(table.name)}")
