"""What an amount buys, and what some units cost."""

from fractions import Fraction

from flask import request

from vending.reading import read_decimal
from vending.services import quotes
from vending.services.documents import QuoteDocument, quote_document
from vending.web.api.requests import current_vendor
from vending.web.api.routes import Routes
from vending.web.context import count_lookup, utility

routes = Routes()
_QUESTION = {
    "amount": "The money to pay. Give this or kwh",
    "kwh": "The units wanted; the reply's amount is what to pay for them",
}


@routes.add(
    "GET",
    "/v1/meters/<number>/quote",
    "anyone or vendor",
    query=_QUESTION,
    headers={"Lookup-Code": "The code on the customer's slips"},
    refusals=(403, 404, 409, 429),
)
def quote_for_meter(number: str) -> QuoteDocument:
    """Quote for a meter, from where its month stands.

    Arrears, exemptions and free units enter only for a vendor, or with the look-up code.
    """
    if "Authorization" in request.headers:
        current_vendor()
        return _answer(quotes.vendor_prospect(utility(), number))
    count_lookup()
    code = request.headers.get("Lookup-Code", "")
    return _answer(quotes.public_prospect(utility(), number, code))


@routes.add(
    "GET",
    "/v1/tariffs/<code>/quote",
    "anyone",
    query=_QUESTION | {"bought_kwh": "Units already bought this month; 0 if left out"},
    refusals=(404, 409),
)
def quote_for_tariff(code: str) -> QuoteDocument:
    """Quote for a tariff, without a meter."""
    bought_kwh = read_decimal(request.args.get("bought_kwh") or "0", "bought_kwh")
    return _answer(quotes.tariff_prospect(utility(), code, Fraction(bought_kwh)))


def _answer(prospect: quotes.Prospect) -> QuoteDocument:
    purchase = prospect.answering(request.args.get("amount"), request.args.get("kwh"))
    return quote_document(prospect, purchase)
