"""What a tariff takes from many customers.

A bill is a straight line between a few bends. Customers between two bends can therefore be
billed together, at their mean, and the sum is exactly that of their separate bills.
"""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from vending.errors import BadInput
from vending.months import days_in, first_day
from vending.tariffs.model import Block, Tariff
from vending.tariffs.prices import price_list
from vending.workshop.consumption import BlockTotals, Consumption, Group
from vending.workshop.figures import trimmed

_ZERO = Fraction(0)


class Takings(NamedTuple):
    """Revenue is counted as the file writes its prices: with VAT only if they include it."""

    paid_kwh: list[Fraction]  # in each block
    by_block: list[Fraction]
    fixed: Fraction
    free_kwh: Fraction

    @property
    def revenue(self) -> Fraction:
        return sum(self.by_block, self.fixed)


class Pricing:
    """A tariff as one group meets it. The tariff's limits are for the whole of `months`."""

    def __init__(self, tariff: Tariff, group: Group, months: int) -> None:
        # Where the month is unknown, seasonal prices count at their average over the year.
        year = [first_day(group.month).month] if group.month else range(1, 13)
        seasons = year if tariff.seasons else [1]
        lists = [price_list(tariff, month) for month in seasons]
        self._blocks = lists[0]
        self.prices = _means([tariff.prices_in(month) for month in seasons])
        self._paid = _means([[rate.total_cents / 100 for rate in each.rates] for each in lists])

        days = Fraction(days_in(group.month)) if group.month else Fraction(365, 12)
        self.fixed = self._fixed_paid = _ZERO
        for charge in tariff.fixed_charges:
            if not (charge.indigent_exempt and group.indigent):
                times = months * (days if charge.per == "day" else 1)
                self.fixed += Fraction(charge.amount) * times
                self._fixed_paid += Fraction(tariff.with_vat(charge.amount)) * times

        self.free_kwh = months * _allowance_kwh(tariff, group)
        counted = tariff.free_basic and tariff.free_basic.counts_toward_blocks
        self._start_kwh = self.free_kwh if counted else _ZERO
        self.bends_kwh = [self.free_kwh]
        for _, room_kwh in self._blocks.rates_from(self._start_kwh):
            if room_kwh is not None:
                self.bends_kwh.append(self.bends_kwh[-1] + room_kwh)

    def split(self, kwh: Fraction) -> list[tuple[int, Fraction]]:
        """The kWh paid for in each block, by the block's index."""
        shares = self._blocks.split(self._start_kwh, max(_ZERO, kwh - self.free_kwh))
        return [(rate.block - 1, share_kwh) for rate, share_kwh in shares]

    def bill(self, kwh: Fraction) -> Fraction:
        """All that a customer pays, with VAT and levies."""
        return sum((self._paid[at] * share for at, share in self.split(kwh)), self._fixed_paid)


def takings(
    tariff: Tariff, consumption: Consumption | BlockTotals, growth: Fraction = Fraction(1)
) -> Takings:
    """`growth` multiplies every customer's use."""
    if isinstance(consumption, BlockTotals):
        return _from_totals(tariff, consumption)
    paid_kwh, by_block = [_ZERO] * len(tariff.blocks), [_ZERO] * len(tariff.blocks)
    fixed = _ZERO
    for group in consumption.groups:
        pricing = Pricing(tariff, group, consumption.months)
        fixed += pricing.fixed * group.uses.total.customers
        for part in group.uses.slices(bend / growth for bend in pricing.bends_kwh):
            for at, kwh in pricing.split(part.mean_kwh * growth) if part.customers else ():
                paid_kwh[at] += kwh * part.customers
                by_block[at] += kwh * part.customers * pricing.prices[at]
    return Takings(paid_kwh, by_block, fixed, consumption.kwh * growth - sum(paid_kwh))


def with_blocks(
    tariff: Tariff, limits_kwh: Sequence[Fraction], prices: Sequence[Decimal]
) -> Tariff:
    ends = [*(trimmed(limit, 6) for limit in limits_kwh), None]
    pairs = zip(ends, prices, strict=True)
    blocks = tuple(Block.model_construct(up_to_kwh=end, price=price) for end, price in pairs)
    return tariff.model_copy(update={"blocks": blocks})


def limits_of(tariff: Tariff) -> list[Fraction]:
    return [Fraction(block.up_to_kwh) for block in tariff.blocks if block.up_to_kwh is not None]


def _from_totals(tariff: Tariff, totals: BlockTotals) -> Takings:
    limits_kwh = limits_of(tariff)
    if stray := [limit for limit in limits_kwh if limit not in totals.limits_kwh]:
        message = (
            f"The block totals have no limit at {trimmed(stray[0]):,f} kWh, so they cannot be "
            "split there. Keep to their limits, or give consumption by customer or in bins."
        )
        raise BadInput("bad_limits", message, "limits")
    paid_kwh = [_ZERO] * len(tariff.blocks)
    for start_kwh, kwh in zip((_ZERO, *totals.limits_kwh), totals.paid_kwh, strict=True):
        paid_kwh[sum(limit <= start_kwh for limit in limits_kwh)] += kwh
    prices = _means([tariff.prices_in(month) for month in range(1, 13)])
    by_block = [kwh * price for kwh, price in zip(paid_kwh, prices, strict=True)]
    return Takings(paid_kwh, by_block, _ZERO, totals.free_kwh)


def _allowance_kwh(tariff: Tariff, group: Group) -> Fraction:
    if not group.indigent or not tariff.free_basic:
        return _ZERO
    if tariff.free_basic.kwh is not None:
        return Fraction(tariff.free_basic.kwh)
    if group.issued_free_kwh is None:
        message = (
            f"The free units of {tariff.name} go by each household's history, which a file does "
            "not hold. Design from this server's sales, or give the tariff a free_basic in kwh."
        )
        raise BadInput("bad_tariff", message, "current")
    return group.issued_free_kwh


def _means(rows: Sequence[Sequence[Decimal | Fraction]]) -> list[Fraction]:
    return [sum(map(Fraction, column), _ZERO) / len(rows) for column in zip(*rows, strict=True)]
