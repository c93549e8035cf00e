"""Tokens that staff hand out, outside any sale."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import NamedTuple

from vending.amounts import kwh_text
from vending.services.accounts import Account

KIND_NAMES = {
    "credit": "Electricity",
    "free": "Free units",
    "goodwill": "Goodwill",
    "reissue": "Reissued credit",
    "carried": "Credit carried from the old meter",
    "water": "Water",
    "gas": "Gas",
    "clear_tamper": "Clear tamper",
    "clear_credit": "Clear credit",
    "power_limit": "Power limit",
    "unbalance_limit": "Unbalance limit",
    "display": "Display test",
    "key_change": "Key change",
}
UNPAID_KINDS = ("goodwill", "reissue", "carried")
ELECTRICITY_KINDS = ("credit", "free", *UNPAID_KINDS)
LIMIT_KINDS = ("power_limit", "unbalance_limit")


class Handout(NamedTuple):
    kind: str
    value: int  # tenths of a kWh, watts, or which part of a key change
    digits: str

    @property
    def label(self) -> str:
        name = KIND_NAMES[self.kind]
        if self.kind in ELECTRICITY_KINDS:
            return f"{name}, {kwh_text(self.value)} kWh"
        if self.kind in LIMIT_KINDS:
            return f"{name}, {self.value} W"
        return f"{name}, part {self.value}" if self.kind == "key_change" else name

    def __repr__(self) -> str:
        return f"Handout({self.label})"  # without the digits, in case it reaches a log


def key_change_parts(digits: Sequence[str]) -> list[Handout]:
    return [Handout("key_change", part, each) for part, each in enumerate(digits, 1)]


def after_key_change(account: Account, day: date, handouts: Iterable[Handout]) -> list[Handout]:
    """Tokens made under the meter's new key, below the change that they need, as on a slip."""
    return [*key_change_parts(account.key_change_tokens(day)), *handouts]


def handout_document(handout: Handout) -> dict[str, object]:
    document: dict[str, object] = {"kind": handout.kind}
    if handout.kind in ELECTRICITY_KINDS:
        document["kwh"] = kwh_text(handout.value)
    elif handout.kind in LIMIT_KINDS:
        document["watts"] = handout.value
    return document | {"digits": handout.digits}
