"""Routes about the server itself."""

from collections.abc import Sequence
from functools import cache

from flask import Flask
from typing_extensions import TypedDict

from vending.errors import Conflict, Unavailable
from vending.services.readiness import check_ready
from vending.voucher import key_set
from vending.web.api.openapi import describe
from vending.web.api.routes import Routes, json_reply
from vending.web.context import utility

routes = Routes()


class Health(TypedDict):
    status: str


@routes.add("GET", "/healthz", "anyone")
def liveness() -> Health:
    """Say that the process is alive, without touching the database."""
    return {"status": "ok"}


@routes.add("GET", "/readyz", "anyone")
def readiness() -> Health:
    """Say that the database answers, has a known schema and agrees on the time, or else 503."""
    try:
        check_ready(utility())
    except Conflict as refusal:
        raise Unavailable(refusal.code, refusal.message) from None
    return {"status": "ready"}


@routes.add("GET", "/.well-known/jwks.json", "anyone")
def public_keys() -> dict[str, list[dict[str, str]]]:
    """Give the public keys that vouchers verify against, retired ones included."""
    return key_set(utility().catalogue().public_keys)


def add_description(app: Flask, all_routes: Sequence[Routes]) -> None:
    description = cache(lambda: describe(all_routes))
    app.add_url_rule("/openapi.json", "description", lambda: json_reply(description(), 200))
