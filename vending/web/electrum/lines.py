"""A purchase's tokens and charges. The protocol gives each amount without its VAT."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

from vending.amounts import apportion, half_up
from vending.services.sales import SlipToken
from vending.tariffs.model import Tariff
from vending.tariffs.purchase import BlockLine, Purchase
from vending.web.electrum.wire import Document, currency_number, fitted, number

RATE_PLACES = 6
_TOKEN_TYPES = {"credit": "STD", "free": "BSST", "key_change": "KC"}


def money(cents: int, currency: str) -> Document:
    return {"amount": cents, "currency": currency_number(currency)}


def token(slip_token: SlipToken, currency: str, receipt: str | None = None) -> Document:
    """One that cost nothing."""
    return {
        "tokenType": _TOKEN_TYPES[slip_token.kind],
        "token": slip_token.digits,
        "units": number(slip_token.tenths, 1),
        "amount": money(0, currency),
        "receiptNum": receipt,
    }


def purchase_lines(
    purchase: Purchase, slip_tokens: Sequence[SlipToken], tariff: Tariff, receipt: str | None
) -> Document:
    """Every amount here and its tax add up to the payment."""
    currency = tariff.currency
    tokens = [token(each, currency, receipt) for each in slip_tokens]
    bought = [each for each in tokens if each["tokenType"] == "STD"]
    tenths = [each.tenths for each in slip_tokens if each.kind == "credit"]
    vat_cents = sum(line.vat_cents for line in purchase.blocks)
    net_cents = sum(line.cents for line in purchase.blocks) - vat_cents
    shares = _shares(net_cents, tenths), _shares(vat_cents, tenths), _runs(purchase.blocks, tenths)
    for each, net, vat, blocks in zip(bought, *shares, strict=True):
        each["amount"] = _taxed(net, vat, currency) | {"taxRate": tariff.vat_percent}
        each["tariffCalc"] = [
            {"units": number(watt_hours, 3), "rate": _rate(price, tariff.vat_percent)}
            for watt_hours, price in blocks
        ]

    debts, charges = [], []
    for line in purchase.charges:
        month = f" {line.month}" if line.month else ""
        charge = {
            "amount": _taxed(line.cents - line.vat_cents, line.vat_cents, currency),
            "description": fitted(line.name, 40 - len(month)) + month,
        }
        if line.kind == "arrears":
            balance = money(purchase.arrears_left_cents, currency)
            debts.append(charge | {"balance": balance, "receiptNum": receipt})
        else:
            charges.append(charge)
    if purchase.blocks and not bought:  # the cents left when a payment clears the arrears
        amount = _taxed(net_cents, vat_cents, currency)
        charges.append({"amount": amount, "description": "Energy, less than 0.1 kWh"})
    paid = money(purchase.cents, currency)
    return {
        "tokens": tokens,
        "purchaseTotal": money(net_cents if bought else 0, currency),
        "taxTotal": money(purchase.vat_cents, currency),
        "debtRecoveryCharges": debts or None,
        "serviceCharges": charges or None,
        "amounts": {"requestAmount": paid, "approvedAmount": paid},
    }


def _taxed(net_cents: int, vat_cents: int, currency: str) -> Document:
    return money(net_cents, currency) | {"tax": vat_cents, "taxType": "VAT"}


def _shares(cents: int, tenths: Sequence[int]) -> list[int]:
    """Each credit token's part of an amount, by its units."""
    if len(tenths) < 2:
        return [cents] * len(tenths)
    return apportion(cents, [Fraction(cents * each, sum(tenths)) for each in tenths])


def _runs(blocks: Sequence[BlockLine], tenths: Sequence[int]) -> Iterator[list[tuple[int, str]]]:
    """The watt-hours and prices that fill each credit token in turn. The last takes the rest."""
    left = [(line.watt_hours, line.price) for line in blocks]
    for each in tenths[:-1]:
        room, run = each * 100, []
        while left and room:
            watt_hours, price = left.pop(0)
            if watt_hours > room:
                left.insert(0, (watt_hours - room, price))
            run.append((min(watt_hours, room), price))
            room -= run[-1][0]
        yield run
    if tenths:
        yield left


@lru_cache(maxsize=1024)
def _rate(price: str, vat_percent: Decimal) -> Decimal:
    """Cents a kWh before VAT, so that units times rate is the token's amount."""
    cents = Fraction(price) * 100 / (1 + Fraction(vat_percent) / 100)
    return number(half_up(cents, 10**RATE_PLACES), RATE_PLACES).normalize()
