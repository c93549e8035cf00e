"""The register, for a billing system that signs in as a staff account."""

from typing import Annotated, NotRequired

from flask import request
from pydantic import ConfigDict, Field, with_config
from typing_extensions import TypedDict

from vending.reading import read_whole, read_yes_no
from vending.services import arrears, indigent, meters, register
from vending.services.account_documents import (
    AccountDocument,
    ListedAccountDocument,
    account_document,
    listed_document,
)
from vending.services.actors import CLERKS, Actor
from vending.services.sales import read_idempotency_key
from vending.web.api.requests import current_staff, text_body
from vending.web.api.routes import Routes
from vending.web.context import utility

routes = Routes()
PAGE_SIZE = 500
_CHANGE = {"refusals": (404, 409)}
_strict = with_config(ConfigDict(extra="forbid"))


class AccountList(TypedDict):
    """Pass `next` as `after` for the next page. It is null on the last."""

    accounts: list[ListedAccountDocument]
    next: str | None


@_strict
class NewAccountRequest(TypedDict):
    meter: Annotated[str, Field(examples=["04123456784"])]
    tariff: Annotated[str, Field(examples=["bvm-domestic"])]
    name: NotRequired[str]
    address: NotRequired[str]
    sgc: NotRequired[str]
    krn: NotRequired[str]
    ti: NotRequired[str]


@_strict
class CustomerRequest(TypedDict, total=False):
    name: str
    address: str
    why: str


@_strict
class ReasonRequest(TypedDict):
    why: str


@_strict
class TariffRequest(ReasonRequest):
    tariff: str


@_strict
class IndigentRequest(TypedDict, total=False):
    indigent_from: Annotated[str, Field(examples=["2027-07-01"])]
    indigent_until: Annotated[str, Field(examples=["2028-06-30"])]
    average_kwh: str
    why: str


@_strict
class ArrearsRequest(ReasonRequest):
    how: Annotated[str, Field(pattern="^(add|reduce|set)$")]
    amount: Annotated[str, Field(examples=["1500.00"])]
    share: NotRequired[Annotated[str, Field(description="Percent of each payment")]]
    expected: NotRequired[Annotated[str, Field(description="Refuse unless this is the balance")]]


@routes.add(
    "GET",
    "/v1/accounts",
    "staff",
    query={
        "search": "A meter number or its start, or words of a name or address",
        "owing": "yes, for only those with arrears",
        "indigent": "yes, for only those on the indigent register",
        "after": "The `next` of the page before",
    },
)
def list_accounts() -> AccountList:
    """List accounts, 500 at a time."""
    by, query = current_staff(), request.args
    wanted = register.Filter(
        query.get("search", ""),
        owing=read_yes_no(query.get("owing", ""), "owing"),
        indigent=read_yes_no(query.get("indigent", ""), "indigent"),
    )
    after = read_whole(query.get("after") or "0", "after", 0, 10**12)
    found = register.find_accounts(utility(), by, wanted, after=after, limit=PAGE_SIZE + 1)
    page = [listed_document(listed) for listed in found[:PAGE_SIZE]]
    return {"accounts": page, "next": page[-1]["account"] if len(found) > PAGE_SIZE else None}


@routes.add("POST", "/v1/accounts", "staff", status=201, body=NewAccountRequest, **_CHANGE)
def create_account() -> AccountDocument:
    """Register a meter and its account.

    A repeat gets 409 `meter_exists` and changes nothing.
    """
    by, body = _clerk(), text_body(NewAccountRequest)
    meters.add_meter(
        *(utility(), by, body["meter"], body["tariff"]),
        name=body.get("name", ""),
        address=body.get("address", ""),
        coding=meters.Coding(body.get("sgc", ""), body.get("krn", ""), body.get("ti", "")),
    )
    return _account(by, body["meter"])


@routes.add("GET", "/v1/accounts/<meter>", "staff", refusals=(404,))
def get_account(meter: str) -> AccountDocument:
    """Read the account of a meter, even of one that was replaced."""
    return _account(current_staff(), meter)


@routes.add("PATCH", "/v1/accounts/<meter>", "staff", body=CustomerRequest, **_CHANGE)
def edit_account(meter: str) -> AccountDocument:
    """Change the name or the address."""
    meters.edit_customer(utility(), by := _clerk(), meter, **text_body(CustomerRequest))
    return _account(by, meter)


@routes.add("POST", "/v1/accounts/<meter>/block", "staff", body=ReasonRequest, **_CHANGE)
def block_account(meter: str) -> AccountDocument:
    """Stop sales and free units."""
    meters.block_meter(utility(), by := _clerk(), meter, text_body(ReasonRequest)["why"])
    return _account(by, meter)


@routes.add("POST", "/v1/accounts/<meter>/unblock", "staff", body=ReasonRequest, **_CHANGE)
def unblock_account(meter: str) -> AccountDocument:
    """Let a blocked meter buy again."""
    meters.unblock_meter(utility(), by := _clerk(), meter, text_body(ReasonRequest)["why"])
    return _account(by, meter)


@routes.add("POST", "/v1/accounts/<meter>/move", "staff", body=TariffRequest, **_CHANGE)
def move_account(meter: str) -> AccountDocument:
    """Move the account to another tariff, from now."""
    by, body = _clerk(), text_body(TariffRequest)
    meters.move_to_tariff(utility(), by, meter, body["tariff"], body["why"])
    return _account(by, meter)


@routes.add("PUT", "/v1/accounts/<meter>/indigent", "staff", body=IndigentRequest, **_CHANGE)
def put_indigent(meter: str) -> AccountDocument:
    """Put the account on the indigent register, or renew it.

    `indigent_until` is the last day. Without it the entry never expires.
    """
    by, body = _clerk(), text_body(IndigentRequest)
    terms = indigent.read_terms(
        body.get("indigent_from", ""), body.get("indigent_until", ""), body.get("average_kwh", "")
    )
    indigent.register_indigent(utility(), by, meter, **terms, why=body.get("why", ""))
    return _account(by, meter)


@routes.add("POST", "/v1/accounts/<meter>/indigent/remove", "staff", body=ReasonRequest, **_CHANGE)
def remove_indigent(meter: str) -> AccountDocument:
    """Take the account off the indigent register, from today."""
    indigent.remove_indigent(utility(), by := _clerk(), meter, text_body(ReasonRequest)["why"])
    return _account(by, meter)


@routes.add(
    "POST",
    "/v1/accounts/<meter>/arrears",
    "staff",
    body=ArrearsRequest,
    headers={"Idempotency-Key": "Made for each change, and sent again on a retry"},
    required=("Idempotency-Key",),
    **_CHANGE,
)
def change_arrears(meter: str) -> AccountDocument:
    """Add to, reduce or set the arrears.

    A repeated key changes nothing, and gets the account as it now stands.
    """
    by, body = _clerk(), text_body(ArrearsRequest)
    key = read_idempotency_key(request.headers.get("Idempotency-Key", ""))
    change = arrears.read_request(
        body["how"], body["amount"], body.get("share", ""), body.get("expected", "")
    )
    arrears.change_arrears(utility(), by, meter, change, body["why"], key)
    return _account(by, meter)


def _clerk() -> Actor:
    """Refused for the role before the body is read."""
    by = current_staff()
    by.require(CLERKS)
    return by


def _account(by: Actor, meter: str) -> AccountDocument:
    return account_document(register.account_details(utility(), by, meter))
