"""Bills. Each model is reduced to plain blocks, which the sale's arithmetic then prices."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import TypeVar

from vending.amounts import half_up, money_label
from vending.errors import BadInput
from vending.months import days_in, first_day
from vending.tariffs.free_units import allowance_tenths
from vending.tariffs.model import Block, Tariff
from vending.tariffs.prices import PriceList, Rate, price_list
from vending.workshop.figures import trimmed
from vending.workshop.lines import Bill, Charge, Line, itemise
from vending.workshop.rates import DAY_MINUTES, BillingBlock, BillingTariff, Period, billable
from vending.workshop.usage import Reading, Usage

T = TypeVar("T")
_ZERO = Fraction(0)


def bill(tariff: Tariff, *usages: Usage) -> Bill:
    """The bill for one period or, given several, their bills one after another."""
    tariff = billable(tariff)
    lines: list[Line] = []
    vat, warnings = Decimal("0.00"), []
    for usage in usages:
        period = _Billing(tariff, usage)
        own_lines, own_vat = itemise(
            period.charges(), usage.month, tariff.vat_percent, tariff.prices_include_vat
        )
        lines += own_lines
        vat += own_vat
        warnings += [*usage.warnings, *period.warnings]
    quantity = trimmed(sum(Fraction(usage.kwh) for usage in usages), 8)
    once_each = tuple(dict.fromkeys(warnings))
    return Bill(tariff.name, tariff.currency, tariff.unit, quantity, tuple(lines), vat, once_each)


def rank(tariffs: Sequence[Tariff], *usages: Usage) -> list[Bill]:
    """One customer's bill under each tariff, the cheapest first."""
    bills = [bill(tariff, *usages) for tariff in tariffs]
    if len(kinds := sorted({f"{each.currency} for {each.unit}" for each in bills})) > 1:
        message = f"Tariffs in {' and in '.join(kinds)} cannot be ranked. Compare like with like."
        raise BadInput("unlike_tariffs", message, "tariff")
    return sorted(bills, key=lambda each: each.total)


