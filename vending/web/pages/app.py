"""The Flask application for people."""

from vending.services.throttle import LookupThrottle
from vending.services.utility import Utility
from vending.web.context import VendingFlask


def create_pages(utility: Utility, throttle: LookupThrottle) -> VendingFlask:
    app = VendingFlask(__name__)
    app.utility, app.lookup_throttle = utility, throttle
    return app
