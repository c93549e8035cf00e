"""The indigent register."""

from datetime import timedelta

from flask import Blueprint, url_for
from flask.typing import ResponseReturnValue

from vending.services.actors import CLERKS, OFFICE_STAFF
from vending.services.register import Filter
from vending.sts.meter_numbers import read_meter_number
from vending.web.context import utility
from vending.web.pages.access import allow
from vending.web.pages.forms import attempt, done, show, typed
from vending.web.pages.office.accounts import enrol, listed, page_of

blueprint = Blueprint("indigent", __name__, url_prefix="/office/indigent")
SOON = timedelta(days=60)


@blueprint.get("")
@allow(OFFICE_STAFF)
def register() -> ResponseReturnValue:
    found, only, soon = [], typed("only"), utility().today() + SOON
    with attempt():
        expiring_by = soon if only == "expiring" else None
        found = listed(
            Filter(
                typed("search"), indigent=True, expiring_by=expiring_by, expired=only == "expired"
            )
        )
    return show("office/indigent.html", **page_of(found), soon=soon)


@blueprint.post("/add")
@allow(CLERKS)
def add() -> ResponseReturnValue:
    with attempt():
        enrol(meter := read_meter_number(typed("meter")))
        return done(f"Meter {meter} is on the indigent register.", url_for(".register"))
    return register()
