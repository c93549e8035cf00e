"""Filling an empty database: from a backup, or from SQLite on a move to PostgreSQL."""

import hashlib
from contextlib import closing
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from pydantic_core import to_json
from sqlalchemy import Connection, Table, inspect

from vending.durable import create_file, replace_file
from vending.errors import BadInput, Conflict, Unavailable
from vending.services.actors import ADMINISTRATORS, Actor, record_action
from vending.services.backup_file import BackupFile
from vending.services.catalogue import load_catalogue
from vending.services.home import Home
from vending.services.settings import store_settings
from vending.services.utility import Clock, Utility, system_clock
from vending.services.vault import Vault
from vending.store.copying import load_rows, read_rows, stored_tables
from vending.store.schema import known_revisions, migrate

# A meter's TIDs run a minute further ahead of the clock with each token beyond one a minute.
TID_MARGIN = timedelta(hours=1)


def restore(
    home: Home, by: Actor, file: Path, why: str = "", clock: Clock = system_clock
) -> BackupFile:
    """All or nothing, and only into an empty database. An older schema is brought up to date."""
    by.require(ADMINISTRATORS)
    backup = BackupFile(file)
    if (revision := backup.manifest.schema_revision) not in known_revisions():
        message = f"{file} has schema {revision}, which this release does not know. "
        raise Conflict("schema_unknown", message + "Install the release that wrote it.")
    if not backup.master_key and not home.master_key_file.exists():
        message = f"{file} was made without the master key. Put your copy at {home.master_key_file}"
        raise Conflict("master_key_missing", message + ", or set VENDING_MASTER_KEY_FILE to it.")
    home.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not home.database_url:
        home.sqlite_file.touch(mode=0o600)
    with closing(home.database()) as db, db.write() as connection:
        _create_tables(connection, revision)
        tables = stored_tables(connection)
        listed = {name: set(entry.columns) for name, entry in backup.manifest.tables.items()}
        if listed != {table.name: set(table.c.keys()) for table in tables}:
            raise backup.damaged()
        for table in tables:
            columns = backup.manifest.tables[table.name].columns
            load_rows(connection, table, columns, backup.rows(table.name))
        migrate(connection)
        now = clock()
        settings = load_catalogue(connection, _vault(connection, home, backup)).settings
        # Tokens sold after the backup are in meters but not here, and a meter takes a TID once.
        floor = int((max(now, backup.manifest.taken_at) + TID_MARGIN).timestamp())
        store_settings(connection, replace(settings, tid_floor_unix_seconds=floor))
        details = {"file": file, "taken_at": backup.manifest.taken_at}
        record_action(connection, by, now, "restore", "utility", why, **details)
    return backup


def move_to_postgres(utility: Utility, by: Actor, url: str, why: str = "") -> dict[str, int]:
    """Copy every table and close the SQLite file to sales for good. Returns the rows copied."""
    by.require(ADMINISTRATORS)
    home = utility.home
    if home.database_url or not url:
        message = "A move goes from the SQLite database in VENDING_HOME to PostgreSQL. "
        raise BadInput("bad_move", message + "Set VENDING_DATABASE_URL to an empty database.")
    counts = {}
    # The inner transaction ends first: whatever happens, the two never both sell.
    with (
        closing(replace(home, database_url=url).database()) as db,
        db.write() as new,
        utility.db.write() as old,
    ):
        _create_tables(new, known_revisions()[-1])
        old_tables = {table.name: table for table in stored_tables(old)}
        for table in stored_tables(new):
            source = old_tables[table.name]
            load_rows(new, table, source.c.keys(), read_rows(old, source))
            counts[table.name], _ = fingerprint = _fingerprint(new, table)
            if fingerprint != _fingerprint(old, source):
                message = f"The copy of {table.name} differs from the original, so nothing was "
                raise Conflict("copy_differs", message + "moved. Use a database encoded as UTF8.")
        record_action(new, by, utility.now(), "move", "utility", why, rows=sum(counts.values()))
        for name in old_tables:
            _close_to_changes(old, name)
    note = f"Moved on {utility.today()}. Set VENDING_DATABASE_URL, and keep the master key.\n"
    replace_file(home.moved_note, note.encode())
    return counts


def _create_tables(connection: Connection, revision: str) -> None:
    if inspect(connection).get_table_names():
        raise Conflict(
            "database_not_empty",
            "The database is not empty, and was left as it is. Set VENDING_HOME to a new folder "
            "for SQLite, or VENDING_DATABASE_URL to an empty database for PostgreSQL.",
        )
    if connection.dialect.name != "sqlite":  # reading the source may leave it idle for a while
        connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
    migrate(connection, revision)


def _vault(connection: Connection, home: Home, backup: BackupFile) -> Vault:
    """A master key file that is already there is kept, and must be the right one."""
    file = home.master_key_file
    if backup.master_key and not file.exists():
        file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        create_file(file, backup.master_key)
    try:
        Vault(file).open_all(connection)
    except Unavailable:
        remedy = "Move it away." if backup.master_key else "Use the key that was in use that day."
        message = f"The master key {file} does not open this backup, and was left as it is. "
        raise Conflict("master_key_wrong", message + remedy) from None
    return Vault(file)


def _fingerprint(connection: Connection, table: Table) -> tuple[int, int]:
    """The count of rows, and a sum of their hashes that does not depend on their order."""
    count = total = 0
    for rows in read_rows(connection, table):
        count += len(rows)
        total += sum(int.from_bytes(hashlib.sha256(to_json(row)).digest()) for row in rows)
    return count, total


def _close_to_changes(sqlite: Connection, table: str) -> None:
    """Stops a server that is still running, and any copy of the file.

    A missing table, unlike RAISE, is an error that callers are told is safe to repeat elsewhere.
    """
    for verb in ("insert", "update", "delete"):
        sqlite.exec_driver_sql(
            f"CREATE TRIGGER IF NOT EXISTS {table}_moved_{verb} BEFORE {verb} ON {table} "
            'BEGIN SELECT * FROM "this database was moved to PostgreSQL"; END'
        )
