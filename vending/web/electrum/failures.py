"""Errors as ErrorDetail documents. A till takes every status but 500 and 504 as final."""

from flask import Response, g, request
from werkzeug.exceptions import HTTPException

from vending.errors import NotSignedIn, Refusal, Unavailable
from vending.web.context import log, log_crash
from vending.web.electrum.envelopes import message_id
from vending.web.electrum.wire import fitted, reply

# By refusal code: the status, the errorType, and an errorMessage of at most 20 characters.
FAILURES = {
    "malformed": (400, "FORMAT_ERROR", "Malformed request"),
    "repeated_id": (400, "DUPLICATE_RECORD", "Id already used"),
    "other_purchase": (400, "DUPLICATE_RECORD", "Retry does not match"),
    "purchase_reversed": (400, "TRANSACTION_DECLINED", "Purchase reversed"),
    "bad_meter": (400, "UNKNOWN_METER_ID", "Bad meter number"),
    "bad_check_digit": (400, "UNKNOWN_METER_ID", "Bad meter number"),
    "unknown_meter": (400, "UNKNOWN_METER_ID", "Unknown meter"),
    "meter_blocked": (400, "METER_ID_BLOCKED", "Meter blocked"),
    "meter_replaced": (400, "METER_ID_BLOCKED", "Meter was replaced"),
    "base_date_exhausted": (400, "METER_KEY_INVALID", "Key change needed"),
    "key_expired": (400, "METER_KEY_INVALID", "Key change needed"),
    "key_not_started": (400, "METER_KEY_INVALID", "Key not yet valid"),
    "bad_amount": (400, "INVALID_AMOUNT", "Invalid amount"),
    "amount_too_low": (400, "AMOUNT_TOO_LOW", "Amount too low"),
    "amount_buys_nothing": (400, "AMOUNT_TOO_LOW", "Amount buys no units"),
    "amount_too_high": (400, "AMOUNT_TOO_HIGH", "Amount too high"),
    "no_free_units_due": (400, "NO_FREE_UNITS_DUE", "No free units due"),
    "float_too_low": (400, "INSUFFICIENT_FUNDS", "Vendor out of credit"),
    "daily_cap_reached": (400, "LIMIT_EXCEEDED", "Daily cap reached"),
    "vendor_suspended": (400, "INVALID_MERCHANT", "Vendor suspended"),
    "unknown_sale": (400, "UNABLE_TO_LOCATE_RECORD", "Nothing to reprint"),
    "nothing_to_reprint": (400, "UNABLE_TO_LOCATE_RECORD", "Nothing to reprint"),
    "no_key_change": (400, "UNABLE_TO_LOCATE_RECORD", "No key change due"),
    "unknown_original": (404, "UNABLE_TO_LOCATE_RECORD", "Original not found"),
    "not_supported": (501, "FUNCTION_NOT_SUPPORTED", "Not supported"),
}
_DECLINED = 400, "TRANSACTION_DECLINED", "Declined"
_NOT_SIGNED_IN = 401, "INVALID_MERCHANT", "Bad credentials"
_UNAVAILABLE = 504, "UPSTREAM_UNAVAILABLE", "Outcome unknown"
_IN_DOUBT = 500, "OUTCOME_UNKNOWN", "Outcome unknown"
_WHAT_NEXT = "The outcome is unknown. Retry or reverse a purchase, and send anything else again."
_REQUEST_TYPES = {
    "look_up": "METER_LOOKUP_REQUEST",
    "purchase": "TOKEN_PURCHASE_REQUEST",
    "retry": "TOKEN_PURCHASE_RETRY_REQUEST",
    "trial": "TOKEN_PURCHASE_TRIAL_REQUEST",
    "confirm": "CONFIRMATION_ADVICE",
    "reverse": "REVERSAL_ADVICE",
    "reprint": "TOKEN_REPRINT_REQUEST",
    "change_key": "KEY_CHANGE_TOKEN_REQUEST",
    "confirm_key_change": "CONFIRMATION_ADVICE",
    "report_fault": "FAULT_REPORT_REQUEST",
    "notify": "NOTIFY_TOKEN_PURCHASE",
}


class InDoubt(Exception):
    """What would be a refusal, were it not that the purchase has sold."""


def reply_to(error: Exception) -> Response:
    if isinstance(error, HTTPException) and request.endpoint is None:
        # No ErrorDetail is possible: it must name one of the protocol's requests.
        return Response(status=error.code, headers={"Allow": "POST"})
    if isinstance(error, Unavailable):
        log.warning("%s", error.message)  # it names hosts and files, which callers need not see
        return _failure(*_UNAVAILABLE, _WHAT_NEXT)
    if isinstance(error, NotSignedIn):
        response = _failure(*_NOT_SIGNED_IN, error.message)
        response.headers["WWW-Authenticate"] = 'Basic realm="vendor"'
        return response
    if isinstance(error, Refusal):
        return _failure(*FAILURES.get(error.code, _DECLINED), error.message)
    if isinstance(error, InDoubt):
        return _failure(*_IN_DOUBT, f"This purchase has sold. {error}")
    if not isinstance(error, HTTPException):  # which here means that the body was cut short
        log_crash(error)
    return _failure(*_IN_DOUBT, _WHAT_NEXT)


def _failure(status: int, error_type: str, summary: str, detail: str) -> Response:
    ids = {name: fitted(value, 36) for name, value in (request.view_args or {}).items()}
    original_id = ids.get("original_id")
    own_id = ids.get("own_id") or original_id or fitted(request.args.get("purchaseId", ""), 36)
    document = {
        "errorType": error_type,
        "errorMessage": summary,
        "requestType": _REQUEST_TYPES[str(request.endpoint)],
        "id": message_id(g.get("body", {}), own_id),
        "originalId": original_id,
        "detailMessage": detail,
    }
    return reply(document, status)
