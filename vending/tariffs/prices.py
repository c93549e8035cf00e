"""The block arithmetic: a month's exact prices, and the walk through them in both directions."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from vending.amounts import price_text
from vending.tariffs.model import Levy, Tariff


@dataclass(frozen=True)
class Rate:
    """What a kWh costs in one block. Every figure is in cents and includes its own VAT."""

    block: int
    up_to_kwh: Fraction | None
    price: str  # the energy price as slips print it
    energy_cents: Fraction
    levy_cents: tuple[Fraction, ...]
    total_cents: Fraction


@dataclass(frozen=True)
class PriceList:
    tariff: Tariff
    rates: tuple[Rate, ...]
    vat_share: Fraction  # of an amount that includes it: 15/115

    def rates_from(self, position_kwh: Fraction) -> Iterator[tuple[Rate, Fraction | None]]:
        """The blocks ahead, each with the kWh left in it. The last has no limit."""
        for rate in self.rates:
            if rate.up_to_kwh is None:
                yield rate, None
            elif position_kwh < rate.up_to_kwh:
                yield rate, rate.up_to_kwh - position_kwh
                position_kwh = rate.up_to_kwh

    def spend(self, position_kwh: Fraction, cents: Fraction) -> list[tuple[Rate, Fraction]]:
        """Money to units: the exact kWh that it buys in each block."""
        bought = []
        for rate, room_kwh in self.rates_from(position_kwh) if cents else ():
            if room_kwh is None or cents <= (room_cents := room_kwh * rate.total_cents):
                bought.append((rate, cents / rate.total_cents))
                break
            bought.append((rate, room_kwh))
            cents -= room_cents
        return bought

    def split(self, position_kwh: Fraction, kwh: Fraction) -> list[tuple[Rate, Fraction]]:
        """How many of the next `kwh` fall in each block."""
        shares = []
        for rate, room_kwh in self.rates_from(position_kwh):
            if not kwh:
                break
            shares.append((rate, kwh if room_kwh is None else min(kwh, room_kwh)))
            kwh -= shares[-1][1]
        return shares

    def cost_cents(self, position_kwh: Fraction, kwh: Fraction) -> Fraction:
        """Units to money, exactly."""
        shares = self.split(position_kwh, kwh)
        return sum((rate.total_cents * share_kwh for rate, share_kwh in shares), Fraction(0))


def price_list(tariff: Tariff, month_of_year: int) -> PriceList:
    vat_share = vat_share_of(Fraction(tariff.vat_percent))
    rates = []
    prices = tariff.prices_in(month_of_year)
    for number, (block, price) in enumerate(zip(tariff.blocks, prices, strict=True), 1):
        energy_cents = Fraction(tariff.with_vat(price)) * 100
        levies = tuple(_levy_cents(tariff, levy, energy_cents, vat_share) for levy in tariff.levies)
        limit_kwh = None if block.up_to_kwh is None else Fraction(block.up_to_kwh)
        printed = price_text(tariff.with_vat(price))
        total_cents = energy_cents + sum(levies)
        rates.append(Rate(number, limit_kwh, printed, energy_cents, levies, total_cents))
    return PriceList(tariff, tuple(rates), vat_share)


def vat_share_of(vat_percent: Fraction) -> Fraction:
    return vat_percent / (100 + vat_percent)


def _levy_cents(
    tariff: Tariff, levy: Levy, energy_cents: Fraction, vat_share: Fraction
) -> Fraction:
    if levy.per_kwh is not None:
        return Fraction(tariff.with_vat(levy.per_kwh) if levy.taxed else levy.per_kwh) * 100
    with_vat_cents = energy_cents * Fraction(levy.percent or 0) / 100
    return with_vat_cents if levy.taxed else with_vat_cents * (1 - vat_share)
