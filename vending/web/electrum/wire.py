"""Values as the protocol writes them."""

import re
from decimal import Decimal
from json.encoder import encode_basestring_ascii
from typing import Any

from flask import Response

from vending.errors import Conflict

Document = dict[str, Any]
UUID = re.compile(r"[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}")
# ISO 4217. Each has a hundred minor units, so that the protocol's amounts are our cents.
CURRENCY_NUMBERS = {
    "ZAR": "710",
    "BWP": "072",
    "LSL": "426",
    "MWK": "454",
    "MZN": "943",
    "NAD": "516",
    "SZL": "748",
    "ZMW": "967",
    "GHS": "936",
    "KES": "404",
    "NGN": "566",
    "TZS": "834",
    "EUR": "978",
    "GBP": "826",
    "USD": "840",
}


def currency_number(currency: str) -> str:
    if currency not in CURRENCY_NUMBERS:
        message = f"This interface cannot sell in {currency}. Use the utility's /v1 interface."
        raise Conflict("not_supported", message)
    return CURRENCY_NUMBERS[currency]


def fitted(text: str, longest: int | None = None) -> str:
    """Cut to length, with nothing that could steer a printer or that a database would refuse."""
    text = text[:longest]
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def number(count: int, places: int) -> Decimal:
    """A count of tenths, say, as an exact number: (5033, 1) gives 503.3."""
    return Decimal(count).scaleb(-places)


def reply(document: Document, status: int) -> Response:
    return Response(_json(document).encode(), status, content_type="application/json")


def _json(value: Any) -> str:
    """Leaves out nulls. Neither json nor pydantic writes a Decimal as a number."""
    kind = type(value)
    if kind is str:
        return encode_basestring_ascii(value)
    if kind is dict:
        fields = [f'"{name}":{_json(each)}' for name, each in value.items() if each is not None]
        return "{" + ",".join(fields) + "}"
    if kind is list:
        return "[" + ",".join(map(_json, value)) + "]"
    if kind is Decimal:
        return f"{value:f}"
    if kind is bool:
        return "true" if value else "false"
    return f"{value:d}"