class _Billing:
    """One tariff applied to one period."""

    def __init__(self, tariff: BillingTariff, usage: Usage) -> None:
        self.tariff, self.usage = tariff, usage
        self.warnings: list[str] = []
        self._period_at, self._edges = cache(tariff.period_at), tariff.period_edges()
        self._priced: list[tuple[Rate, Fraction]] = []  # the energy, for its levies

    def charges(self) -> list[Charge]:
        by_period = self._net_kwh_by_period()
        other_kwh = by_period.pop(None, _ZERO)
        charges = [
            self._energy(period.name, self._prices([(None, period.price)]), kwh)
            for period, kwh in by_period.items()
            if period
        ]
        charges += self._blocks(other_kwh)
        return [*charges, *self._levies(), *self._demand(), *self._fixed()]

    def _net_kwh_by_period(self) -> dict[Period | None, Fraction]:
        """Exports come off the period in which they were made. None is for the blocks."""
        tariff, usage = self.tariff, self.usage
        net: dict[Period | None, Fraction] = defaultdict(Fraction)
        if not tariff.time_of_use:
            net[None] = Fraction(usage.kwh) - Fraction(usage.export_kwh)
        else:
            for reading in self._needs(usage.readings or None, "prices by the hour", "readings"):
                net[self._period_of(reading)] += reading.net_kwh
        if surplus := -sum(kwh for kwh in net.values() if kwh < 0):
            self.warnings.append(
                f"Exports exceed the use in their period by {trimmed(surplus):,f} {tariff.unit}. "
                "The surplus earns nothing."
            )
        order = [period for period in (*tariff.time_of_use, None) if period in net]
        return {period: max(_ZERO, net[period]) for period in order}

    def _period_of(self, reading: Reading) -> Period | None:
        start = reading.start
        period = self._period_at(start.month, start.weekday(), start.hour * 60 + start.minute)
        for edge in self._edges:
            wait = (edge - start.hour * 60 - start.minute) % DAY_MINUTES or DAY_MINUTES
            if wait >= reading.minutes:
                continue
            then = start + timedelta(minutes=wait)
            if self._period_at(then.month, then.weekday(), edge) != period:
                message = (
                    f"The price changes at {then:%H:%M}, inside the reading from "
                    f"{start:%Y-%m-%d %H:%M}. Give readings of shorter intervals."
                )
                raise BadInput("bad_readings", message, "readings")
        return period

    def _blocks(self, kwh: Fraction) -> Iterator[Charge]:
        tariff = self.tariff
        if not tariff.blocks:
            return
        month = self._needs(self.usage.month, "has seasons", "month") if tariff.seasons else None
        written = tariff.prices_in(first_day(month).month if month else 1)
        prices = self._prices(list(zip(map(self._limit, tariff.blocks), written, strict=True)))
        position_kwh = _ZERO
        if self.usage.indigent and tariff.free_basic:
            free_kwh = min(kwh, Fraction(allowance_tenths(tariff.free_basic, kwh), 10))
            yield Charge("free", "Free basic units", free_kwh, tariff.unit, Decimal(0), _ZERO)
            kwh -= free_kwh
            position_kwh = free_kwh if tariff.free_basic.counts_toward_blocks else _ZERO
        shares = prices.split(position_kwh, kwh)
        if tariff.step:
            self.warnings += self._cheaper_steps(prices)
            shares = [(rate, kwh) for rate, _ in shares[-1:]]
        for rate, share_kwh in shares:
            name = f"{'Step' if tariff.step else 'Block'} {rate.block}"
            if len(tariff.blocks) == 1:
                name = "Other hours" if tariff.time_of_use else "Use"
            yield self._energy(name, prices, share_kwh, rate.block)

    def _limit(self, block: BillingBlock) -> Decimal | None:
        if block.up_to_kwh_per_kw:
            peak_kw = self._needs(self.usage.demand_kw, "has hours-of-use blocks", "demand_kw")
            return block.up_to_kwh_per_kw * peak_kw
        if block.up_to_kwh_per_day:
            return block.up_to_kwh_per_day * self._days("has daily blocks")
        if block.up_to_baseline_percent:
            baseline = self._needs(self.usage.baseline_kwh, "has baseline blocks", "baseline_kwh")
            return block.up_to_baseline_percent * baseline / 100
        return block.up_to_kwh

    def _cheaper_steps(self, prices: PriceList) -> Iterator[str]:
        unit = self.tariff.unit
        for rate, above in pairwise(prices.rates):
            if rate.up_to_kwh and above.total_cents < rate.total_cents:
                at, after = (
                    money_label(half_up(rate.up_to_kwh * each.total_cents), self.tariff.currency)
                    for each in (rate, above)
                )
                yield (
                    f"Using more can cost less: {trimmed(rate.up_to_kwh):,f} {unit} cost {at}, "
                    f"and just over that {after}."
                )

    def _energy(self, name: str, prices: PriceList, kwh: Fraction, block: int = 1) -> Charge:
        rate, price = prices.rates[block - 1], prices.tariff.blocks[block - 1].price
        self._priced.append((rate, kwh))
        return Charge("energy", name, kwh, self.tariff.unit, price, rate.energy_cents * kwh)

    def _levies(self) -> Iterator[Charge]:
        if all_kwh := sum((kwh for _, kwh in self._priced), _ZERO):
            for at, levy in enumerate(self.tariff.levies):
                cents = sum((rate.levy_cents[at] * kwh for rate, kwh in self._priced), _ZERO)
                name = levy.name if levy.percent is None else f"{levy.name} at {levy.percent:f}%"
                unit = self.tariff.unit
                yield Charge("levy", name, all_kwh, unit, levy.per_kwh, cents, levy.taxed)

    def _demand(self) -> Iterator[Charge]:
        if blocks := self.tariff.demand:
            peak_kw = self._needs(self.usage.demand_kw, "has a demand charge", "demand_kw")
            prices = self._prices([(block.up_to_kw, block.price) for block in blocks])
            for rate, kw in prices.split(_ZERO, Fraction(peak_kw)):
                name = f"Demand block {rate.block}" if len(blocks) > 1 else "Demand"
                price = blocks[rate.block - 1].price
                yield Charge("demand", name, kw, "kW", price, rate.energy_cents * kw)

    def _fixed(self) -> Iterator[Charge]:
        for charge in self.tariff.fixed_charges:
            if not (charge.indigent_exempt and self.usage.indigent):
                times = Fraction(self._days("has a daily charge") if charge.per == "day" else 1)
                cents = Fraction(self.tariff.with_vat(charge.amount)) * 100 * times
                yield Charge("fixed", charge.name, times, charge.per, charge.amount, cents)

    def _prices(self, blocks: Sequence[tuple[Decimal | None, Decimal]]) -> PriceList:
        """These limits and prices, under the tariff's VAT and levies."""
        plain = tuple(Block.model_construct(up_to_kwh=end, price=price) for end, price in blocks)
        return price_list(self.tariff.model_copy(update={"blocks": plain, "seasons": ()}), 1)

    def _days(self, because: str) -> int:
        month = self.usage.month
        return self._needs(self.usage.days or (days_in(month) if month else None), because, "days")

    def _needs(self, value: T | None, because: str, field: str) -> T:
        if value is None:
            option = f"--{field.replace('_', '-')}"
            message = f"The tariff {self.tariff.name} {because}, so its bill needs {option}."
            raise BadInput(f"missing_{field}", message, field)
        return value
