"""Tariff files: TOML, or JSON of the same shape."""

import json
import tomllib
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeVar

import tomli_w
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from vending.errors import BadInput, quoted
from vending.reading import decode_text, read_small_file
from vending.tariffs.model import Tariff

Model = TypeVar("Model", bound=BaseModel)

LARGEST_FILE_BYTES = 100_000
EXAMPLES = Path(__file__).with_name("examples")
_ITEM_NAMES = {
    "blocks": "block",
    "by_average": "band",
    "days": "day",
    "demand": "demand block",
    "fixed_charges": "fixed charge",
    "levies": "levy",
    "months": "month",
    "prices": "price",
    "seasons": "season",
    "time_of_use": "period",
    "tranches": "tranche",
}
_NO_PEAK = "the month's peak demand, which is not known when a token is sold"
# The keys that only the workshop reads, each with the reason why it cannot be sold.
BILLING_ONLY = {
    "demand": f"a demand charge needs {_NO_PEAK}",
    "up_to_kwh_per_kw": f"hours-of-use blocks need {_NO_PEAK}",
    "up_to_kwh_per_day": "daily blocks need a billing period, and sales count by calendar month",
    "up_to_baseline_percent": "baseline blocks need a baseline, which accounts do not have",
    "step": "a step tariff reprices earlier units, and a token cannot be recalled",
    "time_of_use": "time of use needs the hour in which each unit is used, and a token has none",
    "tranches": "a contract is settled after the month, against the market's index",
    "unit": "tokens carry kWh and no other unit",
}


def example_names() -> list[str]:
    return sorted(path.stem for path in EXAMPLES.glob("*.toml"))


def load_tariff(path: str | Path) -> Tariff:
    """A tariff that can be sold."""
    return tariff_from(load_document(path))


def read_tariff(content: bytes) -> Tariff:
    if len(content) > LARGEST_FILE_BYTES:
        raise _bad(f"it is over the limit of {LARGEST_FILE_BYTES:,} bytes")
    return tariff_from(_parse(decode_text(content)))


def load_document(path: str | Path) -> dict[str, Any]:
    """The keys of a file or, where no such file exists, of the shipped example of that name."""
    path = Path(path)
    if str(path) in example_names() and not path.exists():
        path = EXAMPLES / f"{path}.toml"
    return _parse(decode_text(read_small_file(path, LARGEST_FILE_BYTES)))


def tariff_from(document: object) -> Tariff:
    if keys := _billing_keys(document):
        reasons = "; ".join(f"{BILLING_ONLY[key]} ({key})" for key in keys)
        command = "contract" if "tranches" in keys else "bill"
        remedy = f"Remove {' and '.join(keys)}, or use the file with: vending {command}"
        message = f"This tariff cannot be sold prepaid: {reasons}. {remedy}"
        raise BadInput("not_prepaid", message, "file")
    return validated(Tariff, document)


def validated(model: type[Model], document: object) -> Model:
    """Refuses with every fault named by its place in the file."""
    try:
        return model.model_validate(document)
    except ValidationError as error:
        faults = error.errors()
        # A list whose only item is faulty is also reported as too short, which misleads.
        causes = [fault for fault in faults if fault["type"] != "too_short"] or faults
        raise _bad("; ".join(map(_explain, causes[:10]))) from None


def tariff_toml(tariff: Tariff) -> str:
    """A file that reads back as the same tariff."""
    return tomli_w.dumps(_without_empty_lists(tariff.model_dump(mode="json", exclude_none=True)))


def _without_empty_lists(table: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _without_empty_lists(value) if isinstance(value, dict) else value
        for key, value in table.items()
        if value != []
    }


def _billing_keys(document: object) -> list[str]:
    if not isinstance(document, dict):
        return []
    blocks = document.get("blocks")
    tables = [document, *(blocks if isinstance(blocks, list) else [])]
    used = {key for table in tables if isinstance(table, dict) for key in table}
    return [key for key in BILLING_ONLY if key in used]


def _parse(text: str) -> dict[str, Any]:
    if not text.strip():
        raise _bad("the file is empty")
    text = text.replace("\N{NO-BREAK SPACE}", " ")  # pasted from a document, and invisible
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
