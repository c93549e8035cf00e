"""Proposing a tariff's limits, and warning of those that do nothing."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise

from vending.errors import BadInput
from vending.workshop.consumption import BlockTotals, Consumption
from vending.workshop.figures import percent, trimmed

MOST_BLOCKS = 20
NEARLY_EVERYONE = Fraction(95, 100)
NEARLY_ALL_ENERGY = Fraction(98, 100)


def propose_limits(consumption: Consumption, blocks: int) -> list[Fraction]:
    """Limits that part the customers into equal groups: whole kWh a month, or edges of bins."""
    if not 1 <= blocks <= MOST_BLOCKS:
        raise BadInput("bad_blocks", f"A tariff has from 1 to {MOST_BLOCKS} blocks.", "blocks")
    limits = {consumption.upper_limit(Fraction(count, blocks)) for count in range(1, blocks)}
    if consumption.bins:
        return sorted(filter(None, limits))
    months = consumption.months
    return sorted({Fraction(math.ceil(limit / months) * months) for limit in limits if limit})


def check_limits(limits_kwh: Sequence[Fraction]) -> None:
    if len(limits_kwh) >= MOST_BLOCKS:
        raise BadInput("bad_limits", f"Give at most {MOST_BLOCKS - 1} limits.", "limits")
    for number, (start, end) in enumerate(pairwise([Fraction(0), *limits_kwh]), 1):
        if end <= start:
            message = (
                f"Block {number} ends at {trimmed(end):f} kWh, which is not above the "
                f"{trimmed(start):f} kWh where it starts. Make the limits rise, as in 50 350 1200."
            )
            raise BadInput("bad_limits", message, "limits")


def limit_warnings(
    consumption: Consumption | BlockTotals, limits_kwh: Sequence[Fraction]
) -> Iterator[str]:
    for limit in limits_kwh:
        kwh = f"{trimmed(limit):,f} kWh"
        if isinstance(consumption, BlockTotals):
            blocks = consumption.limits_kwh.index(limit) + 1
            below = sum(consumption.paid_kwh[:blocks], Fraction(0)) / sum(consumption.paid_kwh)
            nearly_all, who, verb = NEARLY_ALL_ENERGY, "the energy", "lies"
        else:
            everyone = consumption.everyone
            below = Fraction(everyone.slices([limit])[0].customers, everyone.total.customers)
            nearly_all, who, verb = NEARLY_EVERYONE, f"the {consumption.noun}", "are"
            if any(_splits(each.lower_kwh, each.upper_kwh, limit) for each in consumption.bins):
                yield (
                    f"The limit of {kwh} falls inside a bin, whose customers all count at its "
                    "mean. A limit on the edge of a bin gives exact totals."
                )
        if (share := max(below, 1 - below)) >= nearly_all:
            side = "below" if share == below else "above"
            yield (
                f"{percent(share, 1)}% of {who} {verb} {side} the limit of {kwh}. "
                "A limit with nearly everyone on one side of it is a flat rate in disguise."
            )


def _splits(lower: Fraction, upper: Fraction | None, limit: Fraction) -> bool:
    return lower < limit and (upper is None or limit < upper)
