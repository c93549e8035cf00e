"""A purchase and its retries, as one sale under one idempotency key.

A till that is declined gives the money back. So a decline cancels the key in the transaction that
records it, and no delayed copy of the purchase can sell afterwards.
"""

from sqlalchemy import Connection, bindparam, select

from vending.errors import Conflict, Refusal, Unavailable
from vending.services.api_keys import Vendor
from vending.services.sales import Sale, find_sale
from vending.services.selling import sell
from vending.services.utility import Utility
from vending.store.prepared import BulkInsert, Prepared, Values
from vending.store.tables import electrum_advices, electrum_declines, sale_keys

KEY_PREFIX = "electrum:"  # a vendor may use the same UUID as the key of a sale through /v1
_CANCEL_KEY = BulkInsert(sale_keys, "ON CONFLICT DO NOTHING RETURNING vendor_id")
_KEY = select(sale_keys.c.sale_id).where(
    sale_keys.c.vendor_id == bindparam("vendor_id"),
    sale_keys.c.idempotency_key == bindparam("idempotency_key"),
)
_READ_KEY, _HOLD_KEY = Prepared(_KEY), Prepared(_KEY.with_for_update())


def purchase(
    utility: Utility, vendor: Vendor, purchase_id: str, meter: str, cents: int, operator: str
) -> Sale:
    """A new sale. Only a retry is given one that was made before."""
    key = KEY_PREFIX + purchase_id
    try:
        sale, is_new = sell(utility, vendor, key, meter, cents, operator=operator)
    except Refusal as refusal:
        raise decline_purchase(utility, vendor, purchase_id, refusal) from None
    if not is_new:
        raise repeated_purchase()
    return sale


def retry(
    utility: Utility, vendor: Vendor, purchase_id: str, meter: str, cents: int, operator: str
) -> Sale:
    """The purchase's sale, made now if the purchase never arrived."""
    key = KEY_PREFIX + purchase_id
    try:
        sale, is_new = sell(utility, vendor, key, meter, cents, operator=operator)
    except Refusal as refusal:
        sale, is_new = decline_retry(utility, vendor, purchase_id, refusal), False
    if is_new:
        return sale
    if (sale.meter, sale.purchase.cents) != (meter, cents):
        raise other_purchase()
    with utility.db.read() as connection:
        if sale.voided_at or _was_reversed(connection, vendor, purchase_id):
            raise _reversed()
    return sale


def decline_purchase(
    utility: Utility, vendor: Vendor, purchase_id: str, refusal: Refusal
) -> Refusal:
    """Make the refusal final, and return what the till must be told."""
    if isinstance(refusal, Unavailable):
        return refusal
    with utility.db.write() as connection:
        if _decline(utility, connection, vendor, purchase_id, refusal):
            return refusal
        sale_id = sale_id_of(connection, vendor.id, purchase_id)
        if sale_id or earlier_decline(connection, vendor, purchase_id):
            return repeated_purchase()
        return _reversed()


def decline_retry(utility: Utility, vendor: Vendor, purchase_id: str, refusal: Refusal) -> Sale:
    """Make the refusal final and raise it, unless another try has sold: then return that sale."""
    if isinstance(refusal, Unavailable):
        raise refusal
    with utility.db.write() as connection:
        if not _decline(utility, connection, vendor, purchase_id, refusal):
            if sale_id := sale_id_of(connection, vendor.id, purchase_id):
                return find_sale(connection, sale_id)
            refusal = earlier_decline(connection, vendor, purchase_id) or _reversed()
    raise refusal


def is_sold(utility: Utility, vendor_id: int, purchase_id: str) -> bool:
    with utility.db.read() as connection:
        return sale_id_of(connection, vendor_id, purchase_id) is not None


def sale_id_of(
    connection: Connection, vendor_id: int, purchase_id: str, *, hold: bool = False
) -> str | None:
    """`hold` locks the purchase's key, if it has been used, until the transaction ends."""
    row = (_HOLD_KEY if hold else _READ_KEY).first(connection, _claim(vendor_id, purchase_id))
    return row[0] if row else None


def cancel_if_unused(connection: Connection, vendor: Vendor, purchase_id: str) -> bool:
    """Whether it did. This waits for a sale that holds the key, so only one of the two gets it."""
    return bool(_CANCEL_KEY.insert(connection, [_claim(vendor.id, purchase_id)]))


def earlier_decline(connection: Connection, vendor: Vendor, purchase_id: str) -> Refusal | None:
    query = select(electrum_declines).filter_by(vendor_id=vendor.id, purchase_id=purchase_id)
    row = connection.execute(query).first()
    return Conflict(row.code, row.message) if row else None


def repeated_purchase() -> Conflict:
    message = "This purchase id has been used. Post to /retry for its outcome, or use a new id."
    return Conflict("repeated_id", message)


def other_purchase() -> Conflict:
    message = "This purchase was for another meter or amount. Retry it as it was first sent."
    return Conflict("other_purchase", message)


def _reversed() -> Conflict:
    message = "This purchase was reversed. Use a new id for a new purchase."
    return Conflict("purchase_reversed", message)


def _claim(vendor_id: int, purchase_id: str) -> Values:
    return {"vendor_id": vendor_id, "idempotency_key": KEY_PREFIX + purchase_id}


def _decline(
    utility: Utility, connection: Connection, vendor: Vendor, purchase_id: str, refusal: Refusal
) -> bool:
    """False if the purchase had an outcome already."""
    if not cancel_if_unused(connection, vendor, purchase_id):
        return False
    row = {"vendor_id": vendor.id, "purchase_id": purchase_id, "declined_at": utility.now()}
    why = {"code": refusal.code, "message": refusal.message}
    connection.execute(electrum_declines.insert(), row | why)
    return True


def _was_reversed(connection: Connection, vendor: Vendor, purchase_id: str) -> bool:
    query = select(electrum_advices.c.id).filter_by(
        vendor_id=vendor.id, purchase_id=purchase_id, kind="reversal", answer="accepted"
    )
    return connection.scalar(query.limit(1)) is not None
