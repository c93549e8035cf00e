"""The reversals that wait for a decision, and those that have had one."""

from typing import cast

from flask import Blueprint, redirect, url_for
from flask.typing import ResponseReturnValue

from vending.services.actors import OFFICE_STAFF
from vending.services.reversals import Status
from vending.services.sale_files import list_reversals, sale_file
from vending.web.context import utility
from vending.web.pages.access import actor, allow
from vending.web.pages.forms import PAGE_SIZE, attempt, show, typed, typed_number

blueprint = Blueprint("reversals", __name__)
_LISTS = {"pending": "Waiting", "approved": "Approved", "declined": "Declined"}


@blueprint.get("/office/reversals")
@allow(OFFICE_STAFF)
def index() -> ResponseReturnValue:
    if typed("sale"):
        with attempt():
            sale = sale_file(utility(), actor(), typed("sale")).sale
            return redirect(url_for("sales.page", sale_id=sale.id), 303)
    status = cast(Status, typed("status") if typed("status") in _LISTS else "pending")
    found = list_reversals(utility(), actor(), status, typed_number("after"), PAGE_SIZE + 1)
    return show(
        "office/reversals.html",
        lists=_LISTS,
        status=status,
        rows=found[:PAGE_SIZE],
        next_key=found[PAGE_SIZE - 1][0].id if len(found) > PAGE_SIZE else None,
    )
