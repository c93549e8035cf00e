"""Changing one meter's key, and learning that the meter took the change."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, exists, select

from vending.errors import Conflict, Forbidden, NotFound
from vending.services.accounts import Visit, hold_account, read_account, require_in_place
from vending.services.actors import (
    ADMINISTRATORS,
    CLERKS,
    OFFICE_STAFF,
    Actor,
    read_reason,
    record_action,
)
from vending.services.api_keys import Vendor
from vending.services.catalogue import Catalogue
from vending.services.key_history import (
    CHANGES,
    REISSUES,
    ChangeRecord,
    MeterKey,
    change_from,
    changes_of,
    key_of,
)
from vending.services.keys import find_key, meter_key_name, read_ti, require_usable
from vending.services.utility import Utility
from vending.store.tables import approvals, key_changes, meters, tokens, vendors
from vending.sts.digits import read_digits
from vending.sts.meter_numbers import read_meter_number
from vending.sts.tokens import (
    KeyChange,
    KeyChangePart,
    join_key_change,
    make_key_change,
    read_token,
)

_MOVE_METER = (
    meters.update()
    .where(meters.c.number == bindparam("meter"))
    .values(
        vending_key_id=bindparam("to_key_id"),
        ti=bindparam("to_ti"),
        key_change_digits=bindparam("on_slips"),
        key_change_until=None,  # the period starts with the first slip
    )
)


class Move(NamedTuple):
    meter: str
    old: MeterKey
    new: MeterKey
    digits: Sequence[str]


def change_key(
    utility: Utility, by: Actor, meter: str, why: str, *, key_id: int | None = None, ti: str = ""
) -> ChangeRecord:
    """From now on the meter's tokens are made under the new key, and its slips carry the change."""
    by.require(CLERKS)
    meter, why = read_meter_number(meter), read_reason(why)
    with utility.db.write() as connection:
        visit = _hold(utility, connection, meter)
        account, now, catalogue = visit
        old, new = key_of(account), _new_key(visit, key_id, ti)
        require_changeable(catalogue, old.vending_key_id, new.vending_key_id, now)
        if account.key_change_tokens(now.date()):
            raise Conflict(
                "key_change_pending",
                "The meter's last key change is not confirmed, so it could hold either key. "
                "Have those tokens entered and confirm the change, then make this one.",
            )
        if (meter, new) in would_revive(connection, [meter]):
            message = "Tokens under that key were reissued, and would work again if the meter "
            raise Conflict("key_was_left", message + "went back. Use a new revision.", "key")
        digits = change_tokens(catalogue, meter, old, new)
        return _store_one(connection, visit, by, "key-change meter", new, digits, why)


def correct_key(
    utility: Utility, by: Actor, meter: str, why: str, *, key_id: int | None = None, ti: str = ""
) -> ChangeRecord:
    """Record the key that the meter really holds. No token is needed, and none is made."""
    by.require(ADMINISTRATORS)
    meter, why = read_meter_number(meter), read_reason(why)
    with utility.db.write() as connection:
        visit = _hold(utility, connection, meter)
        new = _new_key(visit, key_id, ti)
        return _store_one(connection, visit, by, "key-change correct", new, [], why)


def confirm_key_change(utility: Utility, by: Actor, meter: str, why: str = "") -> ChangeRecord:
    """The meter has taken its latest change, so slips stop repeating it. Safe to repeat."""
    by.require(CLERKS)
    with utility.db.write() as connection:
        visit = _hold(utility, connection, read_meter_number(meter))
        return _confirm(connection, visit, by, _latest(connection, visit), why)


