"""Why a payment buys the units that it does, and what buying at another time would give.

Every figure is a quote priced by `price_payment`, with one thing changed at a time.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from fractions import Fraction
from typing import Literal, NamedTuple

from vending.amounts import half_up
from vending.errors import BadInput
from vending.months import add_months, first_day, month_of
from vending.services.quotes import Prospect
from vending.tariffs.charges import Due, one_months_charges
from vending.tariffs.model import Tariff
from vending.tariffs.prices import PriceList
from vending.tariffs.purchase import Purchase, Standing, dues_after, price_payment
from vending.tariffs.versions import Versions

_REMEMBERED_DAYS = 92  # how long a change of prices is still offered as a cause
_SPREADS_MONTHS = (2, 3, 6)
_WORTH_SAYING_TENTHS = 10


class BlockFill(NamedTuple):
    """One block of the month, as a measure that purchases fill."""

    block: int
    price: str
    size_tenths: int | None  # the last block has no end
    before_tenths: int
    now_tenths: int

    @property
    def left_tenths(self) -> int | None:
        used_tenths = self.before_tenths + self.now_tenths
        return None if self.size_tenths is None else self.size_tenths - used_tenths


class Cause(NamedTuple):
    kind: Literal["prices", "blocks", "rounding", "deductions"]
    tenths: int  # negative where it costs units


class Spread(NamedTuple):
    months: int
    monthly_cents: int
    tenths: int


class Explanation(NamedTuple):
    blocks: list[BlockFill]
    deducted_cents: int  # arrears and fixed charges
    average_cents: int | None  # a kWh, over the whole payment
    # At the start of a month with nothing deducted. With the causes it adds up to the purchase.
    baseline_tenths: int
    causes: list[Cause]
    prices_changed_on: date | None
    again_tenths: int  # for the same money straight afterwards
    resets_on: date
    waiting_tenths: int  # on that day, with today's deductions
    new_charges_cents: int  # the monthly charges that fall due that day
    after_new_charges_tenths: int
    spreads: list[Spread]  # only those that gain


def explain(prospect: Prospect, purchase: Purchase, versions: Versions) -> Explanation:
    prices, standing, cents = prospect.prices, prospect.standing, purchase.cents
    deducted_cents = sum(line.cents for line in purchase.charges if line.kind != "levy")
    changed_on, old_prices = _last_change(versions, prospect.today) or (None, prices)
    baseline_tenths = _tenths(old_prices, Standing(), cents)

    resets_on = next_reset(prospect.today)
    next_prices = _prices_on(versions, resets_on)
    waiting = replace(standing, position_kwh=Fraction(0), counted_tenths=0)
    new_dues = _monthly_dues(next_prices.tariff, month_of(resets_on))
    # Without the look-up code this month's charges are a guess, which is not carried forward.
    charged = replace(waiting, dues=(standing.dues if prospect.is_own else ()) + new_dues)
    return Explanation(
        blocks=list(_block_fills(prices, purchase)),
        deducted_cents=deducted_cents,
        average_cents=half_up(Fraction(10 * cents, purchase.tenths)) if purchase.tenths else None,
        baseline_tenths=baseline_tenths,
        causes=_causes(prospect, purchase, baseline_tenths),
        prices_changed_on=changed_on,
        again_tenths=_tenths(prices, _after(standing, purchase), cents),
        resets_on=resets_on,
        waiting_tenths=_tenths(next_prices, waiting, cents),
        new_charges_cents=sum(due.owed_cents for due in new_dues),
        after_new_charges_tenths=_tenths(next_prices, charged, cents),
        spreads=list(_spreads(prospect, purchase, versions, cents - deducted_cents)),
    )


def next_reset(today: date) -> date:
    return first_day(add_months(month_of(today), 1))


def _tenths(prices: PriceList, standing: Standing, cents: int) -> int:
    try:
        return price_payment(prices, standing, cents).tenths
    except BadInput:  # too little to buy any
        return 0


def _prices_on(versions: Versions, day: date) -> PriceList:
    return versions.in_force(day).prices_on(day)


def _monthly_dues(tariff: Tariff, month: str) -> tuple[Due, ...]:
    monthly = {charge.name for charge in tariff.fixed_charges if charge.per == "month"}
    return tuple(due for due in one_months_charges(tariff, month) if due.name in monthly)


def _owing_nothing(standing: Standing) -> Standing:
    return replace(standing, dues=(), arrears_cents=0)


def _after(standing: Standing, purchase: Purchase) -> Standing:
    return replace(
        standing,
        position_kwh=purchase.position_kwh,
        counted_tenths=purchase.counted_tenths,
        free_tenths=0,
        dues=dues_after(standing.dues, purchase),
        arrears_cents=purchase.arrears_left_cents,
    )


def _block_fills(prices: PriceList, purchase: Purchase) -> Iterator[BlockFill]:
    """In issued units, so that the blocks add up to the figure on the slip."""
    end, floor = purchase.counted_tenths, 0
    start = end - purchase.tenths
    for rate in prices.rates:
        size = None if rate.up_to_kwh is None else half_up(rate.up_to_kwh, 10) - floor
        before, after = (max(0, at - floor) for at in (start, end))
        if size is not None:
            before, after, floor = min(before, size), min(after, size), floor + size
        yield BlockFill(rate.block, rate.price, size, before, after - before)


def _last_change(versions: Versions, today: date) -> tuple[date, PriceList] | None:
    """When a new version or season last changed the prices, if lately, and what they were."""
    rates = _prices_on(versions, today).rates
    for days_ago in range(1, _REMEMBERED_DAYS + 1):
        day = today - timedelta(days_ago)
        if (version := versions.on(day)) and version.prices_on(day).rates != rates:
            return day + timedelta(1), version.prices_on(day)
    return None


def _causes(prospect: Prospect, purchase: Purchase, baseline_tenths: int) -> list[Cause]:
    prices, cents = prospect.prices, purchase.cents
    fresh_tenths = _tenths(prices, Standing(), cents)
    undeducted_tenths = _tenths(prices, _owing_nothing(prospect.standing), cents)
    fresh_kwh, here_kwh = (
        sum(kwh for _, kwh in prices.spend(position_kwh, Fraction(cents)))
        for position_kwh in (Fraction(0), purchase.from_kwh)
    )
    causes = [
        Cause("prices", fresh_tenths - baseline_tenths),
        Cause("rounding" if fresh_kwh == here_kwh else "blocks", undeducted_tenths - fresh_tenths),
        Cause("deductions", purchase.tenths - undeducted_tenths),
    ]
    return [cause for cause in causes if cause.tenths]


def _spreads(
    prospect: Prospect, purchase: Purchase, versions: Versions, energy_cents: int
) -> Iterator[Spread]:
    """The same money in equal monthly parts. What is deducted is owed either way."""
    best_tenths, this_month = purchase.tenths, month_of(prospect.today)
    for months in _SPREADS_MONTHS:
        if purchase.cents // months < prospect.settings.least_purchase_cents:
            return
        part_cents, spare_cents = divmod(energy_cents, months)
        here = _owing_nothing(prospect.standing)
        tenths = _tenths(prospect.prices, here, part_cents + spare_cents)
        for ahead in range(1, months):
            prices = _prices_on(versions, first_day(add_months(this_month, ahead)))
            tenths += _tenths(prices, Standing(), part_cents)
        if tenths >= best_tenths + _WORTH_SAYING_TENTHS:
            best_tenths = tenths
            yield Spread(months, purchase.cents // months, tenths)
