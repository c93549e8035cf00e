"""The one place where what people type and save becomes values."""

from vending.reading.fields import read_date, read_month, read_text, read_yes_no
from vending.reading.files import decode_text, read_small_file
from vending.reading.numbers import (
    read_basis_points,
    read_cents,
    read_decimal,
    read_tenths,
    read_whole,
)

__all__ = [
    "decode_text",
    "read_basis_points",
    "read_cents",
    "read_date",
    "read_decimal",
    "read_month",
    "read_small_file",
    "read_tenths",
    "read_text",
    "read_whole",
    "read_yes_no",
]
