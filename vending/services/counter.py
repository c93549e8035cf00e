"""A sale made by a person rather than by a till with an API key."""

from vending.services.actors import Actor
from vending.services.sales import Sale
from vending.services.selling import sell
from vending.services.utility import Utility
from vending.services.vendor_access import SELLERS, vendor_for


def sell_at_counter(
    utility: Utility, by: Actor, vendor: str | None, idempotency_key: str, meter: str, cents: int
) -> tuple[Sale, bool]:
    """A cashier always sells for their own vendor. Staff name one, unless there is only one."""
    by.require(SELLERS)
    with utility.db.read() as connection:
        seller = vendor_for(connection, by, vendor)
    return sell(utility, seller, idempotency_key, meter, cents, operator=by.name)