def confirm_for_vendor(utility: Utility, vendor: Vendor, meter: str, token: str) -> ChangeRecord:
    """`token` is any part of the change, so that a late message cannot confirm a later change."""
    meter, digits = read_meter_number(meter), read_digits(token)
    with utility.db.write() as connection:
        visit = _hold(utility, connection, meter)
        if connection.scalar(select(vendors.c.suspended_reason).filter_by(id=vendor.id)):
            raise Forbidden("vendor_suspended", "This vendor is suspended. Contact the utility.")
        for change in reversed(changes_of(connection, meter, visit.now.date())):
            if any(part.digits == digits for part in change.tokens):
                return _confirm(connection, visit, vendor.actor, change, "")
    message = "That is none of this meter's key-change tokens. Send one from the slip."
    raise NotFound("unknown_token", message, "token")


def repeat_key_change(utility: Utility, by: Actor, meter: str, why: str) -> ChangeRecord:
    """Put the latest change back on slips: it lapsed, or was confirmed by mistake."""
    by.require(CLERKS)
    meter, why = read_meter_number(meter), read_reason(why)
    with utility.db.write() as connection:
        visit = _hold(utility, connection, meter)
        change = _latest(connection, visit)
        if not change.tokens:
            message = "The last change only corrected the record, so it has no tokens to repeat."
            raise Conflict("no_key_change", f"{message} Correct it again if it is wrong.")
        _set_on_slips(connection, meter, " ".join(part.digits for part in change.tokens))
        _set_confirmed(connection, change, None)
        _record(connection, visit, by, "key-change repeat", why, change=change.id)
        return _latest(connection, visit)


def pending_key_change(utility: Utility, meter: str) -> ChangeRecord:
    """The change that a slip would carry now. It is no use to any other meter, so tills may ask."""
    with utility.db.read() as connection:
        visit = read_account(utility, connection, read_meter_number(meter))
        require_in_place(visit.account)
        change = _latest(connection, visit)
    if change.status != "pending":
        message = "No key change is waiting for this meter. If it rejects tokens, ask the utility."
        raise NotFound("no_key_change", message, "meter")
    return change


def list_key_changes(
    utility: Utility,
    by: Actor,
    *,
    meter: str = "",
    unconfirmed_only: bool = False,
    before: int | None = None,
    limit: int = 50,
) -> list[ChangeRecord]:
    """Newest first."""
    by.require(OFFICE_STAFF)
    query = CHANGES.order_by(key_changes.c.id.desc()).limit(limit)
    if unconfirmed_only:
        # An earlier change, or one for a replaced meter, needs nobody's attention any more.
        later = key_changes.alias()
        is_latest = ~exists().where(later.c.meter == meters.c.number, later.c.id > key_changes.c.id)
        query = query.where(
            key_changes.c.confirmed_at.is_(None), meters.c.removed_at.is_(None), is_latest
        )
    if before is not None:
        query = query.where(key_changes.c.id < before)
    with utility.db.read() as connection:
        if meter:
            account = read_account(utility, connection, read_meter_number(meter)).account
            query = query.where(key_changes.c.meter == account.meter)
        today = utility.today()
        return [change_from(row, today) for row in connection.execute(query)]


def require_changeable(catalogue: Catalogue, old_id: int, new_id: int, now: datetime) -> None:
    """The old key may have expired: key-change tokens carry no TID."""
    old, new = find_key(catalogue, old_id, "from"), find_key(catalogue, new_id)
    if new.ea != old.ea:
        message = f"A meter's algorithm cannot change. Choose a key for EA{old.ea:02d}."
        raise Conflict("other_algorithm", message, "key")
    if new.base_date < old.base_date:
        message = f"A base date never goes back. Choose a key with base {old.base_date} or later."
        raise Conflict("earlier_base_date", message, "key")
    require_usable(new, now)


def would_revive(connection: Connection, numbers: Sequence[str]) -> set[tuple[str, MeterKey]]:
    """The keys under which these meters would take a stranded token as well as its reissue."""
    query = select(tokens).select_from(REISSUES).where(approvals.c.stranded_meter.in_(numbers))
    return {(token.meter, key_of(token)) for token in connection.execute(query)}


