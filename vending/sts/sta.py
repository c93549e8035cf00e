"""EA07: the Standard Transfer Algorithm. Its tables are licensed, so the operator supplies them."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field

from vending.errors import BadInput

_ROUNDS = 16
_ALL_BITS = 2**64 - 1
_TABLE_SIZES = {"substitution_1": 16, "substitution_2": 16, "permutation": 64}


@dataclass(frozen=True)
class StaTables:
    substitution_1: Sequence[int] = field(repr=False)
    substitution_2: Sequence[int] = field(repr=False)
    permutation: Sequence[int] = field(repr=False)


def read_sta_tables(text: str) -> StaTables:
    try:
        document = dict(json.loads(text))
    except (ValueError, TypeError, RecursionError):
        message = f"The STA tables must be a JSON object with {', '.join(_TABLE_SIZES)}."
        raise BadInput("bad_sta_tables", message) from None
    for name, size in _TABLE_SIZES.items():
        table = document.get(name)
        whole_numbers = isinstance(table, list) and all(type(n) is int for n in table)
        if not whole_numbers or sorted(document[name]) != list(range(size)):
            message = f"The STA table {name} must list each number from 0 to {size - 1} once."
            raise BadInput("bad_sta_tables", message)
    return StaTables(*(tuple(document[name]) for name in _TABLE_SIZES))


class Sta:
    def __init__(self, key: bytes, tables: StaTables) -> None:
        first = _rotate_left(int.from_bytes(key) ^ _ALL_BITS, 64 - 12)
        self._round_keys = [_rotate_left(first, n) for n in range(_ROUNDS)]
        self._boxes = [tables.substitution_1, tables.substitution_2]
        self._permutation = tables.permutation

    def encrypt(self, block: int) -> int:
        for key in self._round_keys:
            block = _permute(_substitute(block, key, self._boxes), self._permutation)
        return block

    def decrypt(self, block: int) -> int:
        boxes, permutation = [_inverse(box) for box in self._boxes], _inverse(self._permutation)
        for key in reversed(self._round_keys):
            block = _substitute(_permute(block, permutation), key, boxes)
        return block


def _substitute(block: int, key: int, boxes: Sequence[Sequence[int]]) -> int:
    return sum(boxes[key >> at + 3 & 1][block >> at & 15] << at for at in range(0, 64, 4))


def _permute(block: int, places: Sequence[int]) -> int:
    return sum(1 << place for bit, place in enumerate(places) if block >> bit & 1)


def _inverse(table: Sequence[int]) -> list[int]:
    return sorted(range(len(table)), key=table.__getitem__)


def _rotate_left(value: int, bits: int) -> int:
    return (value << bits | value >> 64 - bits) & _ALL_BITS
