"""The voucher: a sale's facts as a compact JWS (RFC 7515), signed with Ed25519 (RFC 8037)."""

import base64
import hashlib
import json
from collections.abc import Mapping
from typing import Any

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from vending.errors import BadInput

FORMAT_VERSION = 1
LONGEST_VOUCHER = 4096
_compact_json = json.JSONEncoder(separators=(",", ":")).encode


class Signer:
    """Signs JSON with one private key."""

    def __init__(self, seed: bytes) -> None:
        self._key = Ed25519PrivateKey.from_private_bytes(seed)
        self.public_key = _encode(self._key.public_key().public_bytes_raw())
        # Short, because every character makes the slip's QR code denser.
        self.kid = hashlib.sha256(self.public_key.encode()).hexdigest()[:8]
        self._header = _encode(_compact_json({"alg": "EdDSA", "kid": self.kid}).encode())

    def sign(self, claims: Mapping[str, object]) -> str:
        signed = f"{self._header}.{_encode(_compact_json(claims).encode())}"
        return f"{signed}.{_encode(self._key.sign(signed.encode()))}"


def key_set(public_keys: Mapping[str, str]) -> dict[str, list[dict[str, str]]]:
    """Public keys by kid, as a JSON Web Key Set."""
    common = {"kty": "OKP", "crv": "Ed25519", "alg": "EdDSA", "use": "sig"}
    return {"keys": [{**common, "kid": kid, "x": x} for kid, x in public_keys.items()]}


def read_key_set(text: str) -> dict[str, str]:
    try:
        return {key["kid"]: key["x"] for key in json.loads(text)["keys"]}
    except (ValueError, LookupError, TypeError, RecursionError):
        message = "That is not a key set. Save the utility's /.well-known/jwks.json and use that."
        raise BadInput("bad_key_set", message, "keys") from None


def verify(jws: str, public_keys: Mapping[str, str]) -> dict[str, Any]:
    """The claims of a JWS that one of these keys signed."""
    try:
        header_part, claims_part, signature_part = jws.split(".")
        header = json.loads(_decode(header_part))
        if header["alg"] != "EdDSA":
            raise InvalidSignature
        if header["kid"] not in public_keys:
            message = "It was not signed with any of these keys. Check with the utility's latest."
            raise BadInput("unknown_signing_key", message, "voucher")
        key = Ed25519PublicKey.from_public_bytes(_decode(public_keys[header["kid"]]))
        key.verify(_decode(signature_part), f"{header_part}.{claims_part}".encode())
        return dict(json.loads(_decode(claims_part)))
    except InvalidSignature:
        message = "The signature does not match: it was altered or forged. Do not rely on it."
        raise BadInput("bad_signature", message, "voucher") from None
    except (ValueError, LookupError, TypeError, RecursionError):
        raise _not_a_voucher() from None


def check_voucher(text: str, public_keys: Mapping[str, str]) -> dict[str, Any]:
    """The facts of a genuine voucher, as scanned or pasted."""
    if len(text) > LONGEST_VOUCHER:
        raise _not_a_voucher()
    claims = verify("".join(text.split()), public_keys)
    # The same key signs day seals and month summaries, which are not vouchers.
    if claims.get("v") != FORMAT_VERSION or "tokens" not in claims:
        raise _not_a_voucher()
    return claims


def _not_a_voucher() -> BadInput:
    message = "That is not a whole voucher. Scan the slip's QR code and give all of its text."
    return BadInput("bad_voucher", message, "voucher")


def _encode(raw: bytes) -> str:
    return base64.urlsafe_b64encode(raw).rstrip(b"=").decode()


def _decode(text: str) -> bytes:
    raw = base64.urlsafe_b64decode(text + "==")
    if _encode(raw) != text:  # the decoder forgives stray characters and spare bits
        raise ValueError("not canonical base64url")
    return raw
