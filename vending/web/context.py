"""What the Flask applications carry, and how their routes reach it."""

import importlib
import logging
import pkgutil
import traceback
from contextlib import suppress
from ipaddress import ip_network
from typing import Any, cast

from flask import Flask, current_app, request

from vending import errors
from vending.services.throttle import LookupThrottle
from vending.services.utility import Utility

log = logging.getLogger("vending")
_STATUS = {
    errors.NotSignedIn: 401,
    errors.NoFunds: 402,
    errors.Forbidden: 403,
    errors.NotFound: 404,
    errors.Conflict: 409,
    errors.BadInput: 422,
    errors.TooOften: 429,
    errors.Unavailable: 503,
}


class VendingFlask(Flask):
    utility: Utility
    lookup_throttle: LookupThrottle


def declared_in(package: str, name: str) -> list[Any]:
    """The object called `name` in each of a package's modules that has one."""
    found = pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}.")
    modules = [importlib.import_module(each.name) for each in found if not each.ispkg]
    return [getattr(module, name) for module in modules if hasattr(module, name)]


def utility() -> Utility:
    return cast(VendingFlask, current_app).utility


def client_address() -> str:
    """Whom a rate limit counts. An IPv6 subscriber has a whole /64 to pick addresses from."""
    address = request.remote_addr or ""
    if ":" in address and "." not in address:
        with suppress(ValueError):
            return str(ip_network((address, 64), strict=False))
    return address[:64]


def count_lookup() -> None:
    """Call before answering the public about a meter."""
    cast(VendingFlask, current_app).lookup_throttle.count(client_address())


def status_of(refusal: errors.Refusal) -> int:
    return next(status for kind, status in _STATUS.items() if isinstance(refusal, kind))


def log_crash(error: BaseException) -> None:
    """Log where it happened but not its message, which may quote a row with token digits."""
    frames = "".join(traceback.format_tb(error.__traceback__))
    log.error("%s in %s\n%s", type(error).__name__, request.endpoint, frames)
