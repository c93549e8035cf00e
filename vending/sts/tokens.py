"""Every kind of token, made and read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

from vending.errors import BadInput
from vending.sts.amount import decode_amount, encode_amount
from vending.sts.digits import DISPLAY_CLASS, pack, unpack
from vending.sts.keys import UNIQUE_KEY_TYPE, Cipher

ALL_REGISTERS = 0xFFFF
# What each control bit of a display token asks for, from bit 0. Bits 11 and 12 have no name.
DISPLAY_BITS = {
    "switch": 0,
    "display": 1,
    "usage": 2,
    "key-revision": 3,
    "tariff-index": 4,
    "keypad": 5,
    "power-limit": 6,
    "tamper": 7,
    "load": 8,
    "version": 9,
    "unbalance-limit": 10,
    "algorithm": 13,
    "key-change-tokens": 14,
    "supply-group": 15,
    "key-expiry": 16,
    "meter-number": 17,
}
CONTROL_BITS = {11: 36, 13: 28}  # by the length of the meter's number
_MANAGEMENT_CLASS = 2
_KEY_CHANGE_SUBCLASSES = (3, 4, 8, 9)
_WORD = 0xFFFFFFFF


class Kind(Enum):
    """The tokens that carry a TID, by class and subclass."""

    ELECTRICITY = (0, 0)
    WATER = (0, 1)
    GAS = (0, 2)
    POWER_LIMIT = (2, 0)
    CLEAR_CREDIT = (2, 1)
    CLEAR_TAMPER = (2, 5)
    UNBALANCE_LIMIT = (2, 6)


_KINDS = {kind.value: kind for kind in Kind}
_WITHOUT_AMOUNT = (Kind.CLEAR_CREDIT, Kind.CLEAR_TAMPER)


@dataclass(frozen=True)
class Token:
    kind: Kind
    tid: int
    value: int  # tenths of a unit, watts, or the register to clear
    rnd: int = 0


@dataclass(frozen=True)
class Display:
    control: int
    meter_digits: int = 11


@dataclass(frozen=True)
class KeyChangePart:
    number: int  # from 1 to 4
    bits: int = field(repr=False)


@dataclass(frozen=True)
class KeyChange:
    """The new key and its values. EA07 has only two parts, which do not carry the SGC."""

    decoder_key: bytes = field(repr=False)
    ken: int
    krn: int
    ti: str
    sgc: str | None
    rollover: bool = False
    key_type: int = UNIQUE_KEY_TYPE


def make_token(token: Token, cipher: Cipher) -> str:
    token_class, subclass = token.kind.value
    value = token.value if token.kind in _WITHOUT_AMOUNT else encode_amount(token.value)
    fields = _join((subclass, 4), (token.rnd, 4), (token.tid, 24), (value, 16))
    return pack(token_class, fields, cipher)


def make_display(display: Display) -> str:
    width = CONTROL_BITS[display.meter_digits]
    subclass = 0 if display.meter_digits == 11 else 1
    return pack(
        DISPLAY_CLASS, _join((subclass, 4), (display.control, width), (0, 44 - width)), None
    )


def make_key_change(change: KeyChange, old_cipher: Cipher) -> list[str]:
    key = change.decoder_key
    words = [int.from_bytes(key[at : at + 4]) for at in range(0, len(key), 4)]
    flags = _join((change.rollover, 1), (0, 1), (change.key_type, 2))
    parts = [
        _join((change.ken >> 4, 4), (change.krn, 4), (flags, 4), (words[0], 32)),
        _join((change.ken & 15, 4), (int(change.ti), 8), (words[-1], 32)),
    ]
    if len(words) == 4:
        assert change.sgc is not None
        sgc_high, sgc_low = divmod(int(change.sgc), 2**12)
        parts += [_join((sgc_low, 12), (words[1], 32)), _join((sgc_high, 12), (words[2], 32))]
    return [
        pack(_MANAGEMENT_CLASS, subclass << 44 | bits, old_cipher)
        for subclass, bits in zip(_KEY_CHANGE_SUBCLASSES, parts, strict=False)
    ]


def join_key_change(parts: Mapping[int, int]) -> KeyChange:
    """The change that a full set of parts (bits by number) describes: two, or four for EA11."""
    order = (1, 3, 4, 2) if len(parts) == 4 else (1, 2)
    first, second = parts[1] >> 32, parts[2] >> 32
    return KeyChange(
        decoder_key=b"".join((parts[number] & _WORD).to_bytes(4) for number in order),
        ken=(first >> 8) << 4 | second >> 8,
        krn=first >> 4 & 15,
        ti=f"{second & 0xFF:02d}",
        sgc=f"{(parts[4] >> 32) << 12 | parts[3] >> 32:06d}" if len(parts) == 4 else None,
        rollover=bool(first & 8),
        key_type=first & 3,
    )


def read_token(digits: str, cipher: Cipher) -> Token | Display | KeyChangePart | None:
    """What 20 digits say under this key; None if they are no token for it."""
    if (unpacked := unpack(digits, cipher)) is None:
        return None
    token_class, fields = unpacked
    subclass, bits = divmod(fields, 2**44)
    if kind := _KINDS.get((token_class, subclass)):
        value = bits & 0xFFFF if kind in _WITHOUT_AMOUNT else decode_amount(bits & 0xFFFF)
        return Token(kind, tid=bits >> 16 & 0xFFFFFF, value=value, rnd=bits >> 40)
    if token_class == DISPLAY_CLASS and subclass < 2:
        meter_digits = 13 if subclass else 11
        control, maker = divmod(bits, 2 ** (44 - CONTROL_BITS[meter_digits]))
        return None if maker else Display(control, meter_digits)
    if token_class == _MANAGEMENT_CLASS and subclass in _KEY_CHANGE_SUBCLASSES:
        return KeyChangePart(_KEY_CHANGE_SUBCLASSES.index(subclass) + 1, bits)
    return None


def _join(*fields: tuple[int, int]) -> int:
    """Values with their widths in bits, most significant first."""
    joined = 0
    for value, width in fields:
        if value >> width:  # also true of a negative value
            raise BadInput("bad_token_field", f"{value} does not fit a token's {width}-bit field.")
        joined = joined << width | value
    return joined
