"""Names, dates and yes-or-no answers as people type them."""

import calendar
import re
import unicodedata
from datetime import date

from vending.errors import BadInput, quoted
from vending.months import month_of

_YES = {"yes", "y", "true", "t", "1", "on", "x", "ja", "j", "waar"}
_NO = {"no", "n", "false", "f", "0", "off", "", "nee", "onwaar"}
_MONTH_NAMES = [name.lower() for name in calendar.month_name]
_MIDNIGHT = re.compile(r"[ t]00:00(:00(\.0+)?)?$")
_YEARS = range(1990, 2200)


def read_text(text: str, field: str, longest: int, *, required: bool = False) -> str:
    """One line of text with its spaces tidied, and nothing that could steer a printer."""
    line = unicodedata.normalize("NFC", " ".join(text.split()))
    label = "reason" if field == "why" else field.replace("_", " ")
    if required and not line:
        raise BadInput(f"bad_{field}", f"The {label} is empty. Fill it in.", field)
    if len(line) > longest:
        message = f"The {label} has {len(line)} characters. Shorten it to {longest}."
        raise BadInput(f"bad_{field}", message, field)
    if not line.isprintable():
        message = f"The {label} {quoted(line)} holds a hidden control character. Type it again."
        raise BadInput(f"bad_{field}", message, field)
    return line


def read_yes_no(text: str, field: str) -> bool:
    word = text.strip().lower()
    if word not in _YES and word not in _NO:
        message = f"The {field.replace('_', ' ')} {quoted(text)} is unclear. Write yes or no."
        raise BadInput(f"bad_{field}", message, field)
    return word in _YES


def read_date(text: str, field: str = "date") -> date:
    """2027-07-01, 2027/7/1, 1 July 2027 or 31/07/2027. 01/07/2027 has two meanings: refused."""
    days = _possible_dates(_MIDNIGHT.sub("", text.strip().lower()[:40]))
    if len(days) == 1:
        return days.pop()
    fault = f"could be {' or '.join(map(str, sorted(days)))}" if days else "is not a date"
    message = f"The {field.replace('_', ' ')} {quoted(text)} {fault}. Write it as 2027-07-31."
    raise BadInput(f"bad_{field}", message, field)


def read_month(text: str, field: str = "month") -> str:
    """2027-03, 03/2027 or March 2027."""
    words = re.findall(r"[a-z]+|[0-9]+", text.lower()[:40])
    if len(words) == 2:
        for year, month in (words, words[::-1]):
            if day := _date(year, month, "1"):
                return month_of(day)
    message = f"The {field.replace('_', ' ')} {quoted(text)} is not a month. Write it as 2027-03."
    raise BadInput(f"bad_{field}", message, field)


def _possible_dates(text: str) -> set[date]:
    if re.fullmatch(r"[0-9]{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    words = re.findall(r"[a-z]+|[0-9]+", re.sub(r"(?<=[0-9])(st|nd|rd|th)\b", "", text))
    if len(words) != 3:
        return set()
    first, second, third = words
    readings = [(first, second, third), (third, second, first), (third, first, second)]
    return {day for reading in readings if (day := _date(*reading))}


def _date(year: str, month: str, day: str) -> date | None:
    named = [n for n, name in enumerate(_MONTH_NAMES) if len(month) > 2 and name.startswith(month)]
    try:
        found = date(int(year), named[0] if named else int(month), int(day))
    except (ValueError, OverflowError):
        return None
    return found if found.year in _YEARS else None
