"""Rotating and revoking a vendor's API keys."""

from datetime import UTC, datetime, timedelta
from typing import Literal, NamedTuple

from sqlalchemy import Connection, select

from vending.errors import NotFound
from vending.reading import read_whole
from vending.services.actors import (
    ADMINISTRATORS,
    CLERKS,
    OFFICE_STAFF,
    Actor,
    read_reason,
    record_action,
)
from vending.services.api_keys import issue_api_key
from vending.services.utility import Utility
from vending.services.vendor_access import find_vendor
from vending.store.locks import lock_utility
from vending.store.tables import api_keys

OVERLAP_HOURS = 24
LONGEST_OVERLAP_HOURS = 90 * 24


class ApiKey(NamedTuple):
    id: int
    ends_with: str
    status: Literal["active", "expiring", "expired", "revoked"]
    created_at: datetime
    stops_at: datetime | None

    @property
    def works(self) -> bool:
        return self.status in ("active", "expiring")


def list_keys(utility: Utility, by: Actor, vendor: str) -> list[ApiKey]:
    """Newest first."""
    by.require(OFFICE_STAFF)
    with utility.db.read() as connection:
        return _keys(connection, find_vendor(connection, vendor).id, utility.now())


def rotate_key(
    utility: Utility, by: Actor, vendor: str, overlap_hours: int = OVERLAP_HOURS, why: str = ""
) -> str:
    """A new key, which cannot be shown again. The older ones stop when the overlap ends."""
    by.require(ADMINISTRATORS)
    with utility.db.write() as connection:
        lock_utility(connection)
        vendor_id, now = find_vendor(connection, vendor).id, utility.now()
        end = now.astimezone(UTC) + timedelta(hours=overlap_hours)
        for key in _keys(connection, vendor_id, now):
            if key.stops_at is None or key.stops_at > end:  # an overlap is never lengthened
                connection.execute(api_keys.update().filter_by(id=key.id).values(expires_at=end))
        subject = f"vendor {vendor_id}"
        record_action(
            connection, by, now, "vendor key rotate", subject, why, overlap_hours=overlap_hours
        )
        return issue_api_key(connection, vendor_id, now)


def revoke_keys(utility: Utility, by: Actor, vendor: str, key_id: int | None, why: str) -> int:
    """Stop one key at once, or with no id all of the vendor's. Returns how many were working."""
    by.require(CLERKS)
    why = read_reason(why)
    with utility.db.write() as connection:
        lock_utility(connection)
        found, now = find_vendor(connection, vendor), utility.now()
        keys = [key for key in _keys(connection, found.id, now) if key_id in (None, key.id)]
        if not keys:
            message = f"{found.name} has no key {key_id}. See them with: vending vendor key list"
            raise NotFound("unknown_api_key", message, "key")
        if ids := [key.id for key in keys if key.works]:
            connection.execute(api_keys.update().where(api_keys.c.id.in_(ids)), {"revoked_at": now})
            record_action(
                connection, by, now, "vendor key revoke", f"vendor {found.id}", why, keys=ids
            )
    return len(ids)


def read_overlap_hours(text: str) -> int:
    return read_whole(text, "overlap_hours", 0, LONGEST_OVERLAP_HOURS)


def _keys(connection: Connection, vendor_id: int, now: datetime) -> list[ApiKey]:
    query = select(api_keys).filter_by(vendor_id=vendor_id).order_by(api_keys.c.id.desc())
    keys = []
    for row in connection.execute(query):
        key = ApiKey(row.id, row.ends_with, "active", row.created_at, None)
        if row.revoked_at:
            key = key._replace(status="revoked", stops_at=row.revoked_at)
        elif end := row.expires_at:
            key = key._replace(status="expiring" if now < end else "expired", stops_at=end)
        keys.append(key)
    return keys
