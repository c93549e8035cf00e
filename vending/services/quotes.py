"""What an amount buys, and what some units cost. A quote is a sale that is not stored."""

from datetime import date
from fractions import Fraction
from typing import NamedTuple

from vending.amounts import money_label
from vending.errors import BadInput, Forbidden, NotFound
from vending.months import month_of
from vending.reading import read_cents, read_tenths
from vending.services.accounts import (
    is_lookup_code,
    read_account,
    require_in_place,
    require_in_service,
    standing_of,
)
from vending.services.catalogue import Settings
from vending.services.utility import Utility
from vending.sts.meter_numbers import read_meter_number
from vending.tariffs.model import Tariff
from vending.tariffs.prices import PriceList, price_list
from vending.tariffs.purchase import (
    Purchase,
    Standing,
    payment_for,
    price_payment,
    standard_standing,
)


class Prospect(NamedTuple):
    """Everything that prices a payment today."""

    prices: PriceList
    standing: Standing
    settings: Settings
    today: date
    meter: str | None = None
    is_own: bool = False  # whether the account's own debts and free units are in it
    customer: str | None = None  # told to vendors alone

    def paying(self, cents: int) -> Purchase:
        check_limits(self.settings, cents, self.prices.tariff.currency)
        return price_payment(self.prices, self.standing, cents)

    def buying(self, tenths: int) -> Purchase:
        """The least allowed payment that buys at least these units."""
        cents = payment_for(self.prices, self.standing, tenths)
        return self.paying(max(cents, self.settings.least_purchase_cents))

    def answering(self, amount: str | None, kwh: str | None) -> Purchase:
        """Whichever of the two questions was typed."""
        if amount and not kwh:
            return self.paying(read_cents(amount))
        if kwh and not amount:
            return self.buying(read_tenths(kwh))
        message = "Give either the amount to pay or the kWh wanted, and not both."
        raise BadInput("bad_amount", message, "amount")


def check_limits(settings: Settings, cents: int, currency: str) -> None:
    if cents < settings.least_purchase_cents:
        least = money_label(settings.least_purchase_cents, currency)
        message = f"{money_label(cents, currency)} is under the least purchase, {least}. Pay more."
        raise BadInput("amount_too_low", message, "amount")
    if cents > settings.greatest_purchase_cents:
        most = money_label(settings.greatest_purchase_cents, currency)
        message = f"{money_label(cents, currency)} is over the greatest purchase, {most}. Pay less."
        raise BadInput("amount_too_high", message, "amount")


def file_prospect(tariff: Tariff, day: date, position_kwh: Fraction) -> Prospect:
    """Without a database there are no settings, so no amount is too small or too large."""
    standing = standard_standing(tariff, month_of(day), position_kwh)
    no_limits = Settings(least_purchase_cents=1, greatest_purchase_cents=10**30)
    return Prospect(price_list(tariff, day.month), standing, no_limits, day)


def tariff_prospect(utility: Utility, code: str, position_kwh: Fraction) -> Prospect:
    catalogue, today = utility.catalogue(), utility.today()
    prices = catalogue.versions(code).in_force(today).prices_on(today)
    standing = standard_standing(prices.tariff, month_of(today), position_kwh)
    return Prospect(prices, standing, catalogue.settings, today)


def vendor_prospect(utility: Utility, meter: str) -> Prospect:
    """Exactly what a sale would find now."""
    with utility.db.read() as connection:
        account, now, catalogue = visit = read_account(
            utility, connection, read_meter_number(meter)
        )
        require_in_service(account)
        today = now.date()
        prices = catalogue.tariffs[account.tariff_code].in_force(today).prices_on(today)
        standing = standing_of(connection, visit)
    return Prospect(prices, standing, catalogue.settings, today, account.meter, True, account.name)


def public_prospect(utility: Utility, meter: str, lookup_code: str = "") -> Prospect:
    """Meter numbers are not secret: without the slip's code, only the month's position shows."""
    with utility.db.read() as connection:
        try:
            visit = read_account(utility, connection, read_meter_number(meter))
        except (BadInput, NotFound):
            _require_lookups(utility.catalogue(connection).settings)  # tell nobody who is unknown
            raise
        account, now, catalogue = visit
        _require_lookups(catalogue.settings)
        require_in_place(account)
        today = now.date()
        prices = catalogue.tariffs[account.tariff_code].in_force(today).prices_on(today)
        if is_own := bool(lookup_code.strip()):
            if not is_lookup_code(catalogue, account, lookup_code):
                message = "That is not this meter's look-up code. Copy it from the latest slip."
                raise Forbidden("bad_lookup_code", message, "lookup_code")
            require_in_service(account)
            standing = standing_of(connection, visit)
        else:
            dues = standard_standing(prices.tariff, month_of(today), account.position_kwh).dues
            standing = Standing(account.position_kwh, account.counted_tenths, dues=dues)
    return Prospect(prices, standing, catalogue.settings, today, account.meter, is_own)


def _require_lookups(settings: Settings) -> None:
    if not settings.meter_lookups:
        message = "This utility has turned off look-ups by meter. Choose a tariff instead."
        raise Forbidden("meter_lookups_off", message, "meter")
