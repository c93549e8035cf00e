"""Looking up a token, and everything that staff can issue for one meter."""

from flask import Blueprint, redirect, request, url_for
from flask.typing import ResponseReturnValue

from vending.reading import read_tenths
from vending.services import approvals, engineering, key_changes
from vending.services.accounts import read_account
from vending.services.actors import ADMINISTRATORS, CLERKS, OFFICE_STAFF
from vending.services.handouts import LIMIT_KINDS, after_key_change
from vending.services.key_history import key_of
from vending.services.keys import key_name, meter_key_name
from vending.services.slips import KEY_CHANGE_WARNING
from vending.services.token_lookup import look_up_token
from vending.sts.digits import grouped, read_digits
from vending.sts.meter_numbers import read_meter_number
from vending.sts.tokens import DISPLAY_BITS
from vending.web.context import utility
from vending.web.pages.access import actor, allow
from vending.web.pages.forms import attempt, done, show, typed, typed_number
from vending.web.pages.templating import catalogue

blueprint = Blueprint("tokens", __name__, url_prefix="/office/tokens")
blueprint.add_app_template_global(lambda: KEY_CHANGE_WARNING, "key_change_warning")
blueprint.add_app_template_filter(lambda held: meter_key_name(catalogue(), held), "meter_key")


@blueprint.route("", methods=["GET", "POST"])
@allow(OFFICE_STAFF)
def look_up() -> ResponseReturnValue:
    """By POST alone, which keeps the digits out of addresses and logs."""
    finding, digits = None, ""
    if request.method == "POST":
        with attempt():
            finding = look_up_token(utility(), actor(), typed("meter"), typed("token"))
            digits = grouped(read_digits(typed("token")))
    return show("office/token_lookup.html", finding=finding, digits=digits)


@blueprint.post("/find")
@allow(CLERKS)
def find() -> ResponseReturnValue:
    with attempt(), utility().db.read() as connection:
        visit = read_account(utility(), connection, read_meter_number(typed("meter")))
        return redirect(url_for(".of_meter", meter=visit.account.meter), 303)
    return show("office/token_lookup.html", finding=None, digits="")


@blueprint.get("/<meter>")
@allow(CLERKS)
def of_meter(meter: str) -> ResponseReturnValue:
    with utility().db.read() as connection:
        account, now, known = read_account(utility(), connection, read_meter_number(meter))
    made = engineering.staff_tokens(utility(), actor(), meter)
    handouts = []
    if "test" in request.args:
        handouts = [engineering.display_token(meter, [typed("test")] if typed("test") else [])]
    elif "made" in request.args and made and made[0].is_under_present_key:
        handouts = after_key_change(account, now.date(), [made[0].token])
    return show(
        "office/meter_tokens.html",
        account=account,
        held=key_of(account),
        handouts=handouts,
        made=made,
        changes=key_changes.list_key_changes(utility(), actor(), meter=meter),
        requests=approvals.list_approvals(utility(), actor(), account_id=account.id, limit=10),
        keys={key_id: key_name(known, key_id) for key_id in known.vending_keys},
        tests={"": "All of them"} | {name: name.replace("-", " ") for name in DISPLAY_BITS},
    )


@blueprint.post(
    "/<meter>/make/<any(clear_tamper, clear_credit, power_limit, unbalance_limit):kind>"
)
@allow(CLERKS)
def make(meter: str, kind: str) -> ResponseReturnValue:
    with attempt():
        watts = engineering.read_watts(typed("watts")) if kind in LIMIT_KINDS else 0
        engineering.make_engineering_token(utility(), actor(), meter, kind, typed("why"), watts)
        return done("The token is made.", url_for(".of_meter", meter=meter, made=1))
    return of_meter(meter)


@blueprint.post("/<meter>/goodwill")
@allow(CLERKS)
def goodwill(meter: str) -> ResponseReturnValue:
    with attempt():
        tenths = read_tenths(typed("kwh"))
        return _asked(approvals.request_goodwill(utility(), actor(), meter, tenths, typed("why")))
    return of_meter(meter)


@blueprint.post("/<meter>/reissue")
@allow(CLERKS)
def reissue(meter: str) -> ResponseReturnValue:
    with attempt():
        token, why = typed("token"), typed("why")
        return _asked(approvals.request_reissue(utility(), actor(), meter, token, why))
    return of_meter(meter)


@blueprint.post("/<meter>/key-change")
@allow(CLERKS)
def change_key(meter: str) -> ResponseReturnValue:
    with attempt():
        key_changes.change_key(
            utility(), actor(), meter, typed("why"), key_id=typed_number("key"), ti=typed("ti")
        )
        return _back(meter, "The key change is made. The meter's slips now carry its tokens.")
    return of_meter(meter)


@blueprint.post("/<meter>/confirm")
@allow(CLERKS)
def confirm(meter: str) -> ResponseReturnValue:
    with attempt():
        key_changes.confirm_key_change(utility(), actor(), meter, typed("why"))
        return _back(meter, "Confirmed. Slips no longer repeat the key change.")
    return of_meter(meter)


@blueprint.post("/<meter>/repeat")
@allow(CLERKS)
def repeat(meter: str) -> ResponseReturnValue:
    with attempt():
        key_changes.repeat_key_change(utility(), actor(), meter, typed("why"))
        return _back(meter, "The key change is back on the meter's slips.")
    return of_meter(meter)


@blueprint.post("/<meter>/correct")
@allow(ADMINISTRATORS)
def correct(meter: str) -> ResponseReturnValue:
    with attempt():
        key_changes.correct_key(
            utility(), actor(), meter, typed("why"), key_id=typed_number("key"), ti=typed("ti")
        )
        return _back(meter, "The record is corrected. New tokens are made under that key.")
    return of_meter(meter)


def _asked(number: int) -> ResponseReturnValue:
    message = "The request is made. Another staff member must now decide it."
    return done(message, url_for("approvals.one", number=number))


def _back(meter: str, message: str) -> ResponseReturnValue:
    return done(message, url_for(".of_meter", meter=meter))
