"""Errors as RFC 9457 problem documents."""

from http import HTTPStatus

from flask import Response, request
from typing_extensions import TypedDict
from werkzeug.exceptions import HTTPException, MethodNotAllowed

from vending.errors import Refusal, Unavailable
from vending.web.api.routes import json_reply
from vending.web.context import log, log_crash, status_of

_REPEAT = "Repeat the request shortly, with the same Idempotency-Key if it had one."
_EXTRA_HEADERS = {
    401: {"WWW-Authenticate": 'Bearer realm="vendor", Basic realm="staff"'},
    429: {"Retry-After": "60"},
    503: {"Retry-After": "1"},
}


class Problem(TypedDict):
    """An error. `code` is stable; `detail` gives the cause and the remedy."""

    type: str
    title: str
    status: int
    code: str
    detail: str
    field: str | None


def reply_to(error: Exception) -> Response:
    if isinstance(error, Unavailable):
        log.warning("%s", error.message)  # it names hosts and files, which callers need not see
        return problem(503, error.code, f"The server cannot answer just now. {_REPEAT}")
    if isinstance(error, Refusal):
        return problem(status_of(error), error.code, error.message, error.field)
    if isinstance(error, HTTPException):
        return _protocol_problem(error)
    log_crash(error)
    return problem(500, "internal_error", f"The server failed; the outcome is unknown. {_REPEAT}")


def problem(status: int, code: str, detail: str, field: str | None = None) -> Response:
    title = HTTPStatus(status).phrase
    document = Problem(
        type="about:blank", title=title, status=status, code=code, detail=detail, field=field
    )
    response = json_reply(document, status, "application/problem+json")
    response.headers.update(_EXTRA_HEADERS.get(status, {}))
    return response


def _protocol_problem(error: HTTPException) -> Response:
    if isinstance(error, MethodNotAllowed):
        allowed = ", ".join(sorted(error.valid_methods or ()))
        response = problem(405, "method_not_allowed", f"This route takes only {allowed}.")
        response.headers["Allow"] = allowed
        return response
    if error.code == 404:
        return problem(404, "unknown_route", "There is no such route. See /openapi.json.")
    if error.code == 413:
        detail = f"The body is over the limit of {request.max_content_length:,} bytes. Send less."
        return problem(413, "body_too_large", detail)
    return problem(error.code or 400, "bad_request", error.description or "")
