"""One sale: what it was, a copy of its slip, and its reversal."""

from flask import Blueprint, url_for
from flask.typing import ResponseReturnValue

from vending.errors import NotFound
from vending.services.actors import CLERKS, OFFICE_STAFF
from vending.services.reprints import reprint
from vending.services.reversals import decide_reversal, read_bearer, request_reversal
from vending.services.sale_files import sale_file
from vending.services.slips import purchase_lines
from vending.services.voiding import Bearer
from vending.web.context import utility
from vending.web.pages.access import actor, allow
from vending.web.pages.forms import attempt, done, show, typed

blueprint = Blueprint("sales", __name__, url_prefix="/office/sales/<sale_id>")


@blueprint.get("")
@allow(OFFICE_STAFF)
def page(sale_id: str) -> ResponseReturnValue:
    file = sale_file(utility(), actor(), sale_id)
    lines = list(purchase_lines(file.sale.purchase, file.sale.currency))
    return show("office/sale.html", file=file, sale=file.sale, lines=lines)


@blueprint.post("/copy")
@allow(CLERKS)
def copy(sale_id: str) -> ResponseReturnValue:
    with attempt():
        sale = reprint(utility(), actor(), sale=sale_id, why=typed("why"))
        return show("office/sale_copy.html", sale=sale)
    return page(sale_id)


@blueprint.post("/reversals")
@allow(CLERKS)
def request(sale_id: str) -> ResponseReturnValue:
    with attempt():
        reversal = request_reversal(utility(), actor(), sale_id, typed("why"))
        return _done(sale_id, f"Reversal {reversal.id} is {reversal.status}.")
    return page(sale_id)


@blueprint.post("/reversals/<int:number>/approve")
@allow(CLERKS)
def approve(sale_id: str, number: int) -> ResponseReturnValue:
    with attempt():
        _decide(sale_id, number, read_bearer(typed("bearer")))
        return _done(sale_id, "The sale is reversed.")
    return page(sale_id)


@blueprint.post("/reversals/<int:number>/decline")
@allow(CLERKS)
def decline(sale_id: str, number: int) -> ResponseReturnValue:
    with attempt():
        _decide(sale_id, number, None)
        return _done(sale_id, "The reversal is declined. The sale stands.")
    return page(sale_id)


def _decide(sale_id: str, number: int, bearer: Bearer | None) -> None:
    if all(each.id != number for each in sale_file(utility(), actor(), sale_id).reversals):
        raise NotFound("unknown_reversal", f"This sale has no reversal {number}. Open it again.")
    decide_reversal(utility(), actor(), number, bearer, typed("why"))


def _done(sale_id: str, message: str) -> ResponseReturnValue:
    return done(message, url_for(".page", sale_id=sale_id))
