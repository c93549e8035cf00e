"""Tariff files: TOML, or JSON of the same shape."""

import json
import tomllib
from decimal import Decimal
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from vending.errors import BadInput, quoted
from vending.reading import decode_text, read_small_file
from vending.tariffs.model import Tariff

LARGEST_FILE_BYTES = 100_000
EXAMPLES = Path(__file__).with_name("examples")
_ITEM_NAMES = {
    "blocks": "block",
    "by_average": "band",
    "fixed_charges": "fixed charge",
    "levies": "levy",
    "months": "month",
    "prices": "price",
    "seasons": "season",
}


def example_names() -> list[str]:
    return sorted(path.stem for path in EXAMPLES.glob("*.toml"))


def load_tariff(path: str | Path) -> Tariff:
    """A tariff file or, where no such file exists, the shipped example of that name."""
    path = Path(path)
    if str(path) in example_names() and not path.exists():
        path = EXAMPLES / f"{path}.toml"
    return read_tariff(read_small_file(path, LARGEST_FILE_BYTES))


def read_tariff(content: bytes) -> Tariff:
    if len(content) > LARGEST_FILE_BYTES:
        raise _bad(f"it is over the limit of {LARGEST_FILE_BYTES:,} bytes")
    return tariff_from(_parse(decode_text(content)))


def tariff_from(document: object) -> Tariff:
    try:
        return Tariff.model_validate(document)
    except ValidationError as error:
        faults = error.errors()
        # A list whose only item is faulty is also reported as too short, which misleads.
        causes = [fault for fault in faults if fault["type"] != "too_short"] or faults
        raise _bad("; ".join(map(_explain, causes[:10]))) from None


def tariff_toml(tariff: Tariff) -> str:
    """A file that reads back as the same tariff."""
    document = tariff.model_dump(mode="json", exclude_none=True)
    return tomli_w.dumps({key: value for key, value in document.items() if value != []})


def _parse(text: str) -> dict[str, Any]:
    is_json = text.lstrip().startswith("{")
    try:
        if is_json:
            return dict(json.loads(text, parse_float=Decimal, object_pairs_hook=_each_key_once))
        return tomllib.loads(text, parse_float=Decimal)
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise _bad(
            f"it is not valid {'JSON' if is_json else 'TOML'}: {error}. Put text in straight "
            "quotes, and write numbers with a decimal point"
        ) from None


def _each_key_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise _bad(f"the key {quoted(key)} is given twice: keep one")
        table[key] = value
    return table


def _explain(fault: ErrorDetails) -> str:
    place: list[str] = []
    for step in fault["loc"]:
        if isinstance(step, int):
            place[-1] = f"{_ITEM_NAMES.get(place[-1], place[-1])} {step + 1}"
        else:
            place.append(step if step.isidentifier() else quoted(step))
    message = {
        "extra_forbidden": "unknown key: check its spelling, or remove it",
        "missing": "missing: add it",
        "tuple_type": "must be a list, in square brackets",
        "model_type": "must be a table, in braces",
        "too_short": "must not be empty",
    }.get(fault["type"], fault["msg"].removeprefix("Value error, ").rstrip("."))
    return f"{', '.join(place)}: {message}" if place else message


def _bad(fault: str) -> BadInput:
    return BadInput("bad_tariff", f"The tariff cannot be used: {fault}.", "file")
