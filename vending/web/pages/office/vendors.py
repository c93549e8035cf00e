"""Vendors: their floats, deposits, terms, keys and statements."""

from flask import Blueprint, Response, url_for
from flask.typing import ResponseReturnValue

from vending.errors import Conflict
from vending.reading import read_cents
from vending.services import deposits, statements, vendor_keys, vendors
from vending.services.actors import ADMINISTRATORS, CLERKS, OFFICE_STAFF
from vending.services.vendor_documents import STATEMENT_HEADINGS, balance_document, statement_rows
from vending.spreadsheets import CSV_TYPE, csv_chunks
from vending.web.context import utility
from vending.web.pages.access import actor, allow
from vending.web.pages.forms import PAGE_SIZE, attempt, done, show, typed, typed_number

blueprint = Blueprint("vendors", __name__, url_prefix="/office/vendors")
LATEST_DEPOSITS = 10
_TERMS = ("credit_limit", "commission_percent", "daily_cap")


@blueprint.get("")
@allow(OFFICE_STAFF)
def index() -> ResponseReturnValue:
    found = statements.balances(utility(), actor(), typed_number("after") or 0, PAGE_SIZE + 1)
    next_key = found[PAGE_SIZE - 1].vendor_id if len(found) > PAGE_SIZE else None
    return show("office/vendors.html", vendors=found[:PAGE_SIZE], next_key=next_key)


@blueprint.post("")
@allow(ADMINISTRATORS)
def add() -> ResponseReturnValue:
    with attempt():
        vendor, api_key = vendors.add_vendor(
            utility(),
            actor(),
            typed("name"),
            read_cents(typed("float").strip() or "0", "float", zero_ok=True),
            typed("why"),
            reference=typed("reference"),
            terms={name: typed(name) for name in _TERMS if typed(name).strip()},
        )
        return _new_key(vendor.id, api_key, overlap_hours=None)
    return index()


@blueprint.get("/<int:vendor_id>")
@allow(OFFICE_STAFF)
def page(vendor_id: int) -> ResponseReturnValue:
    vendor = _balance(vendor_id)
    return show(
        "office/vendor.html",
        vendor=vendor,
        terms=balance_document(vendor),
        deposits=deposits.latest_deposits(utility(), actor(), vendor_id, LATEST_DEPOSITS),
        keys=vendor_keys.list_keys(utility(), actor(), str(vendor_id)),
        history=vendors.vendor_history(utility(), actor(), vendor_id),
        overlap_hours=vendor_keys.OVERLAP_HOURS,
    )


@blueprint.post("/<int:vendor_id>/deposit")
@allow(CLERKS)
def deposit(vendor_id: int) -> ResponseReturnValue:
    with attempt():
        cents = read_cents(typed("amount"))
        _, is_new = deposits.record_deposit(
            utility(), actor(), str(vendor_id), cents, typed("reference"), typed("why")
        )
        repeat = "That deposit was already recorded. Nothing was added."
        return _done(vendor_id, "The deposit is recorded." if is_new else repeat)
    return page(vendor_id)


@blueprint.post("/<int:vendor_id>/correct-deposit")
@allow(CLERKS)
def correct_deposit(vendor_id: int) -> ResponseReturnValue:
    with attempt():
        cents = read_cents(typed("amount"), zero_ok=True)
        right = deposits.correct_deposit(
            utility(), actor(), typed("reference"), cents, typed("why"), typed("vendor").strip()
        )
        return _done(right.vendor_id, f"The deposit is {'corrected' if cents else 'cancelled'}.")
    return page(vendor_id)


@blueprint.post("/<int:vendor_id>/terms")
@allow(ADMINISTRATORS)
def set_terms(vendor_id: int) -> ResponseReturnValue:
    with attempt():
        terms = {name: typed(name) for name in ("name", *_TERMS)}
        vendors.set_terms(utility(), actor(), str(vendor_id), terms, typed("why"))
        return _done(vendor_id, "The terms are saved. They hold for sales from now on.")
    return page(vendor_id)


