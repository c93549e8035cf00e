"""Exact figures, rounded for showing."""

from decimal import Decimal
from fractions import Fraction

from vending.amounts import half_up


def rounded(value: Fraction | int, places: int) -> Decimal:
    """Halves go up."""
    return Decimal(f"{half_up(Fraction(value), 10**places)}e-{places}")


def trimmed(value: Fraction | int, places: int = 3) -> Decimal:
    """Rounded, and without zeros that say nothing."""
    whole, _, part = f"{rounded(value, places):f}".partition(".")
    return Decimal(f"{whole}.{part.rstrip('0')}")


def money(cents: Fraction | int) -> Decimal:
    return rounded(Fraction(cents, 100), 2)


def percent(part: Fraction | int, whole: Fraction | int, places: int = 1) -> Decimal | None:
    return rounded(100 * Fraction(part) / whole, places) if whole else None
