"""Check a slip."""

from datetime import datetime

from flask import Blueprint, request
from flask.typing import ResponseReturnValue

from vending.services.slip_checks import check_slip
from vending.web.context import utility
from vending.web.pages.access import public
from vending.web.pages.forms import attempt, show, typed

blueprint = Blueprint("check", __name__)


@blueprint.route("/check", methods=["GET", "POST"])
@public
def form() -> ResponseReturnValue:
    check = sold_at = None
    if request.method == "POST":  # never from a query: a voucher holds token digits
        with attempt():
            check = check_slip(utility(), typed("voucher"))
            sold_at = datetime.fromisoformat(check.claims["time"]) if check.claims else None
    return show("check.html", check=check, sold_at=sold_at)
