"""Faults that customers report at tills."""

from flask import Blueprint, url_for
from flask.typing import ResponseReturnValue

from vending.services.actors import CLERKS, OFFICE_STAFF
from vending.services.fault_reports import Status, close_fault, find_fault, list_faults
from vending.web.context import utility
from vending.web.pages.access import actor, allow
from vending.web.pages.forms import PAGE_SIZE, attempt, done, show, typed, typed_number

blueprint = Blueprint("faults", __name__, url_prefix="/office/faults")


@blueprint.get("")
@allow(OFFICE_STAFF)
def listing() -> ResponseReturnValue:
    status: Status = "closed" if typed("status") == "closed" else "open"
    after = typed_number("after")
    found = list_faults(utility(), actor(), status, after=after, limit=PAGE_SIZE + 1)
    next_key = found[PAGE_SIZE - 1].id if len(found) > PAGE_SIZE else None
    return show("office/faults.html", status=status, reports=found[:PAGE_SIZE], next_key=next_key)


@blueprint.get("/<int(max=1000000000000):number>")
@allow(OFFICE_STAFF)
def one(number: int) -> ResponseReturnValue:
    report = find_fault(utility(), actor(), number)
    of_meter = list_faults(utility(), actor(), None, meter=report.meter, limit=10)
    others = [each for each in of_meter if each.id != number]
    return show("office/fault.html", report=report, others=others)


@blueprint.post("/<int(max=1000000000000):number>/close")
@allow(CLERKS)
def close(number: int) -> ResponseReturnValue:
    with attempt():
        close_fault(utility(), actor(), number, typed("why"))
        return done(f"Fault report {number} is closed.", url_for(".listing"))
    return one(number)
