"""How much each of many customers uses, kept so that any range can be totalled at once."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import NamedTuple

from vending.workshop.columns import MILLION

SMALLEST_KWH = Fraction(1, MILLION)


class Run(NamedTuple):
    """Uses in rising order, in millionths of a kWh, with running totals that start at 0."""

    uses: Sequence[int]
    customers: Sequence[int]
    energy: Sequence[int]


def run_of(uses: Iterable[int]) -> Run:
    rising = tuple(sorted(uses))
    return Run(rising, range(len(rising) + 1), tuple(accumulate(rising, initial=0)))


def run_of_bins(bins: Iterable[tuple[int, int]]) -> Run:
    """Each bin is a count of customers and their total. They all stand at its mean."""
    rising = sorted((total // count, count, total) for count, total in bins if count)
    return Run(
        tuple(mean for mean, _, _ in rising),
        tuple(accumulate((count for _, count, _ in rising), initial=0)),
        tuple(accumulate((total for _, _, total in rising), initial=0)),
    )


class Slice(NamedTuple):
    customers: int
    kwh: Fraction

    @property
    def mean_kwh(self) -> Fraction:
        return self.kwh / self.customers


@dataclass(frozen=True)
class Distribution:
    """Runs are never merged: sorting each as it is read keeps the work linear in the rows."""

    runs: tuple[Run, ...]

    @property
    def total(self) -> Slice:
        customers = sum(run.customers[-1] for run in self.runs)
        return Slice(customers, Fraction(sum(run.energy[-1] for run in self.runs), MILLION))

    def slices(self, cuts_kwh: Iterable[Fraction]) -> list[Slice]:
        """Who uses up to the lowest cut, up to the next, and so on; and last, who uses more."""
        reached = [self._up_to(math.floor(cut * MILLION)) for cut in sorted(cuts_kwh)]
        return [
            Slice(high.customers - low.customers, high.kwh - low.kwh)
            for low, high in pairwise([Slice(0, Fraction(0)), *reached, self.total])
        ]

    def quantile(self, share: Fraction) -> Fraction:
        """The least use that this share of the customers do not exceed."""
        wanted = share * self.total.customers
        return self._least(lambda below: below.customers >= wanted)

    def energy_quantile(self, share: Fraction) -> Fraction:
        """The least use at which the customers up to it have this share of the energy."""
        wanted = share * self.total.kwh
        return self._least(lambda below: below.kwh >= wanted)

    def _least(self, is_enough: Callable[[Slice], bool]) -> Fraction:
        greatest = max(run.uses[-1] for run in self.runs if run.uses)
        use = bisect_left(range(greatest), True, key=lambda use: is_enough(self._up_to(use)))
        return Fraction(use, MILLION)

    def _up_to(self, use: int) -> Slice:
        customers = energy = 0
        for run in self.runs:
            at = bisect_right(run.uses, use)
            customers += run.customers[at]
            energy += run.energy[at]
        return Slice(customers, Fraction(energy, MILLION))
