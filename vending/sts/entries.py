"""Tokens from JSON entries that spell out every input, as compliance vectors do."""

import json
import math
from collections.abc import Mapping
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

from vending.errors import BadInput, Refusal, quoted
from vending.reading import read_decimal, read_whole, read_yes_no
from vending.sts import tokens
from vending.sts.amount import LARGEST_AMOUNT
from vending.sts.keys import UNIQUE_KEY_TYPE, VendingKey, cipher_for
from vending.sts.sta import StaTables
from vending.sts.tid import next_tid
from vending.sts.tokens import Display, KeyChange, Kind, Token

Entry = Mapping[str, Any]
_SERVICES = {"electricity": Kind.ELECTRICITY, "water": Kind.WATER, "gas": Kind.GAS}


def encode_entries(text: str, sta_tables: StaTables | None) -> list[list[str]]:
    try:
        document = json.loads(text, parse_float=Decimal, object_pairs_hook=_each_field_once)
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise _bad(f"The file is not JSON: {error}.") from None
    encoded = []
    for number, entry in enumerate(document if isinstance(document, list) else [document], 1):
        try:
            encoded.append(encode_entry(entry, sta_tables))
        except Refusal as refusal:
            raise BadInput(refusal.code, f"Entry {number}: {refusal.message}") from None
    return encoded


def encode_entry(entry: Entry, sta_tables: StaTables | None) -> list[str]:
    if _word(entry, "kind") == "display":
        if (meter_digits := _whole(entry, "meter_digits", 99)) not in tokens.CONTROL_BITS:
            raise _bad("meter_digits must be 11 or 13.")
        control = _whole(entry, "control", 2 ** tokens.CONTROL_BITS[meter_digits] - 1)
        return [tokens.make_display(Display(control, meter_digits))]
    key, decoder_key = _keys(_field(entry, "key"))
    cipher = cipher_for(decoder_key, sta_tables)
    if _word(entry, "kind") == "key_change":
        return tokens.make_key_change(_key_change(entry, key), cipher)
    kind, value = _kind_and_value(entry)
    tid = next_tid(_issued(entry), key.base_date, key.ken)
    return [tokens.make_token(Token(kind, tid, value, _whole(entry, "rnd", 15)), cipher)]


def _kind_and_value(entry: Entry) -> tuple[Kind, int]:
    match kind := _word(entry, "kind"):
        case "credit":
            if (service := _SERVICES.get(_word(entry, "service"))) is None:
                raise _bad("The service must be electricity, water or gas.")
            return service, math.ceil(read_decimal(_text(entry, "units"), "units") * 10)
        case "power_limit":
            return Kind.POWER_LIMIT, _whole(entry, "watts", LARGEST_AMOUNT)
        case "phase_unbalance_limit":
            return Kind.UNBALANCE_LIMIT, _whole(entry, "watts", LARGEST_AMOUNT)
        case "clear_credit":
            return Kind.CLEAR_CREDIT, _whole(entry, "register", tokens.ALL_REGISTERS)
        case "clear_tamper":
            return Kind.CLEAR_TAMPER, 0
    raise _bad(f"{quoted(kind)} is no kind of token. docs/tokens.md lists them.")


def _issued(entry: Entry) -> datetime:
    text = _text(entry, "issued")
    try:
        issued = datetime.fromisoformat(text.upper())
    except ValueError:
        message = f"The time {quoted(text)} is unclear. Write issued as 2027-07-31T13:00:00Z."
        raise _bad(message) from None
    return issued.replace(tzinfo=issued.tzinfo or UTC)


def _key_change(entry: Entry, old_key: VendingKey) -> KeyChange:
    given = _field(entry, "new_key")
    key, decoder_key = _keys(given)
    if key.ea != old_key.ea:
        raise _bad("A key change cannot change the EA. Keep the meter's own.")
    return KeyChange(
        decoder_key,
        ken=_whole(entry, "new_ken", 255),
        krn=key.krn,
        ti=_text(given, "ti"),
        sgc=key.sgc,
        rollover=read_yes_no(_text(entry, "rollover"), "rollover"),
        key_type=_key_type(given),
    )


def _keys(given: Entry) -> tuple[VendingKey, bytes]:
    try:
        secret = bytes.fromhex(_text(given, "vending_key"))
    except ValueError:
        raise _bad("The vending_key must be pairs of hex digits.") from None
    key = VendingKey(
        secret,
        sgc=_text(given, "sgc"),
        ken=_whole(given, "ken", 255) if "ken" in given else 255,
        **{name: _whole(given, name, 9999) for name in ("krn", "base_date", "dkga", "ea")},
    )
    return key, key.decoder_key(_text(given, "pan"), _text(given, "ti"), _key_type(given))


def _key_type(given: Entry) -> int:
    return _whole(given, "key_type", 3) if "key_type" in given else UNIQUE_KEY_TYPE


def _field(entry: Entry, name: str) -> Any:
    if not isinstance(entry, Mapping):
        raise _bad(f"An object in braces is needed here, with the field {name}.")
    if entry.get(name) in (None, ""):
        raise _bad(f"The field {name} is missing. Add it.")
    return entry[name]


def _text(entry: Entry, name: str) -> str:
    """Values are read from their text: Python would take `true`, or 1.0, for the number 1."""
    if isinstance(value := _field(entry, name), list | dict):
        raise _bad(f"The field {name} must be a single value.")
    return str(value).strip()


def _word(entry: Entry, name: str) -> str:
    return _text(entry, name).lower()


def _whole(entry: Entry, name: str, most: int) -> int:
    return read_whole(_text(entry, name), name, 0, most)


def _each_field_once(pairs: list[tuple[str, Any]]) -> Entry:
    entry: dict[str, Any] = {}
    for name, value in pairs:
        if name in entry:
            raise _bad(f"The field {quoted(name)} is given twice in one entry. Keep one.")
        entry[name] = value
    return entry


def _bad(message: str) -> BadInput:
    return BadInput("bad_entry", message)
