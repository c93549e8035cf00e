"""The record of staff actions."""

from flask import Blueprint
from flask.typing import ResponseReturnValue

from vending.services.actors import AUDITORS
from vending.services.staff_actions import list_actions
from vending.services.statements import read_day
from vending.web.context import utility
from vending.web.pages.access import actor, allow
from vending.web.pages.forms import PAGE_SIZE, attempt, show, typed, typed_number

blueprint = Blueprint("actions", __name__)


@blueprint.get("/office/actions")
@allow(AUDITORS)
def index() -> ResponseReturnValue:
    found = []
    with attempt():
        found = list_actions(
            utility(),
            actor(),
            who=typed("who"),
            action=typed("action"),
            subject=typed("subject"),
            first_day=read_day(typed("from"), "from"),
            last_day=read_day(typed("to"), "to"),
            after=typed_number("after"),
            limit=PAGE_SIZE + 1,
        )
    next_key = found[PAGE_SIZE - 1].id if len(found) > PAGE_SIZE else None
    return show("office/actions.html", actions=found[:PAGE_SIZE], next_key=next_key)
