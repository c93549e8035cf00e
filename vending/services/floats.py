"""Drawing on a vendor's float."""

from collections import Counter
from collections.abc import Sequence

from sqlalchemy import BigInteger, Connection, bindparam, case, or_, select

from vending.amounts import money_label
from vending.errors import Forbidden, NoFunds, Refusal
from vending.services.sales import Sale
from vending.store.columns import Day
from vending.store.prepared import Prepared
from vending.store.tables import vendors

_TODAY = bindparam("today", type_=Day)
_CENTS = bindparam("cents", type_=BigInteger)
_COST_CENTS = bindparam("cost_cents", type_=BigInteger)
# Only a later day starts afresh, so a clock that steps back cannot reset the cap.
_IS_NEW_DAY = vendors.c.sold_on < _TODAY
_SOLD_CENTS = case((_IS_NEW_DAY, _CENTS), else_=vendors.c.sold_cents + _CENTS)
_IS_COVERED = vendors.c.float_cents + vendors.c.credit_limit_cents >= _COST_CENTS
_IS_UNDER_CAP = or_(vendors.c.daily_cap_cents.is_(None), vendors.c.daily_cap_cents >= _SOLD_CENTS)
_DRAW = Prepared(
    vendors.update()
    .where(
        vendors.c.id == bindparam("vendor_id"),
        vendors.c.suspended_reason.is_(None),
        or_(_CENTS == 0, _IS_COVERED & _IS_UNDER_CAP),
    )
    .values(
        float_cents=vendors.c.float_cents - _COST_CENTS,
        sold_cents=_SOLD_CENTS,
        sold_on=case((_IS_NEW_DAY, _TODAY), else_=vendors.c.sold_on),
    )
)


def draw(connection: Connection, sales: Sequence[Sale]) -> None:
    """Take the sales from their vendors' floats, less commission. They are of one moment.

    The checks and the debit are one statement, so racing sales cannot overdraw.
    """
    if not sales:
        return
    cents, commission_cents = Counter[int](), Counter[int]()
    for sale in sales:
        cents[sale.vendor_id] += sale.purchase.cents
        commission_cents[sale.vendor_id] += sale.commission_cents
    today = sales[0].sold_at.date()
    draws = [
        {"vendor_id": id, "today": today, "cents": paid, "cost_cents": paid - commission_cents[id]}
        for id, paid in sorted(cents.items())  # in one order, so that servers cannot deadlock
    ]
    if _DRAW.update_each(connection, draws) < len(draws):
        # Only a lone sale's reason is ever told: a group that fails is tried again sale by sale.
        raise _why_not(connection, sales[0])


def _why_not(connection: Connection, sale: Sale) -> Refusal:
    today, cents, currency = sale.sold_at.date(), sale.purchase.cents, sale.currency
    vendor = connection.execute(select(vendors).where(vendors.c.id == sale.vendor_id)).one()
    if vendor.suspended_reason is not None:
        return Forbidden("vendor_suspended", "This vendor is suspended. Contact the utility.")
    sold_cents = vendor.sold_cents if vendor.sold_on >= today else 0
    if vendor.daily_cap_cents is not None and sold_cents + cents > vendor.daily_cap_cents:
        left = money_label(max(0, vendor.daily_cap_cents - sold_cents), currency)
        message = f"Only {left} is left of today's cap. Sell less, or ask the utility to raise it."
        return Forbidden("daily_cap_reached", message, "amount")
    left = money_label(max(0, vendor.float_cents + vendor.credit_limit_cents), currency)
    message = f"The vendor's float has only {left} left. Sell less, or make a deposit."
    return NoFunds("float_too_low", message, "amount")
