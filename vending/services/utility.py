"""An open installation: its database, its clock and its catalogue. Every service takes one."""

from collections.abc import Callable
from datetime import UTC, date, datetime, time
from typing import Any, Self
from zoneinfo import ZoneInfo

from sqlalchemy import Connection, select

from vending.errors import Conflict
from vending.services.catalogue import Catalogue, load_catalogue
from vending.services.home import Home
from vending.services.vault import Vault
from vending.store import tables
from vending.store.database import Database
from vending.store.groups import GroupCommit
from vending.store.schema import check_schema

Clock = Callable[[], datetime]
REVISION = select(tables.utility.c.revision)


def system_clock() -> datetime:
    return datetime.now(UTC)


class Utility:
    def __init__(self, home: Home, clock: Clock = system_clock) -> None:
        """Refuses a missing database, an unknown schema, and a missing or wrong master key."""
        self.home = home
        self._clock = clock
        self.db = existing_database(home)
        self.sales_in_groups: GroupCommit[Any, Any] = GroupCommit(self.db)
        try:
            with self.db.read() as connection:
                check_schema(connection)
                self.zone = ZoneInfo(connection.scalars(select(tables.utility.c.timezone)).one())
                self._catalogue = load_catalogue(connection, self.vault())
        except BaseException:
            self.db.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.db.close()

    def now(self) -> datetime:
        """In the utility's time zone, to the millisecond as it is stored."""
        now = self._clock()
        return now.replace(microsecond=now.microsecond // 1000 * 1000).astimezone(self.zone)

    def today(self) -> date:
        return self.now().date()

    def midnight(self, day: date) -> datetime:
        """When a local day starts."""
        return datetime.combine(day, time.min, self.zone)

    def vault(self) -> Vault:
        # Read afresh, so that a running server follows a rotation of the master key.
        return Vault(self.home.master_key_file)

    def catalogue(self, connection: Connection | None = None, revision: str = "") -> Catalogue:
        """The current catalogue. Pass the connection if one is open, and the revision if known."""
        if connection is None:
            with self.db.read() as own:
                return self.catalogue(own)
        catalogue = self._catalogue
        if catalogue.revision != (revision or connection.scalar(REVISION)):
            catalogue = self._catalogue = load_catalogue(connection, self.vault())
        return catalogue


def existing_database(home: Home) -> Database:
    if not home.database_url and not home.sqlite_file.exists():
        message = f"There is no database in {home.folder}. Run vending init, or set VENDING_HOME."
        raise Conflict("not_initialised", message)
    return home.database()
