"""The sale: one transaction that happens once or not at all."""

import os
import time
from collections.abc import Sequence
from datetime import timedelta
from functools import partial
from typing import NamedTuple

from sqlalchemy import Connection

from vending.errors import BadInput, Refusal
from vending.services import floats, ledger
from vending.services.accounts import encode_dues, hold_accounts, store_dues, unknown_meter
from vending.services.api_keys import ApiKey, Vendor, authenticate_all
from vending.services.drafts import Draft, Payment, draft_sale
from vending.services.minting import REGISTER
from vending.services.sales import Sale, read_idempotency_key, row_of, sale_with_key
from vending.services.utility import Utility
from vending.store.prepared import BulkInsert, Values
from vending.store.tables import meters, months, sale_keys, sales
from vending.sts.meter_numbers import read_meter_number

_KEYS = BulkInsert(sale_keys, "ON CONFLICT DO NOTHING RETURNING sale_id")
_SALES = BulkInsert(sales)
_MONTHS = BulkInsert(
    months,
    """ON CONFLICT (account_id, month) DO UPDATE SET
    position_kwh = excluded.position_kwh, counted_tenths = excluded.counted_tenths,
    bought_tenths = excluded.bought_tenths, free_tenths = excluded.free_tenths""",
)


class _Request(NamedTuple):
    sale_id: str
    seller: Vendor | ApiKey
    idempotency_key: str
    meter: str
    cents: int
    operator: str


def sell(
    utility: Utility,
    seller: Vendor | ApiKey,
    idempotency_key: str,
    meter: str,
    cents: int,
    *,
    operator: str = "",
) -> tuple[Sale, bool]:
    """The sale, and whether it was made just now. Paying 0 claims the free units alone.

    A repeated key gets the stored sale, whatever has since happened to the float or the meter.
    An API key is checked inside the transaction, where a group of sales shares the query.
    """
    key, meter = read_idempotency_key(idempotency_key), read_meter_number(meter)
    request = _Request(_new_sale_id(), seller, key, meter, cents, operator)
    sale = utility.sales_in_groups.run(partial(_answer_all, utility), request)
    if isinstance(sale, Refusal):
        raise sale
    assert isinstance(sale, Sale)
    if (sale.meter, sale.purchase.cents) != (meter, cents):
        differs = "meter" if sale.meter != meter else "amount"
        message = f"This key was used for a sale with another {differs}. Use a new key."
        raise BadInput("idempotency_key_reused", message, "idempotency_key")
    return sale, sale.id == request.sale_id


def _answer_all(
    utility: Utility, connection: Connection, requests: Sequence[_Request]
) -> list[Sale | Refusal | None]:
    """Each request's outcome. None for one that must follow another here, of its meter or key."""
    keys = [request.seller for request in requests if isinstance(request.seller, ApiKey)]
    owners = authenticate_all(utility, connection, keys)
    outcomes: dict[str, Sale | Refusal | None] = {}
    payments = []
    for sale_id, seller, key, meter, cents, operator in requests:
        vendor = owners[seller] if isinstance(seller, ApiKey) else seller
        if isinstance(vendor, Refusal):
            outcomes[sale_id] = vendor
        else:
            payments.append(Payment(sale_id, vendor, key, meter, cents, operator))
    outcomes |= _sell_all(utility, connection, _independent(payments))
    return [outcomes.get(request.sale_id) for request in requests]


def _sell_all(
    utility: Utility, connection: Connection, payments: Sequence[Payment]
) -> dict[str, Sale | Refusal | None]:
    claimed = _claim_keys(connection, payments)
    new = [payment for payment in payments if payment.sale_id in claimed]
    visits = hold_accounts(utility, connection, [payment.meter for payment in new])
    outcomes: dict[str, Sale | Refusal | None] = {}
    drafts = []
    for payment in payments:
        try:
            if payment.sale_id not in claimed:
                sale = sale_with_key(connection, payment.vendor.id, payment.idempotency_key)
            elif payment.meter not in visits:
                raise unknown_meter(payment.meter)
            else:
                drafts.append(draft_sale(connection, visits[payment.meter], payment))
                sale = drafts[-1].sale
            outcomes[payment.sale_id] = sale
        except Refusal as refusal:
            outcomes[payment.sale_id] = refusal
            # Refusals are not stored: the till may send the key again.
            connection.execute(sale_keys.delete().filter_by(**_claim(payment)))
    _store(connection, drafts)
    return outcomes


def _independent(payments: Sequence[Payment]) -> list[Payment]:
    by_meter = {payment.meter: payment for payment in reversed(payments)}
    by_key = {(each.vendor.id, each.idempotency_key): each for each in by_meter.values()}
    return [by_key[key] for key in sorted(by_key)]  # in one order, so that servers cannot deadlock


def _claim(payment: Payment) -> Values:
    key = {"vendor_id": payment.vendor.id, "idempotency_key": payment.idempotency_key}
    return key | {"sale_id": payment.sale_id}


def _claim_keys(connection: Connection, payments: Sequence[Payment]) -> set[str]:
    """The ids of the payments whose key is new. It waits for any rival that holds one."""
    return {sale_id for (sale_id,) in _KEYS.insert(connection, [*map(_claim, payments)])}


def _store(connection: Connection, drafts: Sequence[Draft]) -> None:
    _SALES.insert(connection, [row_of(draft.sale, draft.visit.catalogue) for draft in drafts])
    REGISTER.insert(connection, [row for draft in drafts for row in draft.token_rows])
    _MONTHS.insert(connection, [_month_after(draft) for draft in drafts])
    for draft in drafts:
        _settle_debts(connection, draft)
        _start_key_change_period(connection, draft)
    sold = [draft.sale for draft in drafts]
    ledger.post_sales(connection, sold)
    floats.draw(connection, sold)  # last, because it locks rows that all of a vendor's tills share


def _month_after(draft: Draft) -> Values:
    account, purchase = draft.visit.account, draft.sale.purchase
    return {
        "account_id": account.id,
        "month": draft.sale.month,
        "position_kwh": purchase.position_kwh,
        "counted_tenths": purchase.counted_tenths,
        "bought_tenths": account.bought_tenths + purchase.tenths,
        "free_tenths": account.free_tenths + purchase.free_tenths,
    }


def _settle_debts(connection: Connection, draft: Draft) -> None:
    account, now, _ = draft.visit
    arrears_cents = draft.sale.purchase.arrears_left_cents
    if (encode_dues(draft.dues), arrears_cents) != (account.dues, account.arrears_cents):
        store_dues(connection, account, draft.dues, now.date(), arrears_cents=arrears_cents)


def _start_key_change_period(connection: Connection, draft: Draft) -> None:
    """It runs from the first slip, so a household that was away still gets its key change."""
    account, now, catalogue = draft.visit
    if account.key_change_digits and account.key_change_until is None:
        until = now.date() + timedelta(days=catalogue.settings.key_change_days)
        this_meter = meters.update().where(meters.c.number == account.meter)
        connection.execute(this_meter.values(key_change_until=until))


def _new_sale_id() -> str:
    """A version 7 UUID. Ids that rise with time keep a large index cheap to add to."""
    when, chance = f"{time.time_ns() // 1_000_000:012x}", os.urandom(10).hex()
    variant = "89ab"[int(chance[3], 16) % 4]
    return f"{when[:8]}-{when[8:]}-7{chance[:3]}-{variant}{chance[4:7]}-{chance[7:19]}"
