"""Towns of a given size, on a throwaway database with durable commits."""

import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.support.services import Postgres
from tests.support.town import CONSOLE, Clock, Town, meter_number
from vending.services.home import Home
from vending.services.settings import change_settings
from vending.store import tables
from vending.store.prepared import BulkInsert

VENDORS = 16


@contextmanager
def new_town(database):
    with ExitStack() as stack:
        folder, url = Path(stack.enter_context(tempfile.TemporaryDirectory())), None
        if database == "postgres":
            cluster = Postgres()
            stack.callback(cluster.remove)
            cluster.create()
            cluster.start()
            url = cluster.url()
        town = Town(Home(folder, url), Clock(None))
        stack.enter_context(town.utility)
        town.vendors = [town.add_vendor(f"Vendor {n}", "1000000000") for n in range(VENDORS)]
        # All the clients share one address. The limit is still counted.
        change_settings(town.utility, CONSOLE, {"lookups_per_minute": "1000000"}, "")
        yield town


def add_meters(town, count):
    """Serials from 1, one in five indigent. Written directly, to save time."""
    now = town.utility.now()
    days = {"registered_on": now.date(), "charged_through": now.date()}
    for start in range(1, count + 1, 2000):
        serials = range(start, min(start + 2000, count + 1))
        accounts = [
            {"id": n, "tariff_code": "bvm-domestic", "name": f"Household {n}", **days}
            | {"indigent_from": None if n % 5 else now.date()}
            for n in serials
        ]
        meters = [
            {"number": meter_number(n), "account_id": n, "vending_key_id": 1, "ti": "01"}
            | {"installed_at": now}
            for n in serials
        ]
        with town.utility.db.write() as connection:
            BulkInsert(tables.accounts).insert(connection, accounts)
            BulkInsert(tables.meters).insert(connection, meters)
    if town.home.database_url:
        town.execute(f"SELECT setval(pg_get_serial_sequence('accounts', 'id'), {count})")


def add_past_sales(town):
    """Two for each meter, copied from one real sale: right in size and spread, not for an audit."""
    model = town.sell(meter_number(1), "200")
    for number, month in [(2, "2020-01"), (3, "2020-02")]:
        serial = f"({number} * 1000000000000 + m.account_id)"
        sale_id, when = f"'00000000-0000-7000-800-' || {serial}", f"'{month}-01T08:00:00.000Z'"
        own = {
            "account_id": "m.account_id",
            "meter": "m.number",
            "vendor_id": f"2 + m.account_id % {VENDORS}",
            "idempotency_key": f"(m.account_id * 2654435761 % 4294967296) || '-past-{number}'",
            "month": f"'{month}'",
            "sold_at": when,
            "posted_at": when,
            "sale_id": sale_id,
            "reference": sale_id,
            "number": str(number),
            "tid": str(number),
        }
        _copy(town, tables.sales, own | {"id": sale_id}, f"t.id = '{model.id}'")
        _copy(town, tables.sale_keys, own, f"t.sale_id = '{model.id}'")
        _copy(town, tables.tokens, own, f"t.sale_id = '{model.id}'")
        _copy(town, tables.ledger, own | {"id": None}, f"t.reference = '{model.id}'")
        _copy(town, tables.months, own, f"t.account_id = 1 AND t.month = '{model.month}'")
    settle(town)


def settle(town):
    """Finish the work that filling left behind, so that it does not fall in a measurement."""
    postgres, sqlite = ["VACUUM ANALYZE", "CHECKPOINT"], ["PRAGMA wal_checkpoint(TRUNCATE)"]
    with town.utility.db.read() as connection:
        for statement in postgres if town.home.database_url else sqlite:
            connection.exec_driver_sql(statement)


def stored_bytes(town):
    if not town.home.database_url:
        return town.home.sqlite_file.stat().st_size
    with town.utility.db.read() as connection:
        return connection.exec_driver_sql("SELECT pg_database_size(current_database())").scalar()


def _copy(town, table, own, model):
    values = {c.name: own.get(c.name, f"t.{c.name}") for c in table.c if own.get(c.name, True)}
    source = f"(SELECT * FROM {table} t WHERE {model} LIMIT 9) t CROSS JOIN meters m"
    columns, copied = ", ".join(values), ", ".join(values.values())
    sql = f"INSERT INTO {table} ({columns}) SELECT {copied} FROM {source}"
    town.execute(sql.replace("%", "%%") if town.home.database_url else sql)
