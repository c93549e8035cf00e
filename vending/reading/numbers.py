"""Numbers as people write them: 'R 1 122,50', '1,122.50', '50 kWh', '2,5%'."""

import re
from decimal import Decimal

from vending.errors import BadInput, quoted

_LONGEST_TEXT = 40
_MOST_WHOLE_DIGITS = 12  # keeps sums of cents far inside a 64-bit column
_PLAIN = re.compile(r"([0-9]*)(?:[.,]([0-9]*))?")
_GROUPED = re.compile(r"([1-9][0-9]{0,2}([ ,.'])[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)[.,]([0-9]*))?")
_COMMA_EITHER_WAY = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}")
_CURRENCY = re.compile(r"^(-?) ?(?:zar|r) ?| ?(?:zar|rands?|r)$", re.IGNORECASE)
_KWH = re.compile(r" ?(?:kwh|units?)$", re.IGNORECASE)


def read_decimal(text: str, field: str) -> Decimal:
    """A number that is not negative. '1,122' could be either of two, and is refused."""
    return _number(_squeezed(text), text, field)


def read_cents(text: str, field: str = "amount", *, zero_ok: bool = False) -> int:
    amount = _number(_CURRENCY.sub(r"\1", _squeezed(text), count=1), text, field)
    if text.count(".") == 1 and "," not in text and amount.as_tuple().exponent == -3:
        # '1.500' is fifteen hundred to some people, so even trailing zeros are not dropped.
        raise _bad(field, text, "is finer than a cent. Write at most two decimals, as in 1500.00")
    cents = _scaled(amount, 2)
    if cents is None:
        raise _bad(field, text, "is finer than a cent. Write at most two decimals")
    if cents == 0 and not zero_ok:
        raise _bad(field, text, "is zero. Give more than 0.00")
    return cents


def read_tenths(text: str, field: str = "kwh", *, zero_ok: bool = False) -> int:
    tenths = _scaled(_number(_KWH.sub("", _squeezed(text)), text, field), 1)
    if tenths is None:
        raise _bad(field, text, "is finer than 0.1 kWh. Write at most one decimal")
    if tenths == 0 and not zero_ok:
        raise _bad(field, text, "is zero. Give at least 0.1 kWh")
    return tenths


def read_basis_points(text: str, field: str) -> int:
    """A percentage from 0 to 100, in hundredths of a percent."""
    points = _scaled(_number(_squeezed(text).removesuffix("%").rstrip(), text, field), 2)
    if points is None or points > 10_000:
        raise _bad(field, text, "must be a percent from 0 to 100 with at most two decimals")
    return points


def read_whole(text: str, field: str, least: int, most: int) -> int:
    number = _scaled(read_decimal(text, field), 0)
    if number is None or not least <= number <= most:
        raise _bad(field, text, f"must be a whole number from {least} to {most}")
    return number


def _squeezed(text: str) -> str:
    # split() also knows the no-break and thin spaces that spreadsheets group digits with.
    return " ".join(text.split())


def _number(text: str, as_typed: str, field: str) -> Decimal:
    if len(text) > _LONGEST_TEXT:
        raise _bad(field, as_typed, f"is too long. Use at most {_LONGEST_TEXT} characters")
    if text.startswith(("-", "\N{MINUS SIGN}")):
        raise _bad(field, as_typed, "is negative. Leave out the minus sign")
    if _COMMA_EITHER_WAY.fullmatch(text):
        ways = f"{text.replace(',', '')} or {text.replace(',', '.')}"
        raise _bad(field, as_typed, f"could mean {ways}. Write it without the comma")
    if plain := _PLAIN.fullmatch(text):
        whole, part = plain[1], plain[2] or ""
    elif grouped := _GROUPED.fullmatch(text):
        whole, part = grouped[1].replace(grouped[2], ""), grouped[3] or ""
    else:
        whole = part = ""
    if not whole and not part:
        raise _bad(field, as_typed, "is not a number. Write digits, as in 150 or 1122.50")
    if len(whole.lstrip("0")) > _MOST_WHOLE_DIGITS:
        raise _bad(field, as_typed, f"is too large. Use at most {_MOST_WHOLE_DIGITS} whole digits")
    return Decimal(f"{whole or 0}.{part}")


def _scaled(number: Decimal, places: int) -> int | None:
    numerator, denominator = number.as_integer_ratio()
    count, rest = divmod(numerator * 10**places, denominator)
    return None if rest else int(count)


def _bad(field: str, text: str, fault: str) -> BadInput:
    return BadInput(f"bad_{field}", f"The {field.replace('_', ' ')} {quoted(text)} {fault}.", field)
