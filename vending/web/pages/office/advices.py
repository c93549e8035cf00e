"""The confirmations and reversals that Electrum tills sent, for reconciliation."""

from flask import Blueprint
from flask.typing import ResponseReturnValue

from vending.services.actors import OFFICE_STAFF
from vending.services.electrum.advices import DISCREPANCIES, list_advices
from vending.web.context import utility
from vending.web.pages.access import actor, allow
from vending.web.pages.forms import PAGE_SIZE, show, typed, typed_number

blueprint = Blueprint("advices", __name__)


@blueprint.get("/office/advices")
@allow(OFFICE_STAFF)
def listing() -> ResponseReturnValue:
    everything, after = bool(typed("all")), typed_number("after")
    found = list_advices(
        utility(), actor(), discrepant_only=not everything, after=after, limit=PAGE_SIZE + 1
    )
    return show(
        "office/advices.html",
        everything=everything,
        advices=found[:PAGE_SIZE],
        discrepancies=DISCREPANCIES,
        next_key=found[PAGE_SIZE - 1].id if len(found) > PAGE_SIZE else None,
    )
