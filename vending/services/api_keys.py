"""Vendors' API keys. Only a hash is stored; with 256 random bits it needs no salt or stretching."""

import hashlib
import secrets
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, select

from vending.errors import NotSignedIn
from vending.services.actors import Actor, Role
from vending.services.utility import Utility
from vending.store.prepared import Prepared
from vending.store.tables import api_keys, vendors


class Vendor(NamedTuple):
    id: int
    name: str
    commission_basis_points: int

    @property
    def actor(self) -> Actor:
        """A till with the vendor's key may do what the vendor's cashiers may."""
        return Actor(f"vendor:{self.name}", Role.CASHIER, vendor_id=self.id)


VENDOR_COLUMNS = [vendors.c[name] for name in Vendor._fields]
_BY_KEY = Prepared(
    select(api_keys.c.expires_at, *VENDOR_COLUMNS)
    .join_from(api_keys, vendors)
    .where(api_keys.c.key_hash == bindparam("key_hash"), api_keys.c.revoked_at.is_(None))
)


def issue_api_key(connection: Connection, vendor_id: int, now: datetime) -> str:
    api_key = f"vk_{secrets.token_urlsafe(32)}"
    row = {"vendor_id": vendor_id, "key_hash": _hash(api_key), "ends_with": api_key[-4:]}
    connection.execute(api_keys.insert(), row | {"created_at": now})
    return api_key


def authenticate(utility: Utility, api_key: str) -> Vendor:
    """A suspended vendor still signs in: it may fetch its past sales."""
    with utility.db.read() as connection:
        row = _BY_KEY.first(connection, {"key_hash": _hash(api_key)})
    if row is None:
        message = "The API key is wrong or was revoked. Ask the utility for a new one."
        raise NotSignedIn("bad_api_key", message)
    if row[0] and row[0] <= utility.now():
        message = "The API key has expired. Use the one that replaced it."
        raise NotSignedIn("api_key_expired", message)
    return Vendor._make(row[1:])


def former_owner_id(utility: Utility, api_key: str) -> int | None:
    """The vendor that a key was issued to, even if it has since expired or been revoked."""
    query = select(api_keys.c.vendor_id).filter_by(key_hash=_hash(api_key))
    with utility.db.read() as connection:
        return connection.scalars(query).first()


def _hash(api_key: str) -> str:
    return hashlib.sha256(api_key.encode(errors="replace")).hexdigest()
