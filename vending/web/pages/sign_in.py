"""Signing in and out."""

import re

from flask import Blueprint, redirect, request, session, url_for
from flask.typing import ResponseReturnValue
from flask_login import current_user, login_user

from vending.services.actors import Role
from vending.services.sign_ins import end_sign_in, start_sign_in
from vending.services.staff import sign_in
from vending.web.context import client_address, utility
from vending.web.pages.access import Access, User, allow
from vending.web.pages.forms import attempt, done, show, typed

blueprint = Blueprint("sign_in", __name__)


@blueprint.route("/sign-in", methods=["GET", "POST"])
@Access(None)  # open to anyone, but with a CSRF token: another site must not sign someone in
def form() -> ResponseReturnValue:
    if request.method == "POST":
        with attempt():
            who = sign_in(utility(), typed("username"), typed("password"), client_address())
            if current_user.is_authenticated:
                end_sign_in(utility(), current_user.id)
            session.clear()
            login_user(User(start_sign_in(utility(), who), who))
            return redirect(_destination(who.role), 303)
    return show("sign_in.html")


@blueprint.post("/sign-out")
@allow(tuple(Role))
def sign_out() -> ResponseReturnValue:
    end_sign_in(utility(), current_user.id)
    session.clear()
    return done("You are signed out.", url_for(".form"))


def _destination(role: Role) -> str:
    """Where they were going, if that is in their own part of this site."""
    start = "/kiosk" if role is Role.CASHIER else "/office"
    wanted = request.args.get("next", "")
    return wanted if re.fullmatch(f"{start}([/?][!-~]*)?", wanted) else start
