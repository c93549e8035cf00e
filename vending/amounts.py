"""Rounding and printing. Money is whole `cents`; issued energy is whole `tenths` of a kWh."""

import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

BASIS_POINTS = 10_000  # in 100%


def half_up(value: Fraction, scale: int = 1) -> int:
    """The whole number nearest to value x scale. Halves go up."""
    return (2 * scale * value.numerator + value.denominator) // (2 * value.denominator)


def apportion(total: int, shares: Sequence[Fraction]) -> list[int]:
    """Round exact shares so that they add up to `total`: the largest remainders go up."""
    unit = math.lcm(*[share.denominator for share in shares])
    counts = [share.numerator * (unit // share.denominator) for share in shares]
    return apportion_counts(total, counts, unit)


def apportion_counts(total: int, counts: Sequence[int], unit: int) -> list[int]:
    """The same for shares of `count / unit`, which is quicker than with fractions."""
    wholes = [count // unit for count in counts]
    if spare := total - sum(wholes):
        by_remainder = sorted(range(len(counts)), key=lambda i: -(counts[i] % unit))
        for i in by_remainder[:spare]:
            wholes[i] += 1
    return wholes


def fixed_text(count: int, places: int) -> str:
    """A count of hundredths, say, as decimal text: (112150, 2) gives '1121.50'."""
    whole, part = divmod(abs(count), 10**places)
    return f"{'-' if count < 0 else ''}{whole}.{part:0{places}d}"


def money_text(cents: int) -> str:
    return fixed_text(cents, 2)


def kwh_text(tenths: int) -> str:
    return fixed_text(tenths, 1)


def exact_text(value: Fraction, places: int) -> str:
    return fixed_text(half_up(value, 10**places), places)


def price_text(price: Decimal) -> str:
    """Every significant digit, and at least two decimals."""
    whole, _, part = f"{price:f}".partition(".")
    return f"{whole}.{part.rstrip('0').ljust(2, '0')}"


def percent_text(basis_points: int) -> str:
    return fixed_text(basis_points, 2).rstrip("0").rstrip(".")


def currency_sign(currency: str) -> str:
    return "R" if currency == "ZAR" else f"{currency} "


def money_label(cents: int, currency: str) -> str:
    """Money for people to read: 'R1,121.50'."""
    whole, part = divmod(abs(cents), 100)
    return f"{'-' if cents < 0 else ''}{currency_sign(currency)}{whole:,}.{part:02d}"
