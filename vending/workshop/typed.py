"""The workshop's figures as people type them, at the command line or in the office."""

import re
from collections.abc import Callable, Mapping
from decimal import Decimal

from vending.errors import BadInput, quoted
from vending.reading import read_date, read_decimal, read_whole
from vending.tariffs.model import Tariff
from vending.workshop.designs import Plan
from vending.workshop.limits import MOST_BLOCKS

_LONGEST_LIST = 400
_UNIT = re.compile(r"(?<=[0-9]) ?(kwh?|m3|m³|%)$", re.IGNORECASE)
_RAND = re.compile(r"^r ?(?=[0-9])", re.IGNORECASE)


def read_quantity(text: str, field: str) -> Decimal:
    """A number with or without its unit: '450 kWh', 'R 1,26', '15%'."""
    return read_decimal(_RAND.sub("", _UNIT.sub("", text.strip()[:80])), field)


def read_optional(text: str | None, field: str) -> Decimal | None:
    return read_quantity(text, field) if text and text.strip() else None


def read_signed(text: str, read: Callable[[str], Decimal]) -> Decimal:
    text = text.strip()
    if len(text) > 1 and text[0] in "+-\N{MINUS SIGN}":
        return read(text[1:]) if text[0] == "+" else -read(text[1:])
    return read(text)


def read_change(text: str | None, field: str) -> Decimal | None:
    """A percentage up or down: '7,5%' or '-2'."""
    if not text or not text.strip():
        return None
    return read_signed(text, lambda digits: read_quantity(digits, field))


def read_list(text: str | None, field: str) -> list[Decimal] | None:
    """'50,350,600', '-10% 0 +10%' or, with decimal commas, '-2,5; 0; 2,5'."""
    if not text or not (text := text.strip()):
        return None
    if len(text) > _LONGEST_LIST:
        message = f"The {field} is over {_LONGEST_LIST} characters. Shorten it."
        raise BadInput(f"bad_{field}", message, field)
    text = re.sub(r"\s*(%|kwh)", "", text, flags=re.IGNORECASE)
    separator = ";" if ";" in text else r",?\s+" if re.search(r"\s", text) else ","
    items = (read_change(item, field) for item in re.split(separator, text.rstrip(",")))
    return [item for item in items if item is not None]


def read_plan(typed: Mapping[str, str | None], current: Tariff | Decimal | None) -> Plan:
    """`typed` is a form's fields, or a command's options. Any may be empty."""

    def text(field: str) -> str | None:
        return (typed.get(field) or "").strip() or None

    blocks, decimals, start = text("blocks"), text("decimals"), text("effective_from")
    limits = text("limits") or ""
    return Plan(
        current=current,
        revenue=read_optional(text("revenue"), "revenue"),
        flat_price=read_optional(text("flat_price"), "flat_price"),
        increase_percent=read_change(text("increase_percent"), "increase_percent"),
        limits_kwh="current" if limits.lower() == "current" else read_list(limits, "limits"),
        blocks=read_whole(blocks, "blocks", 1, MOST_BLOCKS) if blocks else None,
        shape_percent=read_list(text("shape"), "shape"),
        decimals=read_whole(decimals, "decimals", 1, 8) if decimals else Plan.decimals,
        free_kwh=read_optional(text("free_kwh"), "free_kwh"),
        fixed_charge=read_optional(text("fixed_charge"), "fixed_charge"),
        vat_percent=read_optional(text("vat_percent"), "vat_percent"),
        currency=text("currency"),
        code=text("code"),
        name=text("name"),
        effective_from=read_date(start, "effective_from") if start else None,
    )


def read_hours(text: str) -> list[int]:
    """'7-10,18-20' is the hours that start at 7, 8, 9, 18 and 19."""
    hours = []
    for span in re.split("[,;]", text):
        found = re.fullmatch(r"\s*(\d\d?)(?::00)?\s*(?:-|to)\s*(\d\d?)(?::00)?\s*", span)
        start, end = map(int, found.groups()) if found else (0, 0)
        if max(start, end) > 24 or start % 24 == end % 24:
            message = f"The peak hours {quoted(text)} are unclear. Write them as 7-10,18-20."
            raise BadInput("bad_peak_hours", message, "peak_hours")
        hours += [(start + step) % 24 for step in range((end - start) % 24)]
    return hours
