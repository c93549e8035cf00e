"""The Flask application for tills that speak Electrum's protocol."""

from collections.abc import Callable

from flask import Response

from vending.services.utility import Utility
from vending.web.context import VendingFlask
from vending.web.electrum import failures, operations
from vending.web.electrum.reading import LARGEST_BODY_BYTES

BASE_PATH = "/prepaidutility/v3"
OPERATIONS: dict[str, Callable[..., Response]] = {
    "/meterLookups/<own_id>": operations.look_up,
    "/tokenPurchases/<own_id>": operations.purchase,
    "/tokenPurchases/<original_id>/retry": operations.retry,
    "/tokenPurchases/<own_id>/trial": operations.trial,
    "/tokenPurchases/<original_id>/confirmations/<own_id>": operations.confirm,
    "/tokenPurchases/<original_id>/reversals/<own_id>": operations.reverse,
    "/tokenReprints/<own_id>": operations.reprint,
    "/keyChangeTokenRequests/<own_id>": operations.change_key,
    "/keyChangeTokenRequests/<original_id>/confirmations/<own_id>": operations.confirm_key_change,
    "/faultReports/<own_id>": operations.report_fault,
    "/events/tokenPurchases": operations.notify,
}


def create_electrum(utility: Utility) -> VendingFlask:
    app = VendingFlask(__name__, static_folder=None)
    app.utility = utility
    app.config["MAX_CONTENT_LENGTH"] = LARGEST_BODY_BYTES
    app.url_map.merge_slashes = app.url_map.strict_slashes = False  # a redirect would be final
    app.register_error_handler(Exception, failures.reply_to)
    # Clients generated from definitions before 3.10.0 send the base path twice.
    for base in (BASE_PATH, BASE_PATH * 2):
        for path, operation in OPERATIONS.items():
            app.add_url_rule(
                base + path, view_func=operation, methods=["POST"], provide_automatic_options=False
            )
    return app
