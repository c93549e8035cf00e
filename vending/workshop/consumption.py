"""What a tariff is designed on: use by customer, in bins, or as block totals."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from vending.errors import BadInput
from vending.workshop.columns import MILLION
from vending.workshop.distribution import SMALLEST_KWH, Distribution, run_of


class Group(NamedTuple):
    """Customers whom any tariff treats alike."""

    uses: Distribution
    indigent: bool = False
    month: str | None = None
    issued_free_kwh: Fraction | None = None  # known only from real sales


class Bin(NamedTuple):
    lower_kwh: Fraction
    upper_kwh: Fraction | None
    mean_kwh: Fraction


@dataclass(frozen=True)
class Consumption:
    """Each use covers `months` months, and has any free units in it."""

    groups: tuple[Group, ...]
    source: str
    months: int = 1
    noun: str = "customers"  # or "monthly bills", where a customer counts once for each month
    bins: tuple[Bin, ...] = ()
    warnings: tuple[str, ...] = ()

    @cached_property
    def everyone(self) -> Distribution:
        return Distribution(tuple(run for group in self.groups for run in group.uses.runs))

    @property
    def kwh(self) -> Fraction:
        return self.everyone.total.kwh

    def upper_limit(self, share: Fraction) -> Fraction | None:
        """The most that this share of the customers use; in bins, the nearest edge."""
        everyone = self.everyone
        use_kwh = everyone.quantile(share)
        if not self.bins:
            return use_kwh
        below, inside, _ = everyone.slices([use_kwh - SMALLEST_KWH, use_kwh])
        total = everyone.total.customers
        if below.customers and share * total < below.customers + Fraction(inside.customers, 2):
            use_kwh = everyone.quantile(Fraction(below.customers, total))
        return min(self.bins, key=lambda each: abs(each.mean_kwh - use_kwh)).upper_kwh


@dataclass(frozen=True)
class BlockTotals:
    """The kWh paid for in each block. They say nothing about any one customer."""

    limits_kwh: tuple[Fraction, ...]
    paid_kwh: tuple[Fraction, ...]
    source: str
    months: int = 1
    free_kwh: Fraction = Fraction(0)
    warnings: tuple[str, ...] = ()

    @property
    def kwh(self) -> Fraction:
        return sum(self.paid_kwh, self.free_kwh)


def consumption_of(
    kwh: Iterable[Decimal | int], indigent_kwh: Iterable[Decimal | int] = (), *, months: int = 1
) -> Consumption:
    """From each ordinary customer's use, and each indigent customer's."""
    groups = []
    for indigent, uses in ((False, kwh), (True, indigent_kwh)):
        if (run := run_of(round(use * MILLION) for use in uses)).uses:
            if run.uses[0] < 0:
                raise BadInput("bad_kwh", "A customer's use is negative. Correct it.", "kwh")
            groups.append(Group(Distribution((run,)), indigent))
    return Consumption(tuple(groups), "the figures given", months)
