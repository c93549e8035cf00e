"""What a tariff would change, worked out before it is stored."""

from contextlib import suppress
from datetime import date
from fractions import Fraction
from typing import NamedTuple

from sqlalchemy import func, select

from vending.amounts import BASIS_POINTS, half_up
from vending.errors import BadInput
from vending.services.actors import ADMINISTRATORS, Actor
from vending.services.quotes import file_prospect
from vending.services.tariffs import check_version, is_stored
from vending.services.utility import Utility
from vending.store.tables import accounts
from vending.tariffs.model import Tariff
from vending.tariffs.prices import PriceList, price_list

TYPICAL_CENTS = (5_000, 10_000, 20_000, 50_000, 100_000, 200_000)
_SUSPECT_BASIS_POINTS = 5_000  # a slipped decimal point changes a price by more


class PriceChange(NamedTuple):
    """A stretch of the month over which neither price changes. Prices include levies and VAT."""

    from_kwh: Fraction
    up_to_kwh: Fraction | None
    old_cents: Fraction | None
    new_cents: Fraction

    @property
    def basis_points(self) -> int | None:
        if not self.old_cents:
            return None
        return half_up(self.new_cents / self.old_cents - 1, BASIS_POINTS)


class AmountChange(NamedTuple):
    """What a month's first purchase buys, after that month's fixed charges."""

    cents: int
    old_tenths: int | None
    new_tenths: int


class Preview(NamedTuple):
    old: Tariff | None  # what would otherwise be in force on that day
    new: Tariff
    starts_on: date
    is_stored: bool
    account_count: int
    prices: list[PriceChange]
    amounts: list[AmountChange]
    warnings: list[str]


def preview_tariff(utility: Utility, by: Actor, new: Tariff) -> Preview:
    """Refuses whatever `add_tariff` would refuse."""
    by.require(ADMINISTRATORS)
    with utility.db.read() as connection:
        catalogue = utility.catalogue(connection)
        if not (stored := is_stored(catalogue, new)):
            check_version(utility, connection, catalogue, new)
        on_it = select(func.count()).where(accounts.c.tariff_code == new.code)
        account_count = connection.scalars(on_it).one()
    day, versions = max(new.starts_on, utility.today()), catalogue.tariffs.get(new.code)
    others = [version.tariff for version in versions.dated] if versions else []
    old = next((other for other in reversed(others) if other.starts_on <= day), None)
    old_prices = price_list(old, day.month) if old else None
    prices = _price_changes(old_prices, price_list(new, day.month))
    amounts = [
        AmountChange(cents, _buys(old, day, cents) if old else None, _buys(new, day, cents))
        for cents in TYPICAL_CENTS
    ]
    warnings = [] if stored else _warnings(new, others, day, prices)
    return Preview(old, new, day, stored, account_count, prices, amounts, warnings)


def _price_changes(old: PriceList | None, new: PriceList) -> list[PriceChange]:
    rates = new.rates + (old.rates if old else ())
    limits = sorted({rate.up_to_kwh for rate in rates if rate.up_to_kwh is not None})
    return [
        PriceChange(start, end, _price_at(old, start) if old else None, _price_at(new, start))
        for start, end in zip([Fraction(0), *limits], [*limits, None], strict=True)
    ]


def _price_at(prices: PriceList, position_kwh: Fraction) -> Fraction:
    return next(prices.rates_from(position_kwh))[0].total_cents


def _buys(tariff: Tariff, day: date, cents: int) -> int:
    with suppress(BadInput):  # the fixed charges take it all
        return file_prospect(tariff, day, Fraction(0)).paying(cents).tenths
    return 0


def _warnings(new: Tariff, others: list[Tariff], day: date, prices: list[PriceChange]) -> list[str]:
    warnings = []
    if any(abs(change.basis_points or 0) > _SUSPECT_BASIS_POINTS for change in prices):
        warnings.append("A price changes by more than half. Check its decimal point.")
    if any(other.starts_on == new.starts_on for other in others):
        warnings.append("It replaces the stored version that has the same starting day.")
    if later := next((other for other in others if other.starts_on > new.starts_on), None):
        if later.starts_on <= day:
            warnings.append(
                f"It will never be in force, because the version from {later.starts_on} is newer. "
                "Give it a later effective_from."
            )
        else:
            warnings.append(f"It lasts only until {later.starts_on}, when another version starts.")
    return warnings
