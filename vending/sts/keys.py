"""A supply group's vending key, and the decoder key that it gives each meter."""

from dataclasses import dataclass, field

from cryptography.hazmat.decrepit.ciphers.algorithms import TripleDES
from cryptography.hazmat.primitives import ciphers

from vending.errors import BadInput
from vending.keyed_hash import hmac_sha256
from vending.sts.misty1 import Misty1
from vending.sts.sta import Sta, StaTables

BASE_DATES = (1993, 2014, 2035)
UNIQUE_KEY_TYPE = 2  # a key that belongs to one meter alone
VENDING_KEY_BYTES = {2: 8, 4: 20}  # by DKGA
DECODER_KEY_BYTES = {7: 8, 11: 16}  # by EA

Cipher = Misty1 | Sta


@dataclass(frozen=True)
class VendingKey:
    secret: bytes = field(repr=False)
    sgc: str  # supply group code
    krn: int = 1  # key revision number
    base_date: int = 2014
    ken: int = 255  # key expiry number
    dkga: int = 4  # decoder key generation algorithm
    ea: int = 11  # encryption algorithm

    def __post_init__(self) -> None:
        size = VENDING_KEY_BYTES.get(self.dkga, 0)
        rules = [
            ("dkga", size > 0, "The DKGA must be 2 or 4"),
            ("ea", self.ea in DECODER_KEY_BYTES, "The EA must be 7 or 11"),
            ("ea", self.dkga == 4 or self.ea == 7, "DKGA02 works only with EA07"),
            ("sgc", _is_digits(self.sgc, 6), "The supply group code must be 6 digits"),
            ("krn", 1 <= self.krn <= 9, "The key revision number must be from 1 to 9"),
            ("ken", 0 <= self.ken <= 255, "The key expiry number must be from 0 to 255"),
            ("base_date", self.base_date in BASE_DATES, "The base date must be 1993, 2014 or 2035"),
            ("key", len(self.secret) == size, f"This vending key must be {2 * size} hex digits"),
        ]
        for name, holds, rule in rules:
            if not holds:
                raise BadInput("bad_key", f"{rule}.", name)

    def decoder_key(self, pan: str, ti: str, key_type: int = UNIQUE_KEY_TYPE) -> bytes:
        if not (_is_digits(pan, 18) and _is_digits(ti, 2) and 0 <= key_type <= 3):
            message = "A PAN has 18 digits, a tariff index has 2, and a key type is from 0 to 3."
            raise BadInput("bad_key", message)
        derive = self._dkga04 if self.dkga == 4 else self._dkga02
        return derive(pan, ti, key_type)

    def _dkga04(self, pan: str, ti: str, key_type: int) -> bytes:
        size = DECODER_KEY_BYTES[self.ea]
        label = _counted("04", f"{self.base_date % 100:02d}", f"{self.ea:02d}", ti)
        context = _counted(self.sgc, str(key_type), str(self.krn), pan)
        message = label + b"\0" + context + (size * 8).to_bytes(4)
        return hmac_sha256(self.secret, message)[:size]

    def _dkga02(self, pan: str, ti: str, key_type: int) -> bytes:
        x = int(pan[1:17], 16) ^ int(f"{key_type}{self.sgc}{ti}{self.krn}FFFFFF", 16)
        # Triple DES under one key three times over is single DES.
        des = ciphers.Cipher(TripleDES(self.secret * 3), ciphers.modes.ECB()).encryptor()
        encrypted = int.from_bytes(des.update(x.to_bytes(8)))
        return (encrypted ^ x ^ int.from_bytes(self.secret)).to_bytes(8)


def cipher_for(decoder_key: bytes, sta_tables: StaTables | None = None) -> Cipher:
    """The key's length says which algorithm it is for."""
    if len(decoder_key) == DECODER_KEY_BYTES[11]:
        return Misty1(decoder_key)
    if sta_tables is None:
        message = "EA07 needs the STS Association's tables. Supply them with --sta-tables FILE."
        raise BadInput("sta_tables_missing", message)
    return Sta(decoder_key, sta_tables)


def _counted(*texts: str) -> bytes:
    return bytes([len(texts)]) + "".join([chr(len(text)) + text for text in texts]).encode()


def _is_digits(text: str, count: int) -> bool:
    return len(text) == count and text.isascii() and text.isdigit()