@blueprint.post("/<int:vendor_id>/suspend")
@allow(CLERKS)
def suspend(vendor_id: int) -> ResponseReturnValue:
    with attempt():
        vendors.suspend_vendor(utility(), actor(), str(vendor_id), typed("why"))
        return _done(vendor_id, "The vendor is suspended.")
    return page(vendor_id)


@blueprint.post("/<int:vendor_id>/resume")
@allow(ADMINISTRATORS)
def resume(vendor_id: int) -> ResponseReturnValue:
    with attempt():
        vendors.resume_vendor(utility(), actor(), str(vendor_id), typed("why"))
        return _done(vendor_id, "The vendor may sell again.")
    return page(vendor_id)


@blueprint.post("/<int:vendor_id>/rotate-key")
@allow(ADMINISTRATORS)
def rotate_key(vendor_id: int) -> ResponseReturnValue:
    with attempt():
        hours = vendor_keys.read_overlap_hours(typed("overlap_hours"))
        # Or refreshing the page that shows a key would quietly put an end to that key.
        newest = vendor_keys.list_keys(utility(), actor(), str(vendor_id))[0]
        if newest.id != typed_number("newest"):
            message = "A key was issued since you opened this page. If it is lost, issue another."
            raise Conflict("key_already_issued", message)
        api_key = vendor_keys.rotate_key(utility(), actor(), str(vendor_id), hours, typed("why"))
        return _new_key(vendor_id, api_key, hours)
    return page(vendor_id)


@blueprint.post("/<int:vendor_id>/revoke-key")
@allow(CLERKS)
def revoke_key(vendor_id: int) -> ResponseReturnValue:
    with attempt():
        key_id = None if typed("key") == "all" else typed_number("key") or 0
        count = vendor_keys.revoke_keys(utility(), actor(), str(vendor_id), key_id, typed("why"))
        return _done(vendor_id, f"Keys revoked: {count}.")
    return page(vendor_id)


@blueprint.get("/<int:vendor_id>/statement")
@allow(OFFICE_STAFF)
def statement(vendor_id: int) -> ResponseReturnValue:
    vendor, found = _balance(vendor_id), None
    with attempt():
        found = _statement(vendor_id, typed("after"))
    return show("office/vendor_statement.html", vendor=vendor, statement=found)


@blueprint.get("/<int:vendor_id>/statement.csv")
@allow(OFFICE_STAFF)
def statement_csv(vendor_id: int) -> ResponseReturnValue:
    first = _statement(vendor_id, after="")
    lines = statements.whole_statement(utility(), actor(), str(vendor_id), first)
    chunks = csv_chunks(STATEMENT_HEADINGS, statement_rows(utility(), first, lines))
    name = f"statement-{vendor_id}-{first.first_day}-to-{first.last_day}.csv"
    headers = {"Content-Disposition": f"attachment; filename={name}"}
    return Response(chunks, headers=headers, content_type=CSV_TYPE)


@blueprint.get("/<int:vendor_id>/cash-up")
@allow(OFFICE_STAFF)
def cash_up(vendor_id: int) -> ResponseReturnValue:
    vendor, found = _balance(vendor_id), None
    with attempt():
        day = statements.read_day(typed("day"), "day")
        found = statements.cash_up(utility(), actor(), str(vendor_id), day)
    return show("office/vendor_cash_up.html", vendor=vendor, day=found)


def _balance(vendor_id: int) -> statements.Balance:
    return statements.balance(utility(), actor(), str(vendor_id))


def _statement(vendor_id: int, after: str) -> statements.Statement:
    return statements.statement(
        utility(),
        actor(),
        str(vendor_id),
        first_day=statements.read_day(typed("from"), "from"),
        last_day=statements.read_day(typed("to"), "to"),
        after=after,
        limit=PAGE_SIZE,
    )


def _done(vendor_id: int, message: str) -> ResponseReturnValue:
    return done(message, url_for(".page", vendor_id=vendor_id))


def _new_key(vendor_id: int, api_key: str, overlap_hours: int | None) -> ResponseReturnValue:
    # Shown in the reply itself: a flashed message would put the key in a cookie.
    vendor = _balance(vendor_id)
    return show("office/vendor_key.html", vendor=vendor, api_key=api_key, hours=overlap_hours)
