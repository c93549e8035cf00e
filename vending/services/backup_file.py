"""The backup file: a ZIP that is the same for both databases, so it restores into either.

`manifest.json` lists each table's columns and row count. `tables/NAME.jsonl` has a JSON list of
rows on each line. `master.key` is there unless it was left out.
"""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import IO, Literal
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

from pydantic import BaseModel
from pydantic_core import from_json, to_json
from sqlalchemy import Connection

from vending.errors import BadInput
from vending.store.copying import Rows, read_rows, stored_tables
from vending.store.schema import stored_revision

_MANIFEST, _MASTER_KEY, _TABLE = "manifest.json", "master.key", "tables/{}.jsonl"
_SIGNS_OF_DAMAGE = (
    *(BadZipFile, zlib.error, EOFError, OSError, RuntimeError),  # of the ZIP
    *(KeyError, TypeError, ValueError),  # of what is in it
)


class TableEntry(BaseModel):
    columns: list[str]
    rows: int


class Manifest(BaseModel):
    format: Literal[1]
    taken_at: datetime
    schema_revision: str
    tables: dict[str, TableEntry]


def write_backup(
    out: IO[bytes], snapshot: Connection, taken_at: datetime, master_key: bytes | None
) -> None:
    entries = {}
    with ZipFile(out, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        for table in stored_tables(snapshot):
            entry = entries[table.name] = TableEntry(columns=table.c.keys(), rows=0)
            with archive.open(_TABLE.format(table.name), "w", force_zip64=True) as member:
                for rows in read_rows(snapshot, table):
                    member.write(to_json(rows) + b"\n")
                    entry.rows += len(rows)
        if master_key:
            archive.writestr(_MASTER_KEY, master_key)
        revision = str(stored_revision(snapshot))
        manifest = Manifest(format=1, taken_at=taken_at, schema_revision=revision, tables=entries)
        archive.writestr(_MANIFEST, manifest.model_dump_json(indent=2))


class BackupFile:
    """Whatever is read from it is checked against the ZIP's checksums and the manifest."""

    def __init__(self, file: Path) -> None:
        self.file = file
        with self._archive() as archive:
            self.manifest = Manifest.model_validate_json(archive.read(_MANIFEST))
            has_key = _MASTER_KEY in archive.namelist()
            self.master_key = archive.read(_MASTER_KEY) if has_key else None

    def facts(self) -> dict[str, object]:
        return {
            "file": str(self.file),
            "taken_at": self.manifest.taken_at.isoformat(timespec="seconds"),
            "sales": self.manifest.tables["sales"].rows,
            "with_master_key": self.master_key is not None,
        }

    def rows(self, table: str) -> Iterator[Rows]:
        count = 0
        with self._archive() as archive, archive.open(_TABLE.format(table)) as member:
            for rows in map(from_json, member):
                count += len(rows)
                yield rows
        if count != self.manifest.tables[table].rows:
            raise self.damaged()

    def verify(self) -> None:
        for table in self.manifest.tables:
            for _ in self.rows(table):
                pass

    def damaged(self) -> BadInput:
        message = f"{self.file} is damaged, or is no backup that this release knows. "
        return BadInput("bad_backup", message + "Use another file made by: vending backup")

    @contextmanager
    def _archive(self) -> Iterator[ZipFile]:
        with self.file.open("rb") as content:
            try:
                with ZipFile(content) as archive:
                    yield archive
            except _SIGNS_OF_DAMAGE:
                raise self.damaged() from None
