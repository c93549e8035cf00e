"""Backing up, while selling goes on."""

import os
import tempfile
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from vending.durable import sync_folder
from vending.errors import Conflict
from vending.services.actors import ADMINISTRATORS, Actor, record_action
from vending.services.backup_file import BackupFile, write_backup
from vending.services.home import Home
from vending.services.utility import Clock, Utility, existing_database, system_clock
from vending.services.vault import Vault, master_key_lines
from vending.store.database import Database
from vending.store.schema import check_schema, stored_revision

BACKUPS_KEPT = 14
_DAILY, _DRAFT = "daily-????????T??????Z.zip", ".backup-"
_ABANDONED_AFTER = timedelta(days=1)


def back_up(utility: Utility, folder: Path) -> Path:
    """The daily backup. Only once it is verified are the oldest daily ones removed.

    A master key that the operator keeps away from the data is not put beside it here.
    """
    now, home = utility.now(), utility.home
    file = folder / f"daily-{now.astimezone(UTC):%Y%m%dT%H%M%SZ}.zip"
    _write(utility.db, home, file, now, with_master_key=home.master_key_elsewhere is None)
    for old in sorted(set(folder.glob(_DAILY)) - {file}, reverse=True)[BACKUPS_KEPT - 1 :]:
        old.unlink(missing_ok=True)
    for draft in folder.glob(f"{_DRAFT}*"):  # left by a server that was killed
        with suppress(FileNotFoundError):
            if file.stat().st_mtime - draft.stat().st_mtime > _ABANDONED_AFTER.total_seconds():
                draft.unlink()
    return file


def back_up_to(
    home: Home, by: Actor, file: Path, clock: Clock = system_clock, *, with_master_key: bool = True
) -> BackupFile:
    """It takes a home and not an open utility, so that it can run before `vending upgrade`."""
    by.require(ADMINISTRATORS)
    if file.exists():
        raise _name_taken(file)
    with closing(existing_database(home)) as db:
        with db.read() as connection:
            if stored_revision(connection) is None:
                check_schema(connection)
        backup = _write(db, home, file, clock(), with_master_key=with_master_key)
        with db.write() as connection:
            details = {"file": file, "with_master_key": with_master_key}
            record_action(connection, by, clock(), "backup", "utility", "", **details)
    return backup


def _write(
    db: Database, home: Home, file: Path, now: datetime, *, with_master_key: bool
) -> BackupFile:
    """The file gets its name only when it is whole, on disk and read back."""
    file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    descriptor, draft = tempfile.mkstemp(prefix=_DRAFT, dir=file.parent)  # for its owner alone
    try:
        with os.fdopen(descriptor, "wb") as out:
            with db.snapshot() as snapshot:
                vault = Vault(home.master_key_file)
                vault.open_all(snapshot)  # a backup that its key does not open is no backup
                master_key = master_key_lines(vault.master_keys) if with_master_key else None
                write_backup(out, snapshot, now, master_key)
            out.flush()
            os.fsync(descriptor)
        BackupFile(Path(draft)).verify()
        if file.exists():
            raise _name_taken(file)
        Path(draft).rename(file)
    finally:
        Path(draft).unlink(missing_ok=True)
    sync_folder(file.parent)
    return BackupFile(file)


def _name_taken(file: Path) -> Conflict:
    return Conflict("file_exists", f"{file} is already there, and was kept. Choose another name.")
