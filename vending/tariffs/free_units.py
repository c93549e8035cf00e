"""How many free basic units an indigent household gets."""

from fractions import Fraction

from vending.tariffs.model import FreeBasic


def allowance_tenths(free_basic: FreeBasic, average_kwh: Fraction) -> int:
    """`average_kwh` is the household's monthly average, which only `by_average` looks at."""
    if free_basic.kwh is not None:
        return int(free_basic.kwh * 10)
    for band in free_basic.by_average:
        limit_kwh = Fraction(band.limit_kwh)
        if average_kwh < limit_kwh or (average_kwh == limit_kwh and band.up_to_kwh is not None):
            return int(band.kwh * 10)
    return 0
