"""The utility's settings."""

from flask import Blueprint, request, url_for
from flask.typing import ResponseReturnValue

from vending.services.actors import ADMINISTRATORS, AUDITORS
from vending.services.settings import SETTINGS, change_settings, settings_as_text
from vending.web.context import utility
from vending.web.pages.access import actor, allow
from vending.web.pages.forms import attempt, done, show, typed

blueprint = Blueprint("settings", __name__, url_prefix="/office/settings")


@blueprint.get("")
@allow(AUDITORS)
def index() -> ResponseReturnValue:
    values = settings_as_text(utility().catalogue().settings)
    return show("office/settings.html", settings=SETTINGS, values=values)


@blueprint.post("")
@allow(ADMINISTRATORS)
def change() -> ResponseReturnValue:
    # Only what was edited, so that a page left open does not undo a colleague's change.
    sent = [name for name in SETTINGS if name in request.form]
    edited = {name: typed(name) for name in sent if typed(name) != request.form.get(f"was_{name}")}
    with attempt():
        change_settings(utility(), actor(), edited, typed("why"))
        return done("The settings are saved." if edited else "Nothing changed.", url_for(".index"))
    return index()
