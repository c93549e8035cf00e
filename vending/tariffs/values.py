"""The kinds of value that a tariff file holds, read as people write them."""

import re
from collections.abc import Callable
from datetime import date
from decimal import Decimal
from typing import Annotated, Literal, TypeVar

from pydantic import BeforeValidator, Field, PlainSerializer

from vending.errors import Refusal, quoted
from vending.reading import read_date, read_decimal, read_text, read_yes_no

T = TypeVar("T")
# With these bounds a price with VAT fits Decimal's 28 digits, so nothing is silently rounded.
_MOST_DECIMALS = 8
_PERCENT_DECIMALS = 4


def reader(read: Callable[[str], T]) -> BeforeValidator:
    """Reads a key's value with one of the functions that read what people type."""

    def validate(value: object) -> T:
        if value is None or isinstance(value, list | dict):
            raise ValueError("give a single value")
        if isinstance(value, Decimal) and value.is_finite() and abs(value.adjusted()) < 40:
            value = f"{value:f}"
        try:
            return read(str(value))
        except Refusal as refusal:
            raise ValueError(refusal.message) from None

    return BeforeValidator(validate)


def _code(text: str) -> str:
    code = text.strip().lower()
    if not re.fullmatch(r"[a-z0-9][a-z0-9._-]{0,39}", code):
        raise ValueError(f"{quoted(text)} must be 1 to 40 letters, digits, dots or dashes")
    return code


def _currency(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z]{3}", text.strip()):
        raise ValueError(f"{quoted(text)} must be a three-letter code, such as ZAR")
    return text.strip().upper()


_AsText = PlainSerializer(lambda number: f"{number:f}", return_type=str, when_used="json")
_Decimal = Annotated[Decimal, reader(lambda text: read_decimal(text, "number")), _AsText]

Number = Annotated[_Decimal, Field(decimal_places=_MOST_DECIMALS)]
Percent = Annotated[_Decimal, Field(le=100, decimal_places=_PERCENT_DECIMALS)]
Kwh = Annotated[_Decimal, Field(le=10_000, decimal_places=1)]
Flag = Annotated[bool, reader(lambda text: read_yes_no(text, "value"))]
Day = Annotated[date, reader(read_date)]
Name = Annotated[str, reader(lambda text: read_text(text, "name", 80, required=True))]
Code = Annotated[str, reader(_code)]
Currency = Annotated[str, reader(_currency)]
Rounding = Annotated[Literal["up", "nearest", "down"], reader(lambda text: text.strip().lower())]
