"""Staff accounts."""

from flask import Blueprint, url_for
from flask.typing import ResponseReturnValue

from vending.errors import Forbidden
from vending.services import staff
from vending.services.actors import ADMINISTRATORS, AUDITORS, Role
from vending.services.statements import balances
from vending.services.vendor_access import employer_id
from vending.web.context import utility
from vending.web.pages.access import actor, allow
from vending.web.pages.forms import PAGE_SIZE, attempt, done, show, typed
from vending.web.pages.password import new_password

blueprint = Blueprint("staff", __name__, url_prefix="/office/staff")


@blueprint.get("")
@allow(AUDITORS)
def index() -> ResponseReturnValue:
    found = staff.list_staff(utility(), actor(), typed("after"), PAGE_SIZE + 1)
    next_key = found[PAGE_SIZE - 1].username if len(found) > PAGE_SIZE else None
    members = found[:PAGE_SIZE]
    return show("office/staff.html", members=members, next_key=next_key, vendors=_vendors())


@blueprint.post("")
@allow(ADMINISTRATORS)
def add() -> ResponseReturnValue:
    with attempt():
        added = staff.add_staff(
            utility(),
            actor(),
            typed("username"),
            staff.read_role(typed("role")),
            new_password(),
            vendor_id=employer_id(utility(), typed("vendor")),
            why=typed("why"),
        )
        return done(f"{added.name} can now sign in.", url_for(".index"))
    return index()


@blueprint.get("/<username>")
@allow(AUDITORS)
def page(username: str) -> ResponseReturnValue:
    member, history = staff.member_file(utility(), actor(), username)
    return show("office/staff_member.html", member=member, history=history, vendors=_vendors())


@blueprint.post("/<username>/role")
@allow(ADMINISTRATORS)
def set_role(username: str) -> ResponseReturnValue:
    with attempt():
        role = staff.read_role(typed("role"))
        # The form opens with a cashier's vendor chosen, which no other role keeps.
        vendor_id = employer_id(utility(), typed("vendor")) if role is Role.CASHIER else None
        staff.set_role(utility(), actor(), username, role, vendor_id, typed("why"))
        return _done(username, f"The role is now {role}.")
    return page(username)


@blueprint.post("/<username>/password")
@allow(ADMINISTRATORS)
def set_password(username: str) -> ResponseReturnValue:
    with attempt():
        if username.strip().lower() == actor().name:
            message = "Changing your own password needs the current one. Use the Password link."
            raise Forbidden("own_password", message)
        staff.set_password(utility(), actor(), username, new_password(), typed("why"))
        return _done(username, "The password is changed. Ask the user to choose their own.")
    return page(username)


@blueprint.post("/<username>/disable")
@allow(ADMINISTRATORS)
def disable(username: str) -> ResponseReturnValue:
    with attempt():
        staff.disable_staff(utility(), actor(), username, typed("why"))
        return _done(username, "The user is disabled, and signed out everywhere.")
    return page(username)


@blueprint.post("/<username>/enable")
@allow(ADMINISTRATORS)
def enable(username: str) -> ResponseReturnValue:
    with attempt():
        staff.enable_staff(utility(), actor(), username, typed("why"))
        return _done(username, "The user may sign in again.")
    return page(username)


def _vendors() -> dict[str, str]:
    by_name = sorted(balances(utility(), actor()), key=lambda each: each.name.casefold())
    return {"": "None"} | {str(each.vendor_id): each.name for each in by_name}


def _done(username: str, message: str) -> ResponseReturnValue:
    return done(message, url_for(".page", username=username))
