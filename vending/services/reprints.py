"""Copies of slips. Each is recorded, because a copy holds tokens that may not have been entered."""

from sqlalchemy import Connection, select

from vending.errors import BadInput, NotFound
from vending.services.accounts import read_account
from vending.services.actors import Actor, record_action
from vending.services.reversals import latest_reversal
from vending.services.sales import Sale, find_sale
from vending.services.utility import Utility
from vending.services.vendor_access import SELLERS
from vending.services.voiding import Bearer
from vending.store.tables import sales
from vending.sts.meter_numbers import read_meter_number


def reprint(utility: Utility, by: Actor, *, sale: str = "", meter: str = "", why: str = "") -> Sale:
    """The sale with that id or receipt, or else the meter's latest. Print it marked as a copy.

    A vendor gets only its own sales. If the utility bore a void sale's loss, nobody has paid for
    its credit tokens: the copy leaves them out, and the voucher that holds them.
    """
    by.require(SELLERS)
    if not sale.strip() and not meter.strip():
        raise BadInput("bad_sale", "Give a sale's id or receipt number, or a meter.", "sale")
    meter = read_meter_number(meter) if meter.strip() else ""
    with utility.db.snapshot() as connection:
        wanted = sale.strip() or _latest_sale_id(utility, connection, meter, by.vendor_id)
        found = find_sale(connection, wanted, by.vendor_id)
        reversal = latest_reversal(connection, found.id)
    if meter not in ("", found.meter):
        message = f"That sale was not for meter {meter}. Check the receipt number."
        raise NotFound("unknown_sale", message, "sale")
    with utility.db.write() as connection:
        subject = f"sale {found.id}"
        record_action(connection, by, utility.now(), "reprint", subject, why, receipt=found.receipt)
    if reversal and reversal.bearer == Bearer.UTILITY:
        still_theirs = tuple(token for token in found.tokens if token.kind != "credit")
        return found._replace(tokens=still_theirs, voucher="")
    return found


def _latest_sale_id(
    utility: Utility, connection: Connection, meter: str, vendor_id: int | None
) -> str:
    account = read_account(utility, connection, meter).account
    # Found by account and sifted here, so that no planner walks all of a large vendor's sales.
    query = select(sales.c.id, sales.c.meter, sales.c.vendor_id).filter_by(account_id=account.id)
    for row in connection.execute(query.order_by(sales.c.number.desc())).all():
        if row.meter == meter and vendor_id in (None, row.vendor_id):
            return str(row.id)
    message = f"Nothing has been sold to meter {meter}. Check the number."
    if vendor_id:
        message = (
            f"You have sold nothing to meter {meter}. The vendor who did, or the utility's "
            "office, can reprint the slip."
        )
    raise NotFound("nothing_to_reprint", message, "meter")
