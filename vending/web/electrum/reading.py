"""Reading a message. Only a field that decides something can be a reason to refuse it.

Fields are picked out by name, so card data goes no further than the parsed body.
"""

import json
import re
from typing import Any

from flask import request
from werkzeug.exceptions import RequestEntityTooLarge

from vending.errors import BadInput
from vending.masking import without_tokens
from vending.services.electrum.advices import Advice
from vending.services.electrum.requests import KeyName
from vending.services.fault_reports import KINDS, Complaint
from vending.sts.meter_numbers import pan_of, read_meter_number
from vending.web.electrum.wire import UUID, Document, currency_number, fitted

LARGEST_BODY_BYTES = 128 * 1024
MOST_TENDERS = 20
_WHOLE = re.compile(r"(-?[0-9]{1,19})(\.0*)?")
_REVERSAL_REASONS = ("TIMEOUT", "CANCELLED", "RESPONSE_NOT_FINAL")
_TENDER_TYPES = (
    *("CASH", "CHEQUE", "CREDIT_CARD", "DEBIT_CARD", "WALLET"),
    *("ROUNDING", "GIFT_CARD", "LOYALTY_CARD"),
)
_FAULT_KINDS = {kind.replace("_", ""): kind for kind in KINDS}
# Numbers stay the text they were sent as: 10000 and "10000" read alike, and no float is made.
_decode = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False).decode


class Malformed(BadInput):
    def __init__(self, message: str) -> None:
        super().__init__("malformed", message)


def read_body() -> Document:
    try:
        content = request.get_data(cache=False)
    except RequestEntityTooLarge:
        content = None
    # A chunked body over the limit is cut off there without complaint.
    if content is None or len(content) >= LARGEST_BODY_BYTES:
        raise Malformed(f"The body must be under {LARGEST_BODY_BYTES:,} bytes. Send less.")
    try:
        body = _decode(content.decode(json.detect_encoding(content), errors="replace"))
    except (ValueError, RecursionError):
        body = None
    if not isinstance(body, dict):
        raise Malformed("The body is not a JSON object. Send one, in UTF-8.")
    return body


def part(document: Any, name: str) -> Document:
    """An object inside another. Empty if it is missing or is something else."""
    value = document.get(name) if isinstance(document, dict) else None
    return value if isinstance(value, dict) else {}


def parts(document: Document, name: str) -> list[Document]:
    value = document.get(name)
    return [each for each in value if isinstance(each, dict)] if isinstance(value, list) else []


def text(document: Document, name: str, longest: int | None = None) -> str:
    value = document.get(name)
    return fitted(value, longest) if isinstance(value, str) else ""


def read_id(in_path: str) -> str:
    if not UUID.fullmatch(in_path):
        raise Malformed("An id in the path is not a UUID. Write it as 8-4-4-4-12 hex digits.")
    return in_path.lower()


def require_id(body: Document, name: str, in_path: str) -> None:
    if text(body, name).lower() != in_path:
        raise Malformed(f"The body's {name} must be {in_path}, as in the path.")


def read_meter(body: Document) -> str:
    meter = part(body, "meter")
    if meter_id := text(meter, "meterId", 100).strip():
        return read_meter_number(meter_id)
    # A swiped meter card begins with the 18 digits that hold the meter's number.
    pan = text(meter, "track2Data").lstrip(";")[:18]
    number = pan[6:17] if pan.startswith("600727") else pan[4:17]
    if re.fullmatch(r"[0-9]{18}", pan) and pan_of(number) == pan:
        return read_meter_number(number)
    raise Malformed("The body needs meter.meterId, or a meter card's meter.track2Data.")


def read_amount(body: Document, currency: str) -> int:
    amount, ours = part(body, "purchaseAmount"), currency_number(currency)
    if (cents := _cents(amount)) is None:
        raise Malformed("purchaseAmount.amount must be a whole number of cents, such as 10000.")
    if cents < 0:
        raise BadInput("bad_amount", "The amount is negative. Send 0 or more cents.")
    if text(amount, "currency").strip().upper().zfill(3) not in ("000", ours, currency):
        raise BadInput("bad_amount", f"This utility sells in {currency}. Send currency {ours}.")
    return cents


def read_operator(body: Document) -> str:
    """Who worked the till, as slips and the cash-up show it."""
    originator = part(body, "originator")
    names = text(originator, "terminalId", 8), text(originator, "operatorId", 30)
    return " ".join(" ".join(names).split())


def read_advice(body: Document, purchase_id: str, advice_id: str) -> Advice:
    require_advice_ids(body, purchase_id, advice_id)
    tenders = [
        (kind if (kind := text(tender, "tenderType").upper()) in _TENDER_TYPES else "OTHER", cents)
        for tender in parts(body, "tenders")[:MOST_TENDERS]
        if (cents := _cents(part(tender, "amount"))) is not None
    ]
    final_cents = _cents(part(part(body, "amounts"), "approvedAmount"))
    return Advice(advice_id, purchase_id, final_cents, tenders)


def require_advice_ids(body: Document, original_id: str, advice_id: str) -> None:
    require_id(body, "id", advice_id)
    if body.get("requestId") is not None:
        require_id(body, "requestId", original_id)


def read_reversal_reason(body: Document) -> str:
    reason = text(body, "reversalReason").upper()
    return reason.lower().replace("_", " ") if reason in _REVERSAL_REASONS else ""


def read_wanted_key(body: Document) -> KeyName:
    wanted = part(part(body, "meter"), "keyChangeData")
    widths = {"newSupplyGroupCode": 6, "newKeyRevisionNumber": 1, "newTariffIndex": 2}
    given = {name: text(wanted, name).strip() for name in widths}
    return KeyName._make(value and value.zfill(widths[name]) for name, value in given.items())


def read_complaint(body: Document) -> Complaint:
    kind = _FAULT_KINDS.get(text(body, "faultType").strip().lower().replace("_", ""))
    if kind is None:
        raise Malformed("faultType must be one of the protocol's, such as MeterDead.")
    if not (contact_number := text(body, "contactNumber", 40).strip()):
        raise Malformed("The body needs a contactNumber, for the utility to call.")
    customer = part(body, "customer")
    name = f"{text(customer, 'firstName', 40)} {text(customer, 'lastName', 40)}".strip()
    description = without_tokens(text(body, "faultDescription", 500).strip())
    return Complaint(read_meter(body), kind, description, name, contact_number)


def _cents(amount: Document) -> int | None:
    whole = _WHOLE.fullmatch(text(amount, "amount").strip())
    return int(whole[1]) if whole and abs(int(whole[1])) < 2**63 else None
