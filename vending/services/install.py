"""Creating an installation, and bringing an older one up to date."""

import json
import os
from contextlib import closing
from dataclasses import asdict
from datetime import datetime
from secrets import randbelow
from zoneinfo import available_timezones

from sqlalchemy import Connection

from vending.durable import create_file
from vending.errors import BadInput, Conflict, quoted
from vending.services import catalogue
from vending.services.actors import Actor, record_action
from vending.services.home import Home
from vending.services.utility import Clock, existing_database, system_clock
from vending.services.vault import MASTER_KEY_BYTES, Vault, master_key_lines
from vending.store import tables
from vending.store.schema import check_schema, known_revisions, migrate, stored_revision
from vending.sts.keys import VENDING_KEY_BYTES, VendingKey
from vending.voucher import Signer

DEFAULT_TIMEZONE = "Africa/Johannesburg"


def initialise(
    home: Home,
    by: Actor,
    settings: catalogue.Settings,
    timezone: str = DEFAULT_TIMEZONE,
    clock: Clock = system_clock,
) -> None:
    """Create the database and fresh keys. A master key file that is already there is kept."""
    zone = _zone_name(timezone)
    home.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not home.database_url:
        home.sqlite_file.touch(mode=0o600)
    with closing(home.database()) as db, db.write() as connection:
        if stored_revision(connection):
            message = "This database is already set up, and was left as it is. For another, "
            raise Conflict("already_initialised", message + "set VENDING_HOME to a new folder.")
        if not home.master_key_file.exists():
            home.master_key_file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            create_file(home.master_key_file, master_key_lines([os.urandom(MASTER_KEY_BYTES)]))
        vault, now = Vault(home.master_key_file), clock()
        migrate(connection)
        for name in (catalogue.SEAL_SECRET, catalogue.LOOKUP_SECRET, catalogue.COOKIE_SECRET):
            vault.store(connection, name, os.urandom(32))
        store_signing_key(connection, vault, now)
        key = VendingKey(os.urandom(VENDING_KEY_BYTES[4]), sgc=f"99{randbelow(10_000):04d}")
        key_id = store_vending_key(connection, vault, now, key, imported=False)
        document = json.dumps({**asdict(settings), "vending_key_id": key_id})
        connection.execute(
            tables.utility.insert(),
            {"id": 1, "timezone": zone, "settings": document, "revision": "", "created_at": now},
        )
        catalogue.announce_change(connection)
        record_action(connection, by, now, "init", "utility", "", timezone=zone)


def upgrade(home: Home) -> tuple[str, str]:
    """Migrate in one transaction. Returns the schema's revision before and after."""
    with closing(existing_database(home)) as db, db.write() as connection:
        before = stored_revision(connection)
        if before:
            migrate(connection)
        check_schema(connection)
    return str(before), known_revisions()[-1]


def store_signing_key(connection: Connection, vault: Vault, now: datetime) -> str:
    """Make a signing key and return its kid."""
    seed = os.urandom(32)
    kid = Signer(seed).kid
    connection.execute(tables.signing_keys.insert(), {"kid": kid, "created_at": now})
    vault.store(connection, catalogue.SIGNING_SECRET.format(kid=kid), seed)
    return kid


def store_vending_key(
    connection: Connection, vault: Vault, now: datetime, key: VendingKey, *, imported: bool
) -> int:
    row = {**asdict(key), "imported": imported, "created_at": now}
    del row["secret"]
    insert = tables.vending_keys.insert().returning(tables.vending_keys.c.id)
    key_id = int(connection.scalars(insert, row).one())
    vault.store(connection, catalogue.VENDING_SECRET.format(id=key_id), key.secret)
    return key_id


def _zone_name(text: str) -> str:
    for name in available_timezones():
        if name.lower() == text.strip().lower():
            return name
    message = f"{quoted(text)} is no time zone. Set VENDING_TIMEZONE as in {DEFAULT_TIMEZONE}."
    raise BadInput("bad_timezone", message)
