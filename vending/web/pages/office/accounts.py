"""Finding an account, and everything that a clerk does to one."""

from collections.abc import Callable
from uuid import uuid4

from flask import Blueprint, redirect, url_for
from flask.typing import ResponseReturnValue

from vending.amounts import kwh_text, money_text
from vending.reading import read_tenths, read_yes_no
from vending.services import arrears, indigent, meters, register
from vending.services.actors import CLERKS, OFFICE_STAFF
from vending.services.approvals import list_approvals
from vending.sts.meter_numbers import read_meter_number
from vending.web.context import utility
from vending.web.pages.access import actor, allow
from vending.web.pages.forms import PAGE_SIZE, attempt, done, show, typed, typed_number
from vending.web.pages.templating import catalogue

blueprint = Blueprint("accounts", __name__, url_prefix="/office/accounts")
HISTORY_SIZE = 10


@blueprint.get("")
@allow(OFFICE_STAFF)
def find() -> ResponseReturnValue:
    found = []
    with attempt():
        only = typed("only")
        wanted = register.Filter(typed("search"), blocked=only == "blocked", owing=only == "owing")
        found = listed(wanted)
    if len(found) == 1 and found[0].meter == "".join(typed("search").split()):
        return redirect(_url_of(found[0].meter), 303)
    return show("office/accounts.html", **page_of(found), tariffs=_tariffs())


def listed(wanted: register.Filter) -> list[register.Listed]:
    """A page, and one more to show whether another follows."""
    after = typed_number("after") or 0
    return register.find_accounts(utility(), actor(), wanted, after=after, limit=PAGE_SIZE + 1)


def page_of(found: list[register.Listed]) -> dict[str, object]:
    next_key = found[PAGE_SIZE - 1].id if len(found) > PAGE_SIZE else None
    return {"found": found[:PAGE_SIZE], "next_key": next_key, "today": utility().today()}


@blueprint.post("/new")
@allow(CLERKS)
def add() -> ResponseReturnValue:
    with attempt():
        meters.add_meter(
            *(utility(), actor(), typed("meter"), typed("tariff")),
            indigent=read_yes_no(typed("indigent"), "indigent"),
            name=typed("name"),
            address=typed("address"),
            coding=_coding(),
        )
        return done("The meter is registered.", _url_of(typed("meter")))
    return show("office/accounts.html", **page_of(listed(register.Filter())), tariffs=_tariffs())


@blueprint.get("/<meter>")
@allow(OFFICE_STAFF)
def account(meter: str) -> ResponseReturnValue:
    asker = (utility(), actor())
    details = register.account_details(*asker, meter)
    own, limit = details.account.id, HISTORY_SIZE + 1
    sales = register.account_sales(*asker, own, before=typed_number("sale"), limit=limit)
    actions = register.account_actions(*asker, own, before=typed_number("action"), limit=limit)
    return show(
        "office/account.html",
        details=details,
        account=details.account,
        sales=sales[:HISTORY_SIZE],
        next_sale=sales[-2].number if len(sales) == limit else None,
        actions=actions[:HISTORY_SIZE],
        next_action=actions[-2].id if len(actions) == limit else None,
        waiting=list_approvals(*asker, pending_only=True, account_id=own),
        tariffs=_tariffs(),
        balance=money_text(details.account.arrears_cents),
        reference=f"office {uuid4()}",
    )


def _action(change: Callable[[str], str]) -> None:
    """A form on the account's page. `change` returns what to tell the clerk."""

    @allow(CLERKS)
    def view(meter: str) -> ResponseReturnValue:
        with attempt():
            return done(change(meter), _url_of(typed("new_meter") or meter))
        return account(meter)

    path = f"/<meter>/{change.__name__.replace('_', '-')}"
    blueprint.add_url_rule(path, change.__name__, view, methods=["POST"])


@_action
def edit(meter: str) -> str:
    customer = {name: typed(name) for name in ("name", "address", "why")}
    meters.edit_customer(utility(), actor(), meter, **customer)
    return "The name and address are saved."


@_action
def block(meter: str) -> str:
    meters.block_meter(utility(), actor(), meter, typed("why"))
    return "The meter is blocked. Tokens that were already sold still work."


@_action
def unblock(meter: str) -> str:
    meters.unblock_meter(utility(), actor(), meter, typed("why"))
    return "The meter can buy again."


@_action
def move(meter: str) -> str:
    meters.move_to_tariff(utility(), actor(), meter, typed("tariff"), typed("why"))
    return "The account is on the new tariff from now."


@_action
def replace(meter: str) -> str:
    tenths = read_tenths(typed("kwh").strip() or "0", zero_ok=True)
    meters.replace_meter(
        *(utility(), actor(), meter, typed("new_meter"), typed("why")),
        credit_tenths=tenths,
        coding=_coding(),
    )
    credit = f" Another staff member must approve the {kwh_text(tenths)} kWh." if tenths else ""
    return f"The meter is replaced.{credit}"


@_action
def new_code(meter: str) -> str:
    meters.renew_lookup_code(utility(), actor(), meter, typed("why"))
    return "The account has a new look-up code. The one on older slips no longer works."


@_action
def add_indigent(meter: str) -> str:
    enrol(meter)
    return "The account is on the indigent register."


def enrol(meter: str) -> None:
    terms = indigent.read_terms(*map(typed, ("indigent_from", "indigent_until", "average_kwh")))
    indigent.register_indigent(utility(), actor(), meter, **terms, why=typed("why"))


@_action
def remove_indigent(meter: str) -> str:
    indigent.remove_indigent(utility(), actor(), meter, typed("why"))
    return "The account is off the indigent register from today."


@_action
def change_arrears(meter: str) -> str:
    # A balance typed over one that has since changed would undo what a sale recovered.
    expected = typed("expected") if typed("how") == "set" else ""
    request = arrears.read_request(typed("how"), typed("amount"), typed("share"), expected)
    arrears.change_arrears(utility(), actor(), meter, request, typed("why"), typed("reference"))
    return "The arrears are saved."


@_action
def set_share(meter: str) -> str:
    arrears.set_share(utility(), actor(), meter, arrears.read_share(typed("share")), typed("why"))
    return "The share is saved."


def _coding() -> meters.Coding:
    return meters.Coding(*map(typed, meters.Coding._fields))


def _tariffs() -> dict[str, str]:
    names = {code: each.dated[-1].tariff.name for code, each in sorted(catalogue().tariffs.items())}
    return {"": "Choose a tariff"} | {code: f"{name} ({code})" for code, name in names.items()}


def _url_of(meter: str) -> str:
    return url_for("accounts.account", meter=read_meter_number(meter))
