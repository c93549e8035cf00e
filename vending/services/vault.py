"""Secrets in the database, encrypted (AES-256-GCM) under a master key that is kept outside it."""

import os
from collections.abc import Sequence
from pathlib import Path

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from sqlalchemy import Connection, select

from vending.errors import BadInput, Unavailable
from vending.reading import decode_text
from vending.store.database import insert_into
from vending.store.tables import secrets

MASTER_KEY_BYTES = 32
_NONCE_BYTES = 12
_REMEDY = "Restore that file from its backup, or set VENDING_MASTER_KEY_FILE to the right one."


class Vault:
    """The master key file has a key in hex on each line. The first wraps; any may unwrap."""

    def __init__(self, master_key_file: Path) -> None:
        self._file = master_key_file
        try:
            lines = decode_text(self._file.read_bytes()).split()  # an editor may have saved it
            self.master_keys = [bytes.fromhex(line) for line in lines]
        except OSError as error:
            message = f"Cannot read the master key {self._file}: {error.strerror}. {_REMEDY}"
            raise Unavailable("master_key_missing", message) from None
        except (ValueError, BadInput):
            self.master_keys = []
        if {len(key) for key in self.master_keys} != {MASTER_KEY_BYTES}:
            message = f"The master key {self._file} is damaged. {_REMEDY}"
            raise Unavailable("master_key_wrong", message)

    def store(self, connection: Connection, name: str, secret: bytes) -> None:
        """Take `lock_utility` before making the vault, or a rotation could miss this secret."""
        row = {"wrapped": self.wrap(name, secret)}
        insert = insert_into(connection, secrets).values(name=name, **row)
        connection.execute(insert.on_conflict_do_update(index_elements=["name"], set_=row))

    def open_all(self, connection: Connection) -> dict[str, bytes]:
        rows = connection.execute(select(secrets)).all()
        # A rotation may have begun since the file was read. It lists the new key before using it.
        latest = Vault(self._file).master_keys
        self.master_keys = list(dict.fromkeys([*latest, *self.master_keys]))
        return {row.name: self._unwrap(row.name, row.wrapped) for row in rows}

    def wrap(self, name: str, secret: bytes) -> str:
        # Binding the name stops one stored secret from being passed off as another.
        nonce = os.urandom(_NONCE_BYTES)
        return (nonce + AESGCM(self.master_keys[0]).encrypt(nonce, secret, name.encode())).hex()

    def _unwrap(self, name: str, wrapped: str) -> bytes:
        for key in self.master_keys:
            try:
                raw = bytes.fromhex(wrapped)
                return AESGCM(key).decrypt(raw[:_NONCE_BYTES], raw[_NONCE_BYTES:], name.encode())
            except (InvalidTag, ValueError):
                continue
        message = f"The master key {self._file} does not open this database's keys. {_REMEDY}"
        raise Unavailable("master_key_wrong", message)


def master_key_lines(keys: Sequence[bytes]) -> bytes:
    return "".join(f"{key.hex()}\n" for key in keys).encode()
