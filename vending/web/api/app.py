"""The Flask application for programs."""

from vending.services.throttle import LookupThrottle
from vending.services.utility import Utility
from vending.web.api import problems, service
from vending.web.api.routes import Routes
from vending.web.context import VendingFlask, declared_in

API_PREFIXES = ("/v1/", "/healthz", "/openapi.json", "/.well-known/")
LARGEST_BODY_BYTES = 16_384
ROUTES: list[Routes] = declared_in("vending.web.api", "routes")


def create_api(utility: Utility, throttle: LookupThrottle) -> VendingFlask:
    app = VendingFlask(__name__, static_folder=None)
    app.utility, app.lookup_throttle = utility, throttle
    app.config["MAX_CONTENT_LENGTH"] = LARGEST_BODY_BYTES
    app.url_map.merge_slashes = False
    app.register_error_handler(Exception, problems.reply_to)
    for routes in ROUTES:
        routes.add_to(app)
    service.add_description(app, ROUTES)
    return app
