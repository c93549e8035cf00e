"""A cashier's turns at the counter, one customer at a time.

The server keeps one idempotency key for each cashier, and changes it only when they say that its
slip was handed over. So whatever a browser repeats, delays or forgets, a turn has at most one
sale, and that sale is found again from any browser.
"""

import uuid
from typing import NamedTuple

from sqlalchemy import Connection, select

from vending.errors import Conflict
from vending.services.actors import Actor, Role
from vending.services.counter import sell_at_counter
from vending.services.reversals import Reversal, latest_reversal
from vending.services.sales import Sale, find_sale, read_idempotency_key, sale_from, sale_with_key
from vending.services.utility import Utility
from vending.store.database import insert_into
from vending.store.tables import kiosk_keys, sales

CASHIERS = (Role.CASHIER,)


class Turn(NamedTuple):
    key: str
    sale: Sale | None  # made, and not yet handed over


def current_turn(utility: Utility, by: Actor) -> Turn:
    with utility.db.read() as connection:
        key = _current_key(connection, by)
    try:
        if key:
            return Turn(key, sale_of_turn(utility, by, key))
    except Conflict:  # the vendor cancelled the key, so nothing can be sold with it
        pass
    return Turn(_replace_key(utility, by, key), None)


def sale_of_turn(utility: Utility, by: Actor, key: str) -> Sale | None:
    with utility.db.read() as connection:
        return sale_with_key(connection, _vendor_id(by), read_idempotency_key(key))


def sell_in_turn(utility: Utility, by: Actor, key: str, meter: str, cents: int) -> Sale:
    """Paying 0 claims the free units alone."""
    with utility.db.read() as connection:
        is_current = key == _current_key(connection, by)
    if not is_current and sale_of_turn(utility, by, key) is None:
        raise Conflict("stale_form", "That page was out of date. Nothing was sold: start again.")
    return sell_at_counter(utility, by, None, key, meter, cents)[0]


def end_turn(utility: Utility, by: Actor, key: str) -> None:
    """The slip was handed over. A turn without a sale keeps its key: a request may be under way."""
    if sale_of_turn(utility, by, key):
        _replace_key(utility, by, key)


def sale_and_reversal(
    utility: Utility, by: Actor, id_or_receipt: str
) -> tuple[Sale, Reversal | None]:
    with utility.db.read() as connection:
        sale = find_sale(connection, id_or_receipt, _vendor_id(by))
        return sale, latest_reversal(connection, sale.id)


def latest_sales(utility: Utility, by: Actor, count: int) -> list[Sale]:
    """The vendor's, from all of its tills, newest first."""
    query = select(sales).filter_by(vendor_id=_vendor_id(by)).order_by(sales.c.sold_at.desc())
    with utility.db.read() as connection:
        return [sale_from(row) for row in connection.execute(query.limit(count)).mappings()]


def _vendor_id(by: Actor) -> int:
    by.require(CASHIERS)
    assert by.vendor_id is not None
    return by.vendor_id


def _current_key(connection: Connection, by: Actor) -> str | None:
    by.require(CASHIERS)
    own = select(kiosk_keys.c.idempotency_key).filter_by(staff_id=by.staff_id)
    return connection.scalars(own).first()


def _replace_key(utility: Utility, by: Actor, old_key: str | None) -> str:
    """Only if it is still `old_key`, so that a repeat cannot end the next customer's turn."""
    new = {"idempotency_key": f"kiosk-{uuid.uuid4()}"}
    with utility.db.write() as connection:
        insert = insert_into(connection, kiosk_keys).values(staff_id=by.staff_id, **new)
        unchanged = kiosk_keys.c.idempotency_key == old_key
        connection.execute(
            insert.on_conflict_do_update(index_elements=["staff_id"], set_=new, where=unchanged)
        )
        return str(_current_key(connection, by))
