"""Where an installation keeps its data."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from vending.errors import Conflict
from vending.store.database import Database


@dataclass(frozen=True)
class Home:
    folder: Path
    database_url: str | None = field(default=None, repr=False)  # PostgreSQL; it may hold a password
    master_key_elsewhere: Path | None = None

    @classmethod
    def from_environment(cls) -> Self:
        key_file = os.environ.get("VENDING_MASTER_KEY_FILE")
        return cls(
            Path(os.environ.get("VENDING_HOME") or "~/.vending").expanduser().absolute(),
            os.environ.get("VENDING_DATABASE_URL") or None,
            Path(key_file).expanduser().absolute() if key_file else None,
        )

    @property
    def sqlite_file(self) -> Path:
        return self.folder / "vending.db"

    @property
    def master_key_file(self) -> Path:
        return self.master_key_elsewhere or self.folder / "master.key"

    @property
    def moved_note(self) -> Path:
        return self.folder / "moved-to-postgresql.txt"

    def refuse_if_moved(self) -> None:
        if not self.database_url and self.moved_note.exists():
            message = f"The database in {self.folder} was moved to PostgreSQL. "
            raise Conflict("database_moved", message + "Set VENDING_DATABASE_URL to the new one.")

    def database(self) -> Database:
        self.refuse_if_moved()
        return Database(self.database_url or self.sqlite_file)
