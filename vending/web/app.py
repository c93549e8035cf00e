"""The WSGI application."""

from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from vending.services.throttle import LookupThrottle
from vending.services.utility import Utility
from vending.web.api.app import API_PREFIXES, create_api
from vending.web.electrum.app import BASE_PATH, create_electrum
from vending.web.pages.app import create_pages

API_PATHS = (*API_PREFIXES, "/readyz")


def create_app(utility: Utility) -> WSGIApplication:
    """Separate Flask applications, so that a till's request never pays for cookies or forms."""
    throttle = LookupThrottle(utility)
    api, pages = create_api(utility, throttle), create_pages(utility, throttle)
    electrum = create_electrum(utility)

    def application(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        path = environ["PATH_INFO"]
        if path.startswith(API_PATHS):
            return api(environ, start_response)
        return (electrum if path.startswith(BASE_PATH) else pages)(environ, start_response)

    return application
