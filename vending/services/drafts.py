"""Pricing a payment, minting its tokens and signing its voucher: a sale, short of storing it."""

from datetime import date
from fractions import Fraction
from typing import Literal, NamedTuple

from sqlalchemy import Connection

from vending.amounts import BASIS_POINTS, half_up
from vending.errors import Conflict
from vending.months import add_months, first_day, month_of
from vending.services.accounts import Account, Visit, lookup_code, require_in_service, standing_of
from vending.services.api_keys import Vendor
from vending.services.minting import Order, make_tokens
from vending.services.quotes import check_limits
from vending.services.sales import Sale, SlipToken, voucher_claims
from vending.store.prepared import Values
from vending.sts.amount import exact_amounts
from vending.sts.tokens import Kind
from vending.tariffs.charges import Due
from vending.tariffs.purchase import Purchase, dues_after, price_payment


class Payment(NamedTuple):
    sale_id: str
    vendor: Vendor
    idempotency_key: str
    meter: str
    cents: int
    operator: str


class Draft(NamedTuple):
    visit: Visit
    sale: Sale
    token_rows: list[Values]
    dues: tuple[Due, ...]  # as they stand after the payment


def draft_sale(connection: Connection, visit: Visit, payment: Payment) -> Draft:
    """Writes nothing, so a refusal leaves nothing to undo."""
    account, now, catalogue = visit
    today, vendor, cents = now.date(), payment.vendor, payment.cents
    require_in_service(account)
    version = catalogue.tariffs[account.tariff_code].in_force(today)
    standing = standing_of(connection, visit)
    if cents:
        check_limits(catalogue.settings, cents, version.tariff.currency)
    elif not standing.free_tenths:
        raise no_free_units(account, today)
    purchase = price_payment(version.prices_on(today), standing, cents)
    tokens, token_rows = _tokens(visit, purchase, payment.sale_id)
    sale = Sale(
        id=payment.sale_id,
        account_id=account.id,
        number=account.last_sale_number + 1,
        meter=account.meter,
        vendor_id=vendor.id,
        idempotency_key=payment.idempotency_key,
        sold_at=now,
        month=month_of(today),
        tariff_version_id=version.id,
        commission_cents=half_up(Fraction(cents * vendor.commission_basis_points, BASIS_POINTS)),
        purchase=purchase,
        tokens=tokens,
        tariff_code=account.tariff_code,
        currency=version.tariff.currency,
        customer=account.name,
        vendor_name=vendor.name,
        operator=payment.operator,
        lookup_code=lookup_code(catalogue, account),
    )
    sale = sale._replace(voucher=catalogue.signer.sign(voucher_claims(sale)))
    return Draft(visit, sale, token_rows, dues_after(standing.dues, purchase))


def no_free_units(account: Account, today: date) -> Conflict:
    if account.free_tenths:
        again = first_day(add_months(month_of(today), 1))
        message = f"This month's free units have been issued. The next are due on {again}."
    elif account.is_indigent(today):
        message = "The tariff gives this account no free units this month. Ask the utility why."
    else:
        message = "This account is not on the indigent register. Apply at the utility's office."
    return Conflict("no_free_units_due", message, "meter")


def _tokens(
    visit: Visit, purchase: Purchase, sale_id: str
) -> tuple[tuple[SlipToken, ...], list[Values]]:
    units: list[tuple[Literal["credit", "free"], int]] = [
        *[("credit", tenths) for tenths in exact_amounts(purchase.tenths)],
        *[("free", tenths) for tenths in exact_amounts(purchase.free_tenths)],
    ]
    orders = [Order(kind, Kind.ELECTRICITY, tenths) for kind, tenths in units]
    rows = make_tokens(visit, orders, sale_id)
    key_change = visit.account.key_change_tokens(visit.now.date())
    tokens = [SlipToken("key_change", 0, digits) for digits in key_change]
    tokens += [SlipToken(row["kind"], row["value"], row["digits"]) for row in rows]
    return tuple(tokens), rows
