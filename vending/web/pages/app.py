"""The Flask application for people."""

from flask import Flask, render_template, request
from flask.sessions import SecureCookieSessionInterface
from flask_wtf.csrf import CSRFError
from werkzeug import Response
from werkzeug.exceptions import HTTPException
from werkzeug.routing import IntegerConverter

from vending.errors import Refusal, Unavailable
from vending.services.catalogue import COOKIE_SECRET
from vending.services.throttle import LookupThrottle
from vending.services.utility import Utility
from vending.web.context import VendingFlask, declared_in, log, log_crash, status_of
from vending.web.pages.access import guard
from vending.web.pages.templating import set_up_templates

LARGEST_FORM_BYTES = 200_000
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self' data:; "
        "connect-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",  # pages hold names and tokens; static files set their own
}
_CHECK_FIRST = "If you were changing something, check whether it was done before you repeat it."


class Cookies(SecureCookieSessionInterface):
    def get_cookie_secure(self, app: Flask) -> bool:
        return request.is_secure  # plain HTTP is for loopback, where Secure would lock people out


class RowId(IntegerConverter):
    regex = "[0-9]{1,12}"  # a longer number would overflow the database's integers


def create_pages(utility: Utility, throttle: LookupThrottle) -> VendingFlask:
    app = VendingFlask(__name__)
    app.utility, app.lookup_throttle = utility, throttle
    app.session_interface = Cookies()
    app.config.update(
        SECRET_KEY=utility.catalogue().secrets[COOKIE_SECRET],
        SESSION_COOKIE_NAME="vending",
        SESSION_COOKIE_SAMESITE="Lax",
        MAX_CONTENT_LENGTH=LARGEST_FORM_BYTES,
        SEND_FILE_MAX_AGE_DEFAULT=3600,
    )
    app.url_map.strict_slashes = False
    app.url_map.converters["int"] = RowId
    guard(app)
    set_up_templates(app)
    app.after_request(_add_headers)
    app.register_error_handler(Exception, _error_page)
    for blueprint in declared_in("vending.web.pages", "blueprint"):
        app.register_blueprint(blueprint)
    return app


def _add_headers(response: Response) -> Response:
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)
    if request.endpoint != "static":
        response.headers["Cache-Control"] = _HEADERS["Cache-Control"]
    return response


def _error_page(error: Exception) -> tuple[str, int]:
    status, title, message = _explain(error)
    return render_template("error.html", title=title, message=message), status


def _explain(error: Exception) -> tuple[int, str, str]:
    match error:
        case Unavailable():
            log.warning("%s", error.message)
            return 503, "Please try again shortly", f"The server is busy. {_CHECK_FIRST}"
        case Refusal():
            return status_of(error), "That cannot be done", error.message
        case CSRFError():
            return 400, "That form has expired", "Nothing was changed. Open the page again."
        case HTTPException(code=404):
            return 404, "No such page", "Check the address, or start again from the links below."
        case HTTPException(code=413):
            limit = f"{request.max_content_length:,} bytes"
            return 413, "That is too large", f"Nothing was changed. Send at most {limit}."
        case HTTPException():
            return error.code or 400, error.name, error.description or ""
    log_crash(error)
    return 500, "Something went wrong", _CHECK_FIRST
