"""The keys that a meter has had, and which of its tokens a key change stranded."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import Any, Literal, NamedTuple

from sqlalchemy import Connection, Row, select

from vending.errors import Conflict
from vending.services.accounts import Account
from vending.services.handouts import ELECTRICITY_KINDS, Handout, key_change_parts
from vending.store.tables import approvals, key_changes, meters, sales, staff_actions, tokens


class MeterKey(NamedTuple):
    """With the meter's number, these give its decoder key."""

    vending_key_id: int
    ti: str


class ChangeRecord(NamedTuple):
    id: int
    meter: str
    old: MeterKey
    new: MeterKey
    tokens: list[Handout]
    made_at: datetime
    made_by: str
    why: str
    status: Literal["pending", "lapsed", "confirmed", "corrected"]
    on_slips_until: date | None  # of a pending change, once a slip has carried it

    @property
    def is_confirmed(self) -> bool:
        return self.status in ("confirmed", "corrected")


CHANGES = select(
    key_changes,
    staff_actions.c.who,
    staff_actions.c.why,
    meters.c.key_change_digits,
    meters.c.key_change_until,
    meters.c.removed_at,
).select_from(key_changes.join(meters).join(staff_actions))
# Tokens that have been issued again, or soon may be.
REISSUES = tokens.join(
    approvals,
    (approvals.c.stranded_meter == tokens.c.meter)
    & (approvals.c.stranded_base_date == tokens.c.base_date)
    & (approvals.c.stranded_tid == tokens.c.tid)
    & (approvals.c.status != "declined"),
)


def key_of(holder: Account | Row[Any]) -> MeterKey:
    """The key of a meter, or the one that a token was made under."""
    return MeterKey(holder.vending_key_id, holder.ti)


def changes_of(connection: Connection, meter: str, today: date) -> list[ChangeRecord]:
    """Oldest first."""
    query = CHANGES.where(key_changes.c.meter == meter).order_by(key_changes.c.id)
    return [change_from(row, today) for row in connection.execute(query)]


def change_from(row: Row[Any], today: date) -> ChangeRecord:
    is_on_slips = (
        row.key_change_digits == row.digits
        and today <= (row.key_change_until or date.max)
        and row.removed_at is None
    )
    status: Literal["pending", "lapsed", "confirmed", "corrected"]
    if row.confirmed_at:
        status = "confirmed" if row.digits else "corrected"
    else:
        status = "pending" if is_on_slips else "lapsed"
    return ChangeRecord(
        id=row.id,
        meter=row.meter,
        old=MeterKey(row.from_key_id, row.from_ti),
        new=MeterKey(row.to_key_id, row.to_ti),
        tokens=key_change_parts(row.digits.split()),
        made_at=row.made_at,
        made_by=row.who,
        why=row.why,
        status=status,
        on_slips_until=row.key_change_until if status == "pending" else None,
    )


def keys_held(account: Account, changes: Sequence[ChangeRecord]) -> list[MeterKey]:
    """The present key first."""
    return list(dict.fromkeys([key_of(account), *(change.old for change in reversed(changes))]))


def issued_token(connection: Connection, meter: str, digits: str) -> Row[Any] | None:
    query = select(tokens).where(tokens.c.meter == meter, tokens.c.digits == digits)
    return connection.execute(query).first()


def reissue_of(connection: Connection, token: Row[Any]) -> int | None:
    """The number of the request to issue this token again, unless it was declined."""
    query = select(approvals.c.id).select_from(REISSUES)
    query = query.where(tokens.c.meter == token.meter, tokens.c.digits == token.digits)
    number: int | None = connection.scalar(query)
    return number


def require_stranded(
    connection: Connection, account: Account, token: Row[Any], today: date
) -> None:
    """Refuses unless this is credit that the meter can no longer take, because of a key change."""
    if token.kind not in ELECTRICITY_KINDS:
        message = "This token carries no credit, so there is nothing to reissue. Make a new one."
        raise Conflict("not_stranded", message, "token")
    if key_of(token) == key_of(account):
        message = "No key change stranded this token: it is under the meter's present key. Enter "
        raise Conflict("not_stranded", message + "any key-change tokens, then this one.", "token")
    if token.sale_id and connection.scalar(
        select(sales.c.voided_at).where(sales.c.id == token.sale_id)
    ):
        message = "This token's sale was reversed, so it cannot be reissued. Buy a new one."
        raise Conflict("sale_void", message, "token")
    for change in reversed(changes_of(connection, account.meter, today)):
        if change.is_confirmed:
            return
        if change.old == key_of(token):
            break
    raise Conflict(
        "key_change_unconfirmed",
        "The key change is not confirmed, so the meter may still take this token. Try it first. "
        "If the meter has changed its key, confirm the change and ask again.",
        "token",
    )
