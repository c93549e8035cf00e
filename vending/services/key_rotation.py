"""Replacing the master key and the signing key, with servers running."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import filelock
from sqlalchemy import select

from vending.durable import replace_file
from vending.errors import Conflict
from vending.services.actors import ADMINISTRATORS, OFFICE_STAFF, Actor, record_action
from vending.services.catalogue import announce_change
from vending.services.install import store_signing_key
from vending.services.utility import Utility
from vending.services.vault import MASTER_KEY_BYTES, master_key_lines
from vending.store.locks import lock_utility
from vending.store.tables import signing_keys


class SigningKey(NamedTuple):
    kid: str
    created_at: datetime
    retired_at: datetime | None


def list_signing_keys(utility: Utility, by: Actor) -> list[SigningKey]:
    by.require(OFFICE_STAFF)
    query = select(*(signing_keys.c[name] for name in SigningKey._fields))
    with utility.db.read() as connection:
        return [SigningKey._make(row) for row in connection.execute(query.order_by("created_at"))]


def rotate_signing_key(utility: Utility, by: Actor, why: str) -> str:
    """Returns the new kid. The old public key stays published, so old vouchers still verify."""
    by.require(ADMINISTRATORS)
    with utility.db.write() as connection:
        lock_utility(connection)
        now = utility.now()
        in_use = signing_keys.update().where(signing_keys.c.retired_at.is_(None))
        connection.execute(in_use.values(retired_at=now))
        kid = store_signing_key(connection, utility.vault(), now)
        announce_change(connection)
        record_action(connection, by, now, "key rotate-signing", "utility", why, kid=kid)
    return kid


def prepare_master_key(utility: Utility, by: Actor) -> None:
    """The first step of a rotation alone, so that the file can be copied to every other server."""
    by.require(ADMINISTRATORS)
    with _held_key_file(utility) as file:
        _with_new_key(utility, file)


def rotate_master_key(utility: Utility, by: Actor, why: str) -> Path:
    """Returns the file that keeps the old key, which older backups need.

    At every moment the key file opens the database. If it lists two keys, a rotation was
    prepared or cut short, and this finishes it.
    """
    by.require(ADMINISTRATORS)
    with _held_key_file(utility) as file:
        new, *old = _with_new_key(utility, file)
        # Named after the key, so that a second attempt writes the same file and no other does.
        fingerprint = hashlib.sha256(b"".join(old)).hexdigest()[:8]
        retired = file.with_name(f"{file.name}.retired-{fingerprint}")
        replace_file(retired, master_key_lines(old))
        with utility.db.write() as connection:
            lock_utility(connection)
            vault = utility.vault()
            for name, secret in vault.open_all(connection).items():
                vault.store(connection, name, secret)
            details = {"retired_to": retired.name}
            record_action(
                connection, by, utility.now(), "key rotate-master", "utility", why, **details
            )
        replace_file(file, master_key_lines([new]))
    return retired


def _with_new_key(utility: Utility, file: Path) -> list[bytes]:
    keys = list(dict.fromkeys(utility.vault().master_keys))
    if len(keys) == 1:
        keys.insert(0, os.urandom(MASTER_KEY_BYTES))
        replace_file(file, master_key_lines(keys))
    return keys


@contextmanager
def _held_key_file(utility: Utility) -> Iterator[Path]:
    file = utility.home.master_key_file.resolve()  # a link must go on pointing at the key
    if os.name == "posix" and file.stat().st_uid != os.geteuid():
        message = f"{file} belongs to another user, who could not read a new one. Run this as them."
        raise Conflict("not_key_owner", message)
    try:
        with filelock.FileLock(f"{file}.lock", timeout=0):
            yield file
    except filelock.Timeout:
        raise Conflict("rotation_running", "Another rotation is running. Let it finish.") from None
