"""Vendors' API keys. Only a hash is stored; with 256 random bits it needs no salt or stretching."""

import hashlib
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, select

from vending.errors import NotSignedIn
from vending.services.actors import Actor, Role
from vending.services.utility import Utility
from vending.store.prepared import Prepared, is_listed, listing
from vending.store.tables import api_keys, vendors


class Vendor(NamedTuple):
    id: int
    name: str
    commission_basis_points: int

    @property
    def actor(self) -> Actor:
        """A till with the vendor's key may do what the vendor's cashiers may."""
        return Actor(f"vendor:{self.name}", Role.CASHIER, vendor_id=self.id)


@dataclass(frozen=True)
class ApiKey:
    """As a till presented it: not yet checked."""

    text: str = field(repr=False)


VENDOR_COLUMNS = [vendors.c[name] for name in Vendor._fields]
_LIVE_KEYS = (
    select(api_keys.c.key_hash, api_keys.c.expires_at, *VENDOR_COLUMNS)
    .join_from(api_keys, vendors)
    .where(api_keys.c.revoked_at.is_(None))
)
_ONE = Prepared(_LIVE_KEYS.where(api_keys.c.key_hash == bindparam("key_hash")))
_SEVERAL = Prepared(_LIVE_KEYS.where(is_listed(api_keys.c.key_hash)))


def issue_api_key(connection: Connection, vendor_id: int, now: datetime) -> str:
    api_key = f"vk_{secrets.token_urlsafe(32)}"
    row = {"vendor_id": vendor_id, "key_hash": _hash(api_key), "ends_with": api_key[-4:]}
    connection.execute(api_keys.insert(), row | {"created_at": now})
    return api_key


def authenticate(utility: Utility, api_key: str) -> Vendor:
    """A suspended vendor still signs in: it may fetch its past sales."""
    with utility.db.read() as connection:
        row = _ONE.first(connection, {"key_hash": _hash(api_key)})
    if isinstance(vendor := _vendor_in(row, utility.now()), NotSignedIn):
        raise vendor
    return vendor


def authenticate_all(
    utility: Utility, connection: Connection, keys: Sequence[ApiKey]
) -> dict[ApiKey, Vendor | NotSignedIn]:
    """The same for a group of sales, in one query."""
    if not keys:
        return {}
    hashes, now = {key: _hash(key.text) for key in keys}, utility.now()
    rows = {row[0]: row for row in _SEVERAL.rows(connection, listing([*hashes.values()]))}
    return {key: _vendor_in(rows.get(key_hash), now) for key, key_hash in hashes.items()}


def former_owner_id(utility: Utility, api_key: str) -> int | None:
    """The vendor that a key was issued to, even if it has since expired or been revoked."""
    query = select(api_keys.c.vendor_id).filter_by(key_hash=_hash(api_key))
    with utility.db.read() as connection:
        return connection.scalars(query).first()


def _vendor_in(row: Sequence[Any] | None, now: datetime) -> Vendor | NotSignedIn:
    if row is None:
        message = "The API key is wrong or was revoked. Ask the utility for a new one."
        return NotSignedIn("bad_api_key", message)
    _, expires_at, *vendor = row
    if expires_at and expires_at <= now:
        message = "The API key has expired. Use the one that replaced it."
        return NotSignedIn("api_key_expired", message)
    return Vendor._make(vendor)


def _hash(api_key: str) -> str:
    return hashlib.sha256(api_key.encode(errors="replace")).hexdigest()
