"""Sales and quotes as the API and `--json` give them. Money and energy are decimal text."""

from typing import Literal

from typing_extensions import TypedDict  # pydantic reads only this one on Python 3.11

from vending.amounts import exact_text, fixed_text, kwh_text, money_text
from vending.months import month_of
from vending.services.quotes import Prospect
from vending.services.sales import Sale
from vending.store.columns import time_text
from vending.tariffs.purchase import Purchase

STANDARD_NOTE = (
    "This uses only the month's position and the tariff's standard charges. Arrears, exemptions "
    "and free units are left out, so a sale may differ."
)
OWN_NOTE = "This includes the account's own charges, arrears and free units, as they stand now."


class BlockDocument(TypedDict):
    """Energy bought in one block. The price and amount include VAT and leave levies out."""

    block: int
    kwh: str
    price: str
    amount: str
    vat: str


class ChargeDocument(TypedDict):
    """Part of the payment that bought no energy. `month` is the one a fixed charge is for."""

    kind: Literal["arrears", "fixed", "levy"]
    name: str
    month: str | None
    amount: str
    vat: str


class NextPriceDocument(TypedDict):
    """How many more units this month can be bought before the price changes, and to what."""

    after_kwh: str
    price: str


class TokenDocument(TypedDict):
    """Twenty digits for the keypad. Enter a sale's tokens in the order given."""

    kind: Literal["key_change", "credit", "free"]
    kwh: str
    digits: str


class PurchaseDocument(TypedDict):
    amount: str
    vat: str
    kwh: str
    free_kwh: str
    month_to_date_kwh: str
    position_kwh: str
    blocks: list[BlockDocument]
    charges: list[ChargeDocument]
    next_price: NextPriceDocument | None


class SaleDocument(PurchaseDocument):
    """A sale. The amounts in `blocks` and `charges` add up to `amount`."""

    id: str
    receipt: str
    status: Literal["issued", "void"]
    meter: str
    time: str
    month: str
    tariff: str
    currency: str
    customer: str
    lookup_code: str
    arrears_balance: str
    tokens: list[TokenDocument]
    voucher: str


class QuoteDocument(PurchaseDocument):
    """What a sale would give now. `basis` says whether the account's own debts are in it."""

    meter: str | None
    month: str
    tariff: str
    currency: str
    basis: Literal["standard", "account"]
    note: str
    customer: str | None
    arrears_balance: str | None


def sale_document(sale: Sale) -> SaleDocument:
    return {
        "id": sale.id,
        "receipt": sale.receipt,
        "status": "void" if sale.voided_at else "issued",
        "meter": sale.meter,
        "time": time_text(sale.sold_at),
        "month": sale.month,
        "tariff": sale.tariff_code,
        "currency": sale.currency,
        "customer": sale.customer,
        "lookup_code": sale.lookup_code,
        **_purchase_document(sale.purchase),
        "arrears_balance": money_text(sale.purchase.arrears_left_cents),
        "tokens": [
            {"kind": token.kind, "kwh": kwh_text(token.tenths), "digits": token.digits}
            for token in sale.tokens
        ],
        "voucher": sale.voucher,
    }


def quote_document(prospect: Prospect, purchase: Purchase) -> QuoteDocument:
    return {
        "meter": prospect.meter,
        "month": month_of(prospect.today),
        "tariff": prospect.prices.tariff.code,
        "currency": prospect.prices.tariff.currency,
        "basis": "account" if prospect.is_own else "standard",
        "note": OWN_NOTE if prospect.is_own else STANDARD_NOTE,
        "customer": prospect.customer,
        **_purchase_document(purchase),
        "arrears_balance": money_text(purchase.arrears_left_cents) if prospect.is_own else None,
    }


def _purchase_document(purchase: Purchase) -> PurchaseDocument:
    ahead = purchase.next_price
    return {
        "amount": money_text(purchase.cents),
        "vat": money_text(purchase.vat_cents),
        "kwh": kwh_text(purchase.tenths),
        "free_kwh": kwh_text(purchase.free_tenths),
        "month_to_date_kwh": kwh_text(purchase.counted_tenths),
        "position_kwh": exact_text(purchase.position_kwh, 6),
        "blocks": [
            {
                "block": line.block,
                "kwh": fixed_text(line.watt_hours, 3),
                "price": line.price,
                "amount": money_text(line.cents),
                "vat": money_text(line.vat_cents),
            }
            for line in purchase.blocks
        ],
        "charges": [
            {
                "kind": line.kind,
                "name": line.name,
                "month": line.month,
                "amount": money_text(line.cents),
                "vat": money_text(line.vat_cents),
            }
            for line in purchase.charges
        ],
        "next_price": (
            {"after_kwh": kwh_text(ahead.after_tenths), "price": ahead.price} if ahead else None
        ),
    }