def change_tokens(catalogue: Catalogue, meter: str, old: MeterKey, new: MeterKey) -> list[str]:
    old_key, key = (catalogue.vending_keys[each.vending_key_id] for each in (old, new))
    change = KeyChange(
        catalogue.decoder_key(meter, *new),
        key.ken,
        key.krn,
        new.ti,
        sgc=key.sgc if key.ea == 11 else None,
        rollover=key.base_date > old_key.base_date,
    )
    cipher = catalogue.cipher(meter, *old)
    digits = make_key_change(change, cipher)
    # Read them back as the meter will: one that takes a wrong key is lost for good.
    parts = [read_token(each, cipher) for each in digits]
    bits = {part.number: part.bits for part in parts if isinstance(part, KeyChangePart)}
    if join_key_change(bits) != change:
        raise AssertionError("a key change does not read back as made")
    return digits


def store_moves(
    connection: Connection, moves: Sequence[Move], now: datetime, action_id: int
) -> None:
    """Call with each meter's account held."""
    rows = [
        {
            "meter": meter,
            "from_key_id": old.vending_key_id,
            "from_ti": old.ti,
            "to_key_id": new.vending_key_id,
            "to_ti": new.ti,
            "digits": " ".join(digits),
            "made_at": now,
            "staff_action_id": action_id,
            "confirmed_at": None if digits else now,
        }
        for meter, old, new, digits in moves
    ]
    connection.execute(key_changes.insert(), rows)
    connection.execute(_MOVE_METER, [row | {"on_slips": row["digits"] or None} for row in rows])


def _hold(utility: Utility, connection: Connection, meter: str) -> Visit:
    visit = hold_account(utility, connection, meter)
    require_in_place(visit.account)
    return visit


def _new_key(visit: Visit, key_id: int | None, ti: str) -> MeterKey:
    old = key_of(visit.account)
    new = MeterKey(
        old.vending_key_id if key_id is None else key_id, read_ti(ti) if ti.strip() else old.ti
    )
    find_key(visit.catalogue, new.vending_key_id)
    if new == old:
        held = meter_key_name(visit.catalogue, old)
        message = f"The meter is already under {held}. Give another key or tariff index."
        raise Conflict("same_key", message, "key")
    return new


def _store_one(
    connection: Connection,
    visit: Visit,
    by: Actor,
    action: str,
    new: MeterKey,
    digits: Sequence[str],
    why: str,
) -> ChangeRecord:
    action_id = _record(connection, visit, by, action, why, key=new.vending_key_id, ti=new.ti)
    move = Move(visit.account.meter, key_of(visit.account), new, digits)
    store_moves(connection, [move], visit.now, action_id)
    return _latest(connection, visit)


def _latest(connection: Connection, visit: Visit) -> ChangeRecord:
    if changes := changes_of(connection, visit.account.meter, visit.now.date()):
        return changes[-1]
    message = f"Meter {visit.account.meter} has had no key change. Check the number."
    raise NotFound("no_key_change", message, "meter")


def _confirm(
    connection: Connection, visit: Visit, by: Actor, change: ChangeRecord, why: str
) -> ChangeRecord:
    if change.is_confirmed:
        return change
    _set_confirmed(connection, change, visit.now)
    if change.id == _latest(connection, visit).id:
        _set_on_slips(connection, change.meter, None)
    _record(connection, visit, by, "key-change confirm", why, change=change.id)
    return change._replace(status="confirmed", on_slips_until=None)


def _set_confirmed(connection: Connection, change: ChangeRecord, at: datetime | None) -> None:
    row = key_changes.update().where(key_changes.c.id == change.id)
    connection.execute(row.values(confirmed_at=at))


def _set_on_slips(connection: Connection, meter: str, digits: str | None) -> None:
    row = meters.update().where(meters.c.number == meter)
    connection.execute(row.values(key_change_digits=digits, key_change_until=None))


def _record(
    connection: Connection, visit: Visit, by: Actor, action: str, why: str, **details: object
) -> int:
    account = visit.account
    subject = f"account {account.id}"
    return record_action(
        connection, by, visit.now, action, subject, why, meter=account.meter, **details
    )
