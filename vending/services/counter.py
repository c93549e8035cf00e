"""A sale made by a person rather than by a till with an API key."""

from sqlalchemy import select

from vending.errors import BadInput
from vending.services.actors import CLERKS, Actor, Role
from vending.services.sales import Sale
from vending.services.selling import sell
from vending.services.utility import Utility
from vending.services.vendors import find_vendor
from vending.store.tables import vendors


def sell_at_counter(
    utility: Utility, by: Actor, vendor: str | None, idempotency_key: str, meter: str, cents: int
) -> tuple[Sale, bool]:
    """A cashier always sells for their own vendor. Staff name one, unless there is only one."""
    by.require((*CLERKS, Role.CASHIER))
    with utility.db.read() as connection:
        if by.vendor_id:
            vendor = str(by.vendor_id)
        elif vendor is None:
            ids = connection.scalars(select(vendors.c.id).limit(2)).all()
            if len(ids) != 1:
                remedy = "Name one with --vendor" if ids else "Add one with: vending vendor add"
                raise BadInput("bad_vendor", f"A sale needs a vendor. {remedy}.", "vendor")
            vendor = str(ids[0])
        seller = find_vendor(connection, vendor)
    return sell(utility, seller, idempotency_key, meter, cents, operator=by.name)
