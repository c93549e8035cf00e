"""The WSGI application."""

from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from vending.services.throttle import LookupThrottle
from vending.services.utility import Utility
from vending.web.api.app import API_PREFIXES, create_api
from vending.web.pages.app import create_pages

API_PATHS = (*API_PREFIXES, "/readyz")
ELECTRUM_PATH = "/prepaidutility/v3"


def create_app(utility: Utility) -> WSGIApplication:
    """Two Flask applications, so that a till's request never pays for cookies or forms."""
    throttle = LookupThrottle(utility)
    api, pages = create_api(utility, throttle), create_pages(utility, throttle)

    def application(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        chosen = api if environ["PATH_INFO"].startswith(API_PATHS) else pages
        return chosen(environ, start_response)

    return application
