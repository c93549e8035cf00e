"""Deciding requests for credit that nobody pays for."""

from flask import Blueprint, url_for
from flask.typing import ResponseReturnValue

from vending.services import approvals
from vending.services.accounts import read_account
from vending.services.actors import CLERKS, OFFICE_STAFF
from vending.services.handouts import KIND_NAMES
from vending.web.context import utility
from vending.web.pages.access import actor, allow
from vending.web.pages.forms import PAGE_SIZE, attempt, done, show, typed, typed_number

blueprint = Blueprint("approvals", __name__, url_prefix="/office/approvals")
blueprint.add_app_template_filter(KIND_NAMES.__getitem__, "kind_name")


@blueprint.get("")
@allow(OFFICE_STAFF)
def listing() -> ResponseReturnValue:
    found = approvals.list_approvals(
        utility(),
        actor(),
        pending_only=not typed("all"),
        before=typed_number("before"),
        limit=PAGE_SIZE + 1,
    )
    next_key = found[PAGE_SIZE - 1].id if len(found) > PAGE_SIZE else None
    return show("office/approvals.html", requests=found[:PAGE_SIZE], next_key=next_key)


@blueprint.get("/<int:number>")
@allow(OFFICE_STAFF)
def one(number: int) -> ResponseReturnValue:
    by = actor()
    approval = approvals.get_approval(utility(), by, number)
    with utility().db.read() as connection:
        account = read_account(utility(), connection, approval.meter).account
        sale_id = approvals.stranded_sale_id(connection, approval)
    history = approvals.list_approvals(utility(), by, account_id=account.id, limit=10)
    return show(
        "office/approval.html",
        approval=approval,
        account=account,
        sale_id=sale_id,
        handouts=approvals.approved_tokens(utility(), by, number) if by.role in CLERKS else [],
        others=[each for each in history if each.id != number],
    )


@blueprint.post("/<int:number>/approve")
@allow(CLERKS)
def approve(number: int) -> ResponseReturnValue:
    with attempt():
        approvals.approve(utility(), actor(), number, typed("why"))
        return done("Approved. Give the customer the tokens.", url_for(".one", number=number))
    return one(number)


@blueprint.post("/<int:number>/decline")
@allow(CLERKS)
def decline(number: int) -> ResponseReturnValue:
    with attempt():
        approvals.decline(utility(), actor(), number, typed("why"))
        return done(f"Request {number} is declined.", url_for(".listing"))
    return one(number)
