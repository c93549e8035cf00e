"""Who is acting, what their role allows, and the record of what they did."""

import json
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from pathlib import Path

from sqlalchemy import Connection

from vending.errors import Forbidden
from vending.masking import without_tokens
from vending.reading import read_text
from vending.store.tables import staff_actions

LONGEST_REASON = 300


class Role(StrEnum):
    ADMINISTRATOR = "administrator"
    CLERK = "clerk"
    AUDITOR = "auditor"
    CASHIER = "cashier"  # works for a vendor, at the kiosk alone


ADMINISTRATORS = (Role.ADMINISTRATOR,)
CLERKS = (Role.ADMINISTRATOR, Role.CLERK)
AUDITORS = (Role.ADMINISTRATOR, Role.AUDITOR)
OFFICE_STAFF = (Role.ADMINISTRATOR, Role.CLERK, Role.AUDITOR)


@dataclass(frozen=True)
class Actor:
    name: str
    role: Role
    staff_id: int | None = None  # none at the console, where nobody has signed in
    vendor_id: int | None = None  # a cashier's

    def require(self, roles: Collection[Role]) -> None:
        if self.role not in roles:
            message = f"This needs the role of {' or '.join(roles)}, and yours is {self.role}."
            raise Forbidden("forbidden", message)


def console(login: str) -> Actor:
    """Whoever runs commands on the server can read its master key, so a role would bar nothing."""
    return Actor(f"console:{login}", Role.ADMINISTRATOR)


def read_reason(why: str, *, required: bool = True) -> str:
    """Auditors read reasons, and the record is never erased, so a token in one is hidden."""
    return without_tokens(read_text(why, "why", LONGEST_REASON, required=required))


def record_action(
    connection: Connection,
    by: Actor,
    at: datetime,
    action: str,
    subject: str,
    why: str,
    **details: object,
) -> int:
    """Call in the transaction that makes the change. Returns the record's id."""
    row = {
        "done_at": at,
        "who": by.name,
        "action": action,
        "subject": subject,
        "why": read_reason(why, required=False),
        "details": json.dumps(_masked(details), default=str),
    }
    return int(connection.scalars(staff_actions.insert().returning(staff_actions.c.id), row).one())


def _masked(detail: object) -> object:
    if isinstance(detail, dict):
        return {name: _masked(value) for name, value in detail.items()}
    return without_tokens(str(detail)) if isinstance(detail, str | Path) else detail
