"""The cashier's pages. `services.kiosk` says why none of them can sell twice."""

from flask import Blueprint, flash, g, redirect, request, url_for
from flask.typing import ResponseReturnValue
from werkzeug import Response

from vending.reading import read_cents, read_date
from vending.services import kiosk, statements
from vending.services.quotes import vendor_prospect
from vending.services.reprints import reprint
from vending.services.reversals import request_reversal
from vending.services.sales import Sale
from vending.web.context import utility
from vending.web.pages.access import actor, allow
from vending.web.pages.forms import attempt, done, show, typed

blueprint = Blueprint("kiosk", __name__, url_prefix="/kiosk")
cashiers = allow(kiosk.CASHIERS)
LATEST_SALES = 8
_MADE_BEFORE = "This sale has already been made. It was not made again."


@blueprint.context_processor
def _for_templates() -> dict[str, object]:
    return {"read_balance": lambda: statements.balance(utility(), actor())}


@blueprint.get("")
@cashiers
def start() -> ResponseReturnValue:
    turn = kiosk.current_turn(utility(), actor())
    if turn.sale:
        flash("This sale was made and is not finished. Do not sell it again.", "warn")
        return _to_sale(turn.sale)
    latest = kiosk.latest_sales(utility(), actor(), LATEST_SALES)
    return show("kiosk/start.html", key=turn.key, latest=latest)


@blueprint.get("/sell")
@cashiers
def customer() -> ResponseReturnValue:
    """The key is in this page's address, so that going back to it finds the sale."""
    key = typed("key")
    if key and (sale := kiosk.sale_of_turn(utility(), actor(), key)):
        flash(_MADE_BEFORE, "warn")
        return _to_sale(sale)
    if key != kiosk.current_turn(utility(), actor()).key:
        return redirect(url_for(".start", meter=typed("meter") or None), 303)
    return _customer_page()


@blueprint.post("/sell")
@cashiers
def sell() -> ResponseReturnValue:
    with attempt():
        cents = 0 if typed("free_units_only") else read_cents(typed("amount"))
        made = kiosk.sell_in_turn(utility(), actor(), typed("key"), typed("meter"), cents)
        if not _is_open(made):
            flash(_MADE_BEFORE, "warn")
        return _to_sale(made)
    if earlier := kiosk.sale_of_turn(utility(), actor(), typed("key")):
        flash("Nothing was sold just now, because this earlier sale had gone through.", "bad")
        return _to_sale(earlier)
    return start() if g.refusal.code == "stale_form" else _customer_page()


@blueprint.get("/quote")
@cashiers
def quote() -> ResponseReturnValue:
    """The line under the amount, as it is typed."""
    purchase = None
    with attempt():
        purchase = vendor_prospect(utility(), typed("meter")).paying(read_cents(typed("amount")))
    return show("kiosk/quote.html", purchase=purchase)[0]


@blueprint.post("/next")
@cashiers
def next_customer() -> ResponseReturnValue:
    kiosk.end_turn(utility(), actor(), typed("key"))
    return redirect(url_for(".start"), 303)


@blueprint.get("/sales/<sale_id>")
@cashiers
def sale(sale_id: str) -> ResponseReturnValue:
    """With its slip until that is handed over. After that, tokens show only on a recorded copy."""
    found, reversal = kiosk.sale_and_reversal(utility(), actor(), sale_id)
    is_open = _is_open(found)
    paper = found if is_open and not found.voided_at else None
    return show("kiosk/sale.html", sale=found, reversal=reversal, is_open=is_open, paper=paper)


@blueprint.post("/sales/<sale_id>/reversal")
@cashiers
def reverse(sale_id: str) -> ResponseReturnValue:
    with attempt():
        request_reversal(utility(), actor(), sale_id, typed("why"))
        return done("The request is with the utility.", url_for(".sale", sale_id=sale_id))
    return sale(sale_id)


@blueprint.route("/reprint", methods=["GET", "POST"])
@cashiers
def copy() -> ResponseReturnValue:
    if request.method == "POST":
        with attempt():
            paper = reprint(utility(), actor(), sale=typed("sale"), meter=typed("meter"))
            return show("kiosk/copy.html", paper=paper)
    return show("kiosk/reprint.html")


@blueprint.get("/reversal")
@cashiers
def find_sale() -> ResponseReturnValue:
    if typed("sale"):
        with attempt():
            return _to_sale(kiosk.sale_and_reversal(utility(), actor(), typed("sale"))[0])
    latest = kiosk.latest_sales(utility(), actor(), LATEST_SALES)
    return show("kiosk/reversal.html", latest=latest)


@blueprint.get("/cash-up")
@cashiers
def cash_up() -> ResponseReturnValue:
    day = None
    with attempt():
        day = read_date(typed("day"), "day") if typed("day") else None
    return show("kiosk/cash_up.html", cash=statements.cash_up(utility(), actor(), day=day))


def _customer_page() -> ResponseReturnValue:
    with attempt():
        prospect = vendor_prospect(utility(), typed("meter"))
        return show("kiosk/customer.html", key=typed("key"), prospect=prospect)
    return start()


def _is_open(made: Sale) -> bool:
    return made.idempotency_key == kiosk.current_turn(utility(), actor()).key


def _to_sale(made: Sale) -> Response:
    return redirect(url_for(".sale", sale_id=made.id), 303)
