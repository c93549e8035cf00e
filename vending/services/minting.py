"""Making a meter's tokens and entering them in the register of issued tokens."""

from collections.abc import Iterable
from datetime import UTC, datetime
from secrets import randbits
from typing import NamedTuple

from sqlalchemy import Connection

from vending.services.accounts import Visit
from vending.store.prepared import BulkInsert, Values
from vending.store.tables import tokens
from vending.sts.tid import next_tid
from vending.sts.tokens import Kind, Token, make_token, read_token

REGISTER = BulkInsert(tokens)


class Order(NamedTuple):
    kind: str  # as the register and the API name it: 'credit', 'free', ...
    sts_kind: Kind
    value: int


def mint(
    connection: Connection,
    visit: Visit,
    orders: Iterable[Order],
    *,
    sale_id: str | None = None,
    staff_action_id: int | None = None,
) -> list[str]:
    """The digits for each order. Hold the account, and mint once for each reading of it."""
    rows = make_tokens(visit, orders, sale_id, staff_action_id)
    REGISTER.insert(connection, rows)
    return [row["digits"] for row in rows]


def make_tokens(
    visit: Visit, orders: Iterable[Order], sale_id: str | None, staff_action_id: int | None = None
) -> list[Values]:
    """The register's row for each order, which the caller must store."""
    account, now, catalogue = visit
    key = catalogue.vending_keys[account.vending_key_id]
    cipher = catalogue.cipher(account.meter, account.vending_key_id, account.ti)
    issue = {
        "meter": account.meter,
        "base_date": key.base_date,
        "vending_key_id": account.vending_key_id,
        "ti": account.ti,
        "sale_id": sale_id,
        "staff_action_id": staff_action_id,
    }
    if now.timestamp() < (floor := catalogue.settings.tid_floor_unix_seconds):
        now = datetime.fromtimestamp(floor, UTC)
    minted: list[Values] = []
    tid = account.last_tid
    for kind, sts_kind, value in orders:
        tid = next_tid(now, key.base_date, key.ken, tid)
        token = Token(sts_kind, tid, value, rnd=randbits(4))
        digits = make_token(token, cipher)
        # Read it back as the meter will: a token cannot be recalled.
        if read_token(digits, cipher) != token:
            raise AssertionError(f"a {kind} token for {value} does not read back as made")
        minted.append(issue | {"tid": tid, "kind": kind, "value": value, "digits": digits})
    return minted
