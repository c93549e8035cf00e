"""The fields that a reply repeats from its request.

A valid field comes back as it was sent. Any other is cut, padded or filled in, so that the reply
is valid even where the request was not. Unknown fields are left out.
"""

import re

from vending.services.api_keys import Vendor
from vending.store.columns import time_text
from vending.web.context import utility
from vending.web.electrum.reading import part, parts
from vending.web.electrum.wire import UUID, Document, fitted

INSTITUTION_ID = "prepaid-vending"
_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)", re.ASCII | re.I)
_MERCHANT_TYPE = re.compile(r"[0-9]{4}")
_MERCHANT_NAME = {"name": 23, "city": 13, "region": 2, "country": 2}


def message_id(body: Document, in_path: str) -> str:
    given = _sent(body, "id")
    return given if UUID.fullmatch(given) else in_path


def transaction(body: Document, in_path: str, vendor: Vendor, reference: str) -> Document:
    """`reference` is this server's own identifier, which goes after everyone else's."""
    identifiers = _identifiers(body)
    if (own := _identifier(INSTITUTION_ID, reference)) not in identifiers:
        identifiers.append(own)
    return {
        **_shared(body, in_path),
        "originator": _originator(part(body, "originator"), vendor),
        "client": _institution(body, "client") or _vendors_own(vendor),
        "settlementEntity": _institution(body, "settlementEntity"),
        "receiver": _institution(body, "receiver"),
        "basketRef": _sent(body, "basketRef") or None,
        "thirdPartyIdentifiers": identifiers,
    }


def advice(body: Document, original_id: str, advice_id: str) -> Document:
    return {
        **_shared(body, advice_id),
        "requestId": _sent(body, "requestId") or original_id,
        "thirdPartyIdentifiers": _identifiers(body),
    }


def _sent(document: Document, name: str, longest: int | None = None) -> str:
    """Not tidied: nobody may change another party's identifier."""
    value = document.get(name)
    return value[:longest] if isinstance(value, str) else ""


def _shared(body: Document, in_path: str) -> Document:
    time = _sent(body, "time")
    return {
        "id": message_id(body, in_path),
        "time": time if _TIME.fullmatch(time) else time_text(utility().now()),
        "stan": _sent(body, "stan") or None,
        "rrn": _sent(body, "rrn") or None,
    }


def _identifiers(body: Document) -> list[Document]:
    return [
        _identifier(_sent(each, "institutionId"), _sent(each, "transactionIdentifier"))
        for each in parts(body, "thirdPartyIdentifiers")
    ]


def _identifier(institution_id: str, reference: str) -> Document:
    return {"institutionId": institution_id, "transactionIdentifier": reference}


def _originator(given: Document, vendor: Vendor) -> Document:
    merchant = part(given, "merchant")
    kind, name = _sent(merchant, "merchantType"), part(merchant, "merchantName")
    return {
        "institution": _institution(given, "institution") or _vendors_own(vendor),
        "terminalId": _sent(given, "terminalId", 8).ljust(8),
        "merchant": {
            "merchantType": kind if _MERCHANT_TYPE.fullmatch(kind) else "0000",
            "merchantId": _sent(merchant, "merchantId", 15).ljust(15),
            "merchantName": {
                each: _sent(name, each, most) for each, most in _MERCHANT_NAME.items()
            },
        },
        "operatorId": _sent(given, "operatorId", 30) or None,
        "channelId": _sent(given, "channelId") or None,
    }


def _institution(document: Document, name: str) -> Document | None:
    given = part(document, name)
    return {"id": _sent(given, "id"), "name": _sent(given, "name", 40)} if given else None


def _vendors_own(vendor: Vendor) -> Document:
    return {"id": str(vendor.id), "name": fitted(vendor.name, 40)}
