"""A token's envelope: the checksum, the encryption, the class bits and the 20 digits."""

import re

from vending.errors import BadInput
from vending.sts.keys import Cipher

DISPLAY_CLASS = 1  # the only class that is not encrypted
_CLASS_AT = 27


def pack(token_class: int, fields: int, cipher: Cipher | None) -> str:
    """The digits for a class and its 48 bits of fields."""
    block = fields << 16 | _checksum(token_class, fields)
    if token_class != DISPLAY_CLASS:
        assert cipher is not None
        block = cipher.encrypt(block)
    displaced = block >> _CLASS_AT & 3
    return f"{displaced << 64 | block ^ (displaced ^ token_class) << _CLASS_AT:020d}"


def unpack(digits: str, cipher: Cipher) -> tuple[int, int] | None:
    """The class and the fields; None for a mistyped token or one made under another key."""
    displaced, block = divmod(int(digits), 2**64)
    if displaced > 3:
        return None
    token_class = block >> _CLASS_AT & 3
    block ^= (displaced ^ token_class) << _CLASS_AT
    if token_class != DISPLAY_CLASS:
        block = cipher.decrypt(block)
    fields = block >> 16
    return (token_class, fields) if block & 0xFFFF == _checksum(token_class, fields) else None


def read_digits(text: str) -> str:
    """A token as typed. The message never repeats it, since messages reach logs."""
    digits = re.sub(r"[\s-]", "", text)
    if not re.fullmatch(r"[0-9]{20}", digits):
        found = f"this has {len(digits)}" if digits.isdigit() else "and nothing else"
        message = f"A token has 20 digits, {found}. Copy it again from the slip."
        raise BadInput("bad_token", message, "token")
    return digits


def grouped(digits: str) -> str:
    return " ".join(digits[at : at + 4] for at in range(0, len(digits), 4))


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def _checksum(token_class: int, fields: int) -> int:
    """CRC-16/MODBUS, with its two bytes swapped."""
    crc = 0xFFFF
    for byte in (token_class << 48 | fields).to_bytes(7):
        crc = crc >> 8 ^ _CRC_TABLE[(crc ^ byte) & 0xFF]
    return (crc & 0xFF) << 8 | crc >> 8
