"""The sale: one transaction that happens once or not at all."""

import os
import time
from datetime import date
from fractions import Fraction
from typing import Literal

from sqlalchemy import Connection
from sqlalchemy.dialects.postgresql import insert  # SQLite spells ON CONFLICT the same way

from vending.amounts import BASIS_POINTS, half_up
from vending.errors import BadInput, Conflict
from vending.months import add_months, first_day, month_of
from vending.services import floats, ledger
from vending.services.accounts import (
    Account,
    Visit,
    encode_dues,
    hold_account,
    lookup_code,
    require_in_service,
    standing_of,
    store_dues,
)
from vending.services.api_keys import Vendor
from vending.services.minting import Order, make_tokens
from vending.services.quotes import check_limits
from vending.services.sales import (
    Sale,
    SlipToken,
    read_idempotency_key,
    row_of,
    sale_with_key,
    voucher_claims,
)
from vending.services.utility import Utility
from vending.store.prepared import Prepared, Write, write_all
from vending.store.tables import months, sale_keys, sales
from vending.sts.amount import exact_amounts
from vending.sts.meter_numbers import read_meter_number
from vending.sts.tokens import Kind
from vending.tariffs.purchase import Purchase, Standing, dues_after, price_payment

_CLAIM_KEY = Prepared(insert(sale_keys).on_conflict_do_nothing())
_ADD_SALE = Prepared(insert(sales))
_TOTALS = ("position_kwh", "counted_tenths", "bought_tenths", "free_tenths")
_SET_MONTH = Prepared(
    insert(months).on_conflict_do_update(
        index_elements=months.primary_key,
        set_={name: insert(months).excluded[name] for name in _TOTALS},
    )
)


def sell(
    utility: Utility,
    vendor: Vendor,
    idempotency_key: str,
    meter: str,
    cents: int,
    *,
    operator: str = "",
) -> tuple[Sale, bool]:
    """The sale, and whether it was made just now. Paying 0 claims the free units alone.

    A repeated key gets the stored sale, whatever has since happened to the float or the meter.
    """
    key, meter = read_idempotency_key(idempotency_key), read_meter_number(meter)
    sale_id = _new_sale_id()
    claim = {"vendor_id": vendor.id, "idempotency_key": key, "sale_id": sale_id}

    def transaction(connection: Connection) -> Sale | None:
        if write_all(connection, [(_CLAIM_KEY, claim)]) == [0]:
            return sale_with_key(connection, vendor.id, key)
        visit = hold_account(utility, connection, meter)
        return _sell(connection, visit, vendor, operator, key, sale_id, cents)

    sale = utility.db.write_briefly(transaction)
    assert sale is not None
    if (sale.meter, sale.purchase.cents) != (meter, cents):
        differs = "meter" if sale.meter != meter else "amount"
        message = f"This key was used for a sale with another {differs}. Use a new key."
        raise BadInput("idempotency_key_reused", message, "idempotency_key")
    return sale, sale.id == sale_id


def _sell(
    connection: Connection,
    visit: Visit,
    vendor: Vendor,
    operator: str,
    key: str,
    sale_id: str,
    cents: int,
) -> Sale:
    account, now, catalogue = visit
    today = now.date()
    require_in_service(account)
    version = catalogue.tariffs[account.tariff_code].in_force(today)
    currency = version.tariff.currency
    standing = standing_of(connection, visit)
    if cents:
        check_limits(catalogue.settings, cents, currency)
    elif not standing.free_tenths:
        raise no_free_units(account, today)
    purchase = price_payment(version.prices_on(today), standing, cents)
    commission_cents = half_up(Fraction(cents * vendor.commission_basis_points, BASIS_POINTS))
    tokens, register_entries = _issue_tokens(visit, purchase, sale_id)
    sale = Sale(
        id=sale_id,
        account_id=account.id,
        number=account.last_sale_number + 1,
        meter=account.meter,
        vendor_id=vendor.id,
        idempotency_key=key,
        sold_at=now,
        month=month_of(today),
        tariff_version_id=version.id,
        commission_cents=commission_cents,
        purchase=purchase,
        tokens=tokens,
        tariff_code=account.tariff_code,
        currency=currency,
        customer=account.name,
        vendor_name=vendor.name,
        operator=operator,
        lookup_code=lookup_code(catalogue, account),
    )
    sale = sale._replace(voucher=catalogue.signer.sign(voucher_claims(sale)))

    _settle_debts(connection, account, standing, purchase, today)
    entries = ledger.sale_entries(purchase, commission_cents)
    writes = [
        (_ADD_SALE, row_of(sale, catalogue)),
        *register_entries,
        _move_month(account, sale),
        *ledger.postings(entries, now, "sale", sale_id, vendor.id, account.id),
        # Last, because it locks the one row that all of this vendor's tills share.
        floats.draw(vendor.id, today, cents, cents - commission_cents),
    ]
    if not write_all(connection, writes)[-1]:
        raise floats.why_not(connection, vendor.id, today, cents, currency)
    return sale


def no_free_units(account: Account, today: date) -> Conflict:
    if account.free_tenths:
        again = first_day(add_months(month_of(today), 1))
        message = f"This month's free units have been issued. The next are due on {again}."
    elif account.is_indigent(today):
        message = "The tariff gives this account no free units this month. Ask the utility why."
    else:
        message = "This account is not on the indigent register. Apply at the utility's office."
    return Conflict("no_free_units_due", message, "meter")


def _issue_tokens(
    visit: Visit, purchase: Purchase, sale_id: str
) -> tuple[tuple[SlipToken, ...], list[Write]]:
    units: list[tuple[Literal["credit", "free"], int]] = [
        *[("credit", tenths) for tenths in exact_amounts(purchase.tenths)],
        *[("free", tenths) for tenths in exact_amounts(purchase.free_tenths)],
    ]
    orders = [Order(kind, Kind.ELECTRICITY, tenths) for kind, tenths in units]
    minted = make_tokens(visit, orders, sale_id)
    key_change = visit.account.key_change_tokens(visit.now.date())
    tokens = [SlipToken("key_change", 0, digits) for digits in key_change]
    tokens += [SlipToken(*each, digits) for each, (digits, _) in zip(units, minted, strict=True)]
    return tuple(tokens), [entry for _, entry in minted]


def _move_month(account: Account, sale: Sale) -> Write:
    return _SET_MONTH, {
        "account_id": account.id,
        "month": sale.month,
        "position_kwh": sale.purchase.position_kwh,
        "counted_tenths": sale.purchase.counted_tenths,
        "bought_tenths": account.bought_tenths + sale.purchase.tenths,
        "free_tenths": account.free_tenths + sale.purchase.free_tenths,
    }


def _settle_debts(
    connection: Connection, account: Account, standing: Standing, purchase: Purchase, today: date
) -> None:
    dues = dues_after(standing.dues, purchase)
    if (encode_dues(dues), purchase.arrears_left_cents) != (account.dues, account.arrears_cents):
        store_dues(connection, account, dues, today, arrears_cents=purchase.arrears_left_cents)


def _new_sale_id() -> str:
    """A version 7 UUID. Ids that rise with time keep a large index cheap to add to."""
    when, chance = f"{time.time_ns() // 1_000_000:012x}", os.urandom(10).hex()
    variant = "89ab"[int(chance[3], 16) % 4]
    return f"{when[:8]}-{when[8:]}-7{chance[:3]}-{variant}{chance[4:7]}-{chance[7:19]}"
