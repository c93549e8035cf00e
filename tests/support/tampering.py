"""What someone with the database, but not the master key, might do to it."""

import re
from contextlib import contextmanager

from vending.store.columns import metadata


@contextmanager
def tampered(town, *statements):
    """Commit these behind the triggers' backs, and put the tables back afterwards."""
    changed = {re.match(r"(?:UPDATE|DELETE FROM|INSERT INTO) (\w+)", sql)[1] for sql in statements}
    assert changed <= set(metadata.tables)
    with _unguarded(town) as run:
        for table in changed:
            run(f"CREATE TABLE kept_{table} AS SELECT * FROM {table}")
        for sql in statements:
            assert run(sql).rowcount, f"changed nothing: {sql}"
    try:
        yield
    finally:
        with _unguarded(town) as run:
            for table in changed:
                run(f"DELETE FROM {table}")
                run(f"INSERT INTO {table} SELECT * FROM kept_{table}")
                run(f"DROP TABLE kept_{table}")


@contextmanager
def _unguarded(town):
    with town.utility.db.write() as connection:
        run = connection.exec_driver_sql
        if connection.dialect.name == "postgresql":
            run("SET LOCAL session_replication_role = replica")
            yield run
            return
        run("PRAGMA defer_foreign_keys = ON")
        triggers = run("SELECT name, sql FROM sqlite_master WHERE type = 'trigger'").all()
        for name, _ in triggers:
            run(f"DROP TRIGGER {name}")
        yield run
        for _, sql in triggers:
            run(sql)


def without_a_trace(town, sale_id):
    """Delete an account's latest sale, and adjust every total as if it had never been made."""
    [(account, month, vendor, cost, tenths, from_kwh)] = town.rows(
        "SELECT account_id, month, vendor_id, cents - commission_cents, tenths, from_kwh "
        f"FROM sales WHERE id = '{sale_id}'"
    )
    return [
        f"DELETE FROM sales WHERE id = '{sale_id}'",
        f"DELETE FROM sale_keys WHERE sale_id = '{sale_id}'",
        f"DELETE FROM tokens WHERE sale_id = '{sale_id}'",
        f"DELETE FROM ledger WHERE reference = '{sale_id}'",
        f"UPDATE vendors SET float_cents = float_cents + {cost} WHERE id = {vendor}",
        f"UPDATE months SET position_kwh = '{from_kwh}', bought_tenths = bought_tenths - {tenths}, "
        f"counted_tenths = counted_tenths - {tenths} "
        f"WHERE account_id = {account} AND month = '{month}'",
    ]


def copy_of(table, where, **changes):
    """Insert a row like one that is there."""
    columns = [changes.get(column.name, f'"{column.name}"') for column in metadata.tables[table].c]
    return f"INSERT INTO {table} SELECT {', '.join(columns)} FROM {table} WHERE {where}"
