"""Changing one's own password."""

from flask import Blueprint, session
from flask.typing import ResponseReturnValue
from flask_login import login_user

from vending.errors import BadInput, NotSignedIn
from vending.services.actors import Role
from vending.services.sign_ins import start_sign_in
from vending.services.staff import set_password, sign_in
from vending.web.context import client_address, utility
from vending.web.pages.access import User, actor, allow
from vending.web.pages.forms import attempt, done, show, typed

blueprint = Blueprint("password", __name__)


@blueprint.get("/password")
@allow(tuple(Role))
def form() -> ResponseReturnValue:
    return show("password.html")


@blueprint.post("/password")
@allow(tuple(Role))
def change() -> ResponseReturnValue:
    who = actor()
    with attempt():
        try:  # counted like a sign-in, or an unattended screen would allow endless guesses
            sign_in(utility(), who.name, typed("current"), client_address())
        except NotSignedIn:
            message = "That is not your current password. Type it again."
            raise BadInput("bad_current", message, "current") from None
        set_password(utility(), who, who.name, new_password())
        session.clear()
        login_user(User(start_sign_in(utility(), who), who))
        return done("Your password is changed. Your other sign-ins have ended.", "/password")
    return form()


def new_password() -> str:
    if typed("password") != typed("again"):
        raise BadInput("bad_again", "The two new passwords differ. Type both again.", "again")
    return typed("password")
