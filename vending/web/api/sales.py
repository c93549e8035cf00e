"""Selling, and finding a sale again."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

from flask import request
from pydantic import ConfigDict, Field, with_config
from typing_extensions import TypedDict

from vending.errors import BadInput
from vending.reading import read_cents
from vending.services import sales, selling
from vending.services.api_keys import ApiKey
from vending.services.documents import SaleDocument, sale_document
from vending.services.electrum.purchases import KEY_PREFIX
from vending.web.api.requests import current_vendor, presented_api_key, text_body
from vending.web.api.routes import Routes
from vending.web.context import utility

routes = Routes()
_SELLING = {
    "status": 201,
    "headers": {"Idempotency-Key": "Made by the till for each sale, and sent again on a retry"},
    "required": ("Idempotency-Key",),
}


@with_config(ConfigDict(extra="forbid"))
class ClaimRequest(TypedDict):
    meter: Annotated[str, Field(examples=["04123456784"])]


@with_config(ConfigDict(extra="forbid"))
class SaleRequest(ClaimRequest):
    amount: Annotated[str, Field(examples=["900.00", "R 1 121,50"])]


@routes.add(
    "POST", "/v1/sales", "vendor", body=SaleRequest, refusals=(402, 403, 404, 409), **_SELLING
)
def create_sale() -> SaleDocument:
    """Sell electricity.

    Repeating a key with the same meter and amount returns the same sale, at any later time.
    """
    with _api_key() as api_key:
        body = text_body(SaleRequest)
        return _sell(api_key, body["meter"], read_cents(body["amount"]))


@routes.add(
    "POST", "/v1/free-claims", "vendor", body=ClaimRequest, refusals=(403, 404, 409), **_SELLING
)
def claim_free_units() -> SaleDocument:
    """Issue this month's free units without a purchase."""
    with _api_key() as api_key:
        return _sell(api_key, text_body(ClaimRequest)["meter"], 0)


@routes.add("GET", "/v1/sales/<id>", "vendor", refusals=(404,))
def get_sale(id: str) -> SaleDocument:
    """Fetch one of your sales by its id or receipt number."""
    return sale_document(sales.vendors_sale(utility(), current_vendor().id, id))


@routes.add(
    "GET",
    "/v1/sales",
    "vendor",
    query={"idempotency_key": "The key that the sale was sent with"},
    required=("idempotency_key",),
    refusals=(404, 409),
)
def get_outcome() -> SaleDocument:
    """Learn what became of a request, without selling."""
    key = request.args.get("idempotency_key", "")
    return sale_document(sales.outcome_of(utility(), current_vendor().id, key))


@contextmanager
def _api_key() -> Iterator[ApiKey]:
    """The sale checks the key. If a request is too faulty to get there, a wrong key comes first."""
    try:
        yield presented_api_key()
    except BadInput:
        current_vendor()
        raise


def _sell(api_key: ApiKey, meter: str, cents: int) -> SaleDocument:
    key = request.headers.get("Idempotency-Key", "")
    if key.strip().startswith(KEY_PREFIX):
        message = f"Keys that start with '{KEY_PREFIX}' are kept for that interface. Use another."
        raise BadInput("bad_idempotency_key", message, "idempotency_key")
    sale, _ = selling.sell(utility(), api_key, key, meter, cents)
    return sale_document(sale)
