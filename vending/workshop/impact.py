"""Whom a design touches: the customers by use, and their bills before and after."""

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from vending.workshop.consumption import Consumption, Group
from vending.workshop.designs import Design
from vending.workshop.distribution import SMALLEST_KWH, Distribution, Slice
from vending.workshop.revenue import Pricing

FIFTHS = [Fraction(count, 5) for count in range(1, 6)]
CHANGES = (
    "Over 10% less",
    "5% to 10% less",
    "Up to 5% less",
    "The same",
    "Up to 5% more",
    "5% to 10% more",
    "Over 10% more",
)
_CHANGE_EDGES = [Fraction(percent, 100) for percent in (-10, -5, 0, 5, 10)]
_ZERO = Fraction(0)


class Cohort(NamedTuple):
    """Some customers, with their use and their bills added up."""

    customers: Fraction = _ZERO
    kwh: Fraction = _ZERO
    before: Fraction = _ZERO
    after: Fraction = _ZERO

    def plus(self, other: "Cohort", share: Fraction = Fraction(1)) -> "Cohort":
        return Cohort(*(own + share * more for own, more in zip(self, other, strict=True)))


class Comparison:
    """One group's bills under both tariffs."""

    def __init__(self, design: Design, group: Group) -> None:
        self.uses = group.uses
        self.before = Pricing(design.before, group, design.consumption.months)
        self.after = Pricing(design.after, group, design.consumption.months)
        self.bends_kwh = sorted({_ZERO, *self.before.bends_kwh, *self.after.bends_kwh})

    @classmethod
    def for_household(cls, design: Design, *, indigent: bool = False) -> "Comparison":
        return cls(design, Group(Distribution(()), indigent))

    def cohort(self, part: Slice) -> Cohort:
        """Exact for customers who lie between the same two bends."""
        if not part.customers:
            return Cohort()
        before, after = self.before.bill(part.mean_kwh), self.after.bill(part.mean_kwh)
        count = part.customers
        return Cohort(Fraction(count), part.kwh, count * before, count * after)

    def crossings(self, change: Fraction) -> Iterator[Fraction]:
        """The uses at which the bill changes by exactly this share."""

        def gap(kwh: Fraction) -> Fraction:
            return self.after.bill(kwh) - (1 + change) * self.before.bill(kwh)

        for start, end in zip(self.bends_kwh, [*self.bends_kwh[1:], None], strict=True):
            step = end - start if end else 1
            if slope := (gap(start + step) - gap(start)) / step:
                kwh = start - gap(start) / slope
                if start < kwh and (end is None or kwh <= end):
                    yield kwh


def quintiles(design: Design, consumption: Consumption) -> tuple[list[Cohort], list[Cohort]]:
    """From the least use to the most: five equal groups of customers, and five of energy."""
    everyone = consumption.everyone
    comparisons = [Comparison(design, group) for group in consumption.groups]
    edges = [
        find(share) for find in (everyone.quantile, everyone.energy_quantile) for share in FIFTHS
    ]
    # Those who stand exactly on an edge make a slice of their own, which two fifths may share.
    cuts = {*edges, *(edge - SMALLEST_KWH for edge in edges)}
    cuts.update(bend for each in comparisons for bend in each.bends_kwh)
    rising = [Cohort()] * (len(cuts) + 1)
    for each in comparisons:
        for at, part in enumerate(each.uses.slices(cuts)):
            rising[at] = rising[at].plus(each.cohort(part))
    return _fifths(rising, lambda part: part.customers), _fifths(rising, lambda part: part.kwh)


def changes(design: Design, consumption: Consumption) -> dict[str, Cohort]:
    """The customers by how much their bill changes."""
    bands = dict.fromkeys(CHANGES, Cohort())
    for group in consumption.groups:
        each = Comparison(design, group)
        edges = {*each.bends_kwh, *(kwh for edge in _CHANGE_EDGES for kwh in each.crossings(edge))}
        just_under = ((math.ceil(edge / SMALLEST_KWH) - 1) * SMALLEST_KWH for edge in edges)
        for cohort in map(each.cohort, group.uses.slices({*edges, *just_under})):
            band = _band(cohort)
            bands[band] = bands[band].plus(cohort)
    return bands


def indigent_cohort(design: Design, consumption: Consumption) -> Cohort:
    total = Cohort()
    for each in (Comparison(design, group) for group in consumption.groups if group.indigent):
        for part in each.uses.slices(each.bends_kwh):
            total = total.plus(each.cohort(part))
    return total


def round_steps(consumption: Consumption, most: int) -> list[Fraction]:
    """Round uses, evenly spaced, that reach nearly every customer."""
    reach = consumption.everyone.quantile(Fraction(98, 100)) or Fraction(1)
    widths = (Fraction(times * 10**power) for power in range(14) for times in (1, 2, 5))
    width = next(width for width in widths if width * most >= reach)
    return [width * count for count in range(1, math.ceil(reach / width) + 1)]


def _band(cohort: Cohort) -> str:
    change = cohort.after - cohort.before
    steps = (change != 0) + sum(abs(change) > edge * cohort.before for edge in _CHANGE_EDGES[3:])
    return CHANGES[3 + steps if change > 0 else 3 - steps]


def _fifths(rising: Sequence[Cohort], weigh: Callable[[Cohort], Fraction]) -> list[Cohort]:
    whole = sum(map(weigh, rising))
    fifths, passed = [Cohort()] * 5, _ZERO
    for part in rising:
        if not (weight := weigh(part)):
            fifths[0] = fifths[0].plus(part)  # customers who use nothing
            continue
        for at, (low, high) in enumerate(pairwise([_ZERO, *FIFTHS])):
            overlap = min(passed + weight, high * whole) - max(passed, low * whole)
            if overlap > 0:
                fifths[at] = fifths[at].plus(part, overlap / weight)
        passed += weight
    return fifths
