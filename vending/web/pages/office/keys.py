"""The vending keys and signing keys. No secret passes through a browser."""

from flask import Blueprint, url_for
from flask.typing import ResponseReturnValue

from vending.services import key_rotation, keys
from vending.services.actors import ADMINISTRATORS, AUDITORS
from vending.web.context import utility
from vending.web.pages.access import actor, allow
from vending.web.pages.forms import attempt, done, show, typed, typed_number
from vending.web.pages.templating import catalogue

blueprint = Blueprint("keys", __name__, url_prefix="/office/keys")


@blueprint.get("")
@allow(AUDITORS)
def listing() -> ResponseReturnValue:
    return show(
        "office/keys.html",
        vending_keys=keys.list_keys(utility(), actor()),
        signing_keys=key_rotation.list_signing_keys(utility(), actor()),
        names={key_id: keys.key_name(catalogue(), key_id) for key_id in catalogue().vending_keys},
        today=utility().today(),
    )


@blueprint.post("/new")
@allow(ADMINISTRATORS)
def new() -> ResponseReturnValue:
    with attempt():
        key_id = keys.make_key(utility(), actor(), typed("why"), sgc=typed("sgc"))
        return done(f"Made key {key_id}. {keys.BACK_UP_FIRST}", url_for(".listing"))
    return listing()


@blueprint.post("/use")
@allow(ADMINISTRATORS)
def use() -> ResponseReturnValue:
    with attempt():
        key_id = typed_number("key") or 0
        keys.use_key(utility(), actor(), key_id, typed("why"))
        return done(f"New meters now get key {key_id}.", url_for(".listing"))
    return listing()


@blueprint.post("/rotate-signing")
@allow(ADMINISTRATORS)
def rotate_signing() -> ResponseReturnValue:
    with attempt():
        kid = key_rotation.rotate_signing_key(utility(), actor(), typed("why"))
        return done(f"Vouchers are now signed with key {kid}.", url_for(".listing"))
    return listing()
