"""Meter numbers: 11 or 13 digits, the last a Luhn check digit. Leading zeros count."""

import re

from vending.errors import BadInput, quoted

_DOUBLED = str.maketrans("0123456789", "0246813579")
_SPACING = re.compile(r"[\s-]")
_SCIENTIFIC = re.compile(r"[0-9]([.,][0-9]+)?e\+?[0-9]+", re.IGNORECASE)


def with_check_digit(digits: str) -> str:
    weighted = digits[::-2].translate(_DOUBLED) + digits[-2::-2]
    return f"{digits}{-sum(map(int, weighted)) % 10}"


def pan_of(number: str) -> str:
    """The 18-digit primary account number, from which a meter's key is derived."""
    return with_check_digit(("600727" if len(number) == 11 else "0000") + number)


def read_meter_number(text: str) -> str:
    # A leading apostrophe is how clerks make a spreadsheet keep the zeros.
    number = _SPACING.sub("", text).removeprefix("'")
    if _SCIENTIFIC.fullmatch(number):
        fault = "was shortened by a spreadsheet. Format the column as text and type it again"
    elif not (number.isascii() and number.isdigit()):
        fault = "must be 11 or 13 digits. Copy it from the meter or an old slip"
    elif len(number) not in (11, 13):
        fault = f"has {len(number)} digits, not 11 or 13. "
        if 8 <= len(number) < 13 and _passes_check(number):
            fault += "A spreadsheet probably dropped a leading zero: format the column as text"
        else:
            fault += "Copy it from the meter or an old slip"
    elif not _passes_check(number):
        message = f"The meter number {number} fails its check digit. Look for a mistyped digit."
        raise BadInput("bad_check_digit", message, "meter")
    else:
        return number
    # Twenty digits in this field are a token typed in the wrong place: do not repeat them.
    shown = "" if len(number) >= 20 else f" {quoted(text)}"
    raise BadInput("bad_meter", f"The meter number{shown} {fault}.", "meter")


def _passes_check(number: str) -> bool:
    return with_check_digit(number[:-1]) == number
