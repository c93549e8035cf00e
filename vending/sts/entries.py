"""Tokens from JSON entries that spell out every input, as compliance vectors do."""

import json
import math
from collections.abc import Mapping
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

from vending.errors import BadInput, Refusal, quoted
from vending.reading import read_decimal
from vending.sts import tokens
from vending.sts.keys import UNIQUE_KEY_TYPE, VendingKey, cipher_for
from vending.sts.sta import StaTables
from vending.sts.tid import next_tid
from vending.sts.tokens import Display, KeyChange, Kind, Token

Entry = Mapping[str, Any]
_SERVICES = {"electricity": Kind.ELECTRICITY, "water": Kind.WATER, "gas": Kind.GAS}


def encode_entries(text: str, sta_tables: StaTables | None) -> list[list[str]]:
    try:
        document = json.loads(text, parse_float=Decimal)
    except (ValueError, RecursionError) as error:
        raise BadInput("bad_entry", f"The file is not JSON: {error}.") from None
    encoded = []
    for number, entry in enumerate(document if isinstance(document, list) else [document], 1):
        try:
            encoded.append(encode_entry(entry, sta_tables))
        except Refusal as refusal:
            raise BadInput(refusal.code, f"Entry {number}: {refusal.message}") from None
        except KeyError as error:
            raise BadInput("bad_entry", f"Entry {number} needs {error}. Add it.") from None
        except (TypeError, ValueError, AttributeError, ArithmeticError):
            message = f"Entry {number} has a value of the wrong form. See docs/tokens.md."
            raise BadInput("bad_entry", message) from None
    return encoded


def encode_entry(entry: Entry, sta_tables: StaTables | None) -> list[str]:
    if entry["kind"] == "display":
        if entry["meter_digits"] not in tokens.CONTROL_BITS:
            raise BadInput("bad_entry", "meter_digits must be 11 or 13.")
        return [tokens.make_display(Display(entry["control"], entry["meter_digits"]))]
    key, decoder_key = _keys(entry["key"])
    cipher = cipher_for(decoder_key, sta_tables)
    if entry["kind"] == "key_change":
        return tokens.make_key_change(_key_change(entry, key), cipher)
    kind, value = _kind_and_value(entry)
    issued = datetime.fromisoformat(entry["issued"])
    tid = next_tid(issued.replace(tzinfo=issued.tzinfo or UTC), key.base_date, key.ken)
    return [tokens.make_token(Token(kind, tid, value, entry["rnd"]), cipher)]


def _kind_and_value(entry: Entry) -> tuple[Kind, int]:
    match entry["kind"]:
        case "credit" if entry["service"] in _SERVICES:
            tenths = math.ceil(read_decimal(str(entry["units"]), "units") * 10)
            return _SERVICES[entry["service"]], tenths
        case "credit":
            raise BadInput("bad_entry", "The service must be electricity, water or gas.")
        case "power_limit":
            return Kind.POWER_LIMIT, entry["watts"]
        case "phase_unbalance_limit":
            return Kind.UNBALANCE_LIMIT, entry["watts"]
        case "clear_credit":
            return Kind.CLEAR_CREDIT, entry["register"]
        case "clear_tamper":
            return Kind.CLEAR_TAMPER, 0
    message = f"{quoted(entry['kind'])} is no kind of token. docs/tokens.md lists them."
    raise BadInput("bad_entry", message)


def _key_change(entry: Entry, old_key: VendingKey) -> KeyChange:
    given = entry["new_key"]
    key, decoder_key = _keys(given)
    if key.ea != old_key.ea:
        raise BadInput("bad_entry", "A key change cannot change the EA. Keep the meter's own.")
    key_type = given.get("key_type", UNIQUE_KEY_TYPE)
    return KeyChange(
        decoder_key, entry["new_ken"], key.krn, given["ti"], key.sgc, entry["rollover"], key_type
    )


def _keys(given: Entry) -> tuple[VendingKey, bytes]:
    key = VendingKey(
        bytes.fromhex(given["vending_key"]),
        ken=given.get("ken", 255),
        **{name: given[name] for name in ("sgc", "krn", "base_date", "dkga", "ea")},
    )
    return key, key.decoder_key(given["pan"], given["ti"], given.get("key_type", UNIQUE_KEY_TYPE))
