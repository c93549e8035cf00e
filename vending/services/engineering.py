"""Engineering tokens: they test or set a meter, and add no credit."""

from collections.abc import Collection
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import select

from vending.errors import BadInput, quoted
from vending.reading import read_whole
from vending.services.accounts import hold_account, read_account, require_in_place
from vending.services.actors import CLERKS, Actor, read_reason, record_action
from vending.services.handouts import LIMIT_KINDS, Handout, after_key_change
from vending.services.key_history import key_of
from vending.services.minting import Order, mint
from vending.services.utility import Utility
from vending.store.tables import staff_actions, tokens
from vending.sts.amount import LARGEST_AMOUNT, decode_amount, encode_amount
from vending.sts.meter_numbers import read_meter_number
from vending.sts.tokens import (
    ALL_REGISTERS,
    CONTROL_BITS,
    DISPLAY_BITS,
    Display,
    Kind,
    make_display,
)

STS_KINDS = {
    "clear_tamper": Kind.CLEAR_TAMPER,
    "clear_credit": Kind.CLEAR_CREDIT,
    "power_limit": Kind.POWER_LIMIT,
    "unbalance_limit": Kind.UNBALANCE_LIMIT,
}


class StaffToken(NamedTuple):
    token: Handout
    made_at: datetime
    made_by: str
    why: str
    is_under_present_key: bool


def read_watts(text: str) -> int:
    return read_whole(text.strip().lower().removesuffix("w"), "watts", 0, LARGEST_AMOUNT)


def make_engineering_token(
    utility: Utility, by: Actor, meter: str, kind: str, why: str, watts: int = 0
) -> list[Handout]:
    """The token, after any key change that it needs. A limit between two steps rounds up."""
    by.require(CLERKS)
    meter, why = read_meter_number(meter), read_reason(why)
    if kind in LIMIT_KINDS:
        value = decode_amount(encode_amount(watts))
    else:
        value = ALL_REGISTERS if kind == "clear_credit" else 0
    with utility.db.write() as connection:
        account, now, _ = visit = hold_account(utility, connection, meter)
        require_in_place(account)
        action, subject = f"token {kind.replace('_', '-')}", f"account {account.id}"
        details = {"meter": meter} | ({"watts": value} if kind in LIMIT_KINDS else {})
        action_id = record_action(connection, by, now, action, subject, why, **details)
        order = Order(kind, STS_KINDS[kind], value)
        [digits] = mint(connection, visit, [order], staff_action_id=action_id)
    return after_key_change(account, now.date(), [Handout(kind, value, digits)])


def display_token(meter: str, tests: Collection[str] = ()) -> Handout:
    """Without tests, all of them. It needs no key, changes nothing, and so is not recorded."""
    length = len(read_meter_number(meter))
    names = {test.strip().lower().replace("_", "-").replace(" ", "-") for test in tests}
    if unknown := names - DISPLAY_BITS.keys():
        message = f"There is no test {quoted(min(unknown))}. Use: {', '.join(DISPLAY_BITS)}."
        raise BadInput("unknown_test", message, "test")
    control = sum(1 << DISPLAY_BITS[name] for name in names) or 2 ** CONTROL_BITS[length] - 1
    return Handout("display", control, make_display(Display(control, length)))


def staff_tokens(utility: Utility, by: Actor, meter: str, limit: int = 50) -> list[StaffToken]:
    """A meter's engineering tokens and approved credit, newest first, to be given out again."""
    by.require(CLERKS)
    meter = read_meter_number(meter)
    query = (
        select(tokens, staff_actions.c.done_at, staff_actions.c.who, staff_actions.c.why)
        .join(staff_actions, staff_actions.c.id == tokens.c.staff_action_id)
        .where(tokens.c.meter == meter)
        .order_by(staff_actions.c.id.desc(), tokens.c.tid)
        .limit(limit)
    )
    with utility.db.read() as connection:
        present = key_of(read_account(utility, connection, meter).account)
        rows = connection.execute(query).all()
    return [
        StaffToken(
            Handout(row.kind, row.value, row.digits),
            *(row.done_at, row.who, row.why),
            is_under_present_key=key_of(row) == present,
        )
        for row in rows
    ]
