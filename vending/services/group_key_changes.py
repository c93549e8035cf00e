"""Changing the key of every meter under one vending key, while selling goes on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from sqlalchemy import ColumnElement, and_, func, or_, select

from vending.errors import BadInput
from vending.services.actors import ADMINISTRATORS, Actor, read_reason, record_action
from vending.services.key_changes import (
    Move,
    change_tokens,
    require_changeable,
    store_moves,
    would_revive,
)
from vending.services.key_history import MeterKey
from vending.services.keys import read_ti
from vending.services.utility import Utility
from vending.store.locks import lock_account
from vending.store.tables import meters

BATCH_METERS = 200


@dataclass(frozen=True)
class GroupChange:
    from_key_id: int
    to_key_id: int
    from_ti: str = ""  # empty: meters with any tariff index
    to_ti: str = ""  # empty: each keeps its own


class GroupCount(NamedTuple):
    ready: int
    pending: int  # their last change is still on slips, so this one must wait


def count_group(utility: Utility, by: Actor, group: GroupChange) -> GroupCount:
    """The meters that have yet to change. Refuses a change that cannot be made."""
    group = _checked(utility, by, group)
    query = select(func.count().filter(_is_ready(utility.today())), func.count())
    with utility.db.read() as connection:
        ready, total = connection.execute(query.where(_members(group))).one()
    return GroupCount(ready, total - ready)


def change_group(utility: Utility, by: Actor, group: GroupChange, why: str) -> Iterator[int]:
    """Commits a batch at a time, and yields how many meters it changed.

    A changed meter is no longer in the group, so running this again goes on where it stopped.
    """
    group, why, after = _checked(utility, by, group), read_reason(why), ""
    while True:
        batch = select(meters.c.number, meters.c.ti).where(
            _members(group), _is_ready(utility.today()), meters.c.number > after
        )
        with utility.db.read() as connection:
            rows = connection.execute(batch.order_by(meters.c.number).limit(BATCH_METERS)).all()
            catalogue = utility.catalogue(connection)
        if not rows:
            return
        # The ciphers run outside the transaction, and sales take their turn meanwhile.
        moves = []
        for meter, ti in rows:
            old, new = MeterKey(group.from_key_id, ti), MeterKey(group.to_key_id, group.to_ti or ti)
            moves.append(Move(meter, old, new, change_tokens(catalogue, meter, old, new)))
        yield _store_batch(utility, by, group, moves, why)
        after = rows[-1].number


def _store_batch(
    utility: Utility, by: Actor, group: GroupChange, moves: Sequence[Move], why: str
) -> int:
    numbers = [move.meter for move in moves]
    with utility.db.write() as connection:
        for meter in numbers:
            lock_account(connection, meter)
        now = utility.now()
        # Since they were read, a meter may have been replaced or given a change of its own.
        current = select(meters.c.number, meters.c.vending_key_id, meters.c.ti).where(
            meters.c.number.in_(numbers), meters.c.removed_at.is_(None), _is_ready(now.date())
        )
        held = {meter: MeterKey(*key) for meter, *key in connection.execute(current)}
        revived = would_revive(connection, numbers)
        moves = [
            move
            for move in moves
            if held.get(move.meter) == move.old and (move.meter, move.new) not in revived
        ]
        if moves:
            subject = f"key {group.from_key_id}"
            details = {"key": group.to_key_id, "ti": group.to_ti, "meters": len(moves)}
            action_id = record_action(
                connection, by, now, "key-change group", subject, why, **details
            )
            store_moves(connection, moves, now, action_id)
    return len(moves)


def _checked(utility: Utility, by: Actor, group: GroupChange) -> GroupChange:
    by.require(ADMINISTRATORS)
    require_changeable(utility.catalogue(), group.from_key_id, group.to_key_id, utility.now())
    from_ti = group.from_ti.strip() and read_ti(group.from_ti, "from_ti")
    to_ti = group.to_ti.strip() and read_ti(group.to_ti)
    if group.from_key_id == group.to_key_id and to_ti in ("", from_ti):
        message = "That would change nothing. Give another key or tariff index."
        raise BadInput("same_key", message, "key")
    return GroupChange(group.from_key_id, group.to_key_id, from_ti, to_ti)


def _members(group: GroupChange) -> ColumnElement[bool]:
    rules = [meters.c.vending_key_id == group.from_key_id, meters.c.removed_at.is_(None)]
    if group.from_ti:
        rules.append(meters.c.ti == group.from_ti)
    if group.from_key_id == group.to_key_id:
        rules.append(meters.c.ti != group.to_ti)
    return and_(*rules)


def _is_ready(today: date) -> ColumnElement[bool]:
    return or_(meters.c.key_change_digits.is_(None), meters.c.key_change_until < today)
