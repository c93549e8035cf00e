"""The protocol's operations. Each reads its message, calls a service and replies."""

from flask import Response, g, request

from vending.errors import Conflict, NotSignedIn, Refusal
from vending.services import fault_reports
from vending.services.api_keys import Vendor, authenticate, former_owner_id
from vending.services.catalogue import Catalogue
from vending.services.electrum import advices, purchases, requests
from vending.services.sales import Sale
from vending.web.context import utility
from vending.web.electrum import envelopes, reading, replies
from vending.web.electrum.failures import InDoubt
from vending.web.electrum.reading import Malformed, read_id, read_meter
from vending.web.electrum.wire import Document, reply


def look_up(own_id: str) -> Response:
    vendor, own_id = _vendor(), read_id(own_id)
    found = requests.look_up(utility(), vendor, own_id, read_meter(_message(own_id)))
    return _answer(vendor, own_id, replies.lookup(found), 201)


def purchase(own_id: str) -> Response:
    vendor, own_id, catalogue = _vendor(), read_id(own_id), utility().catalogue()
    try:
        order = _order(_message(own_id), catalogue)
    except Malformed:
        # Not stored, so that the till can mend the message and send it again.
        if purchases.is_sold(utility(), vendor.id, own_id):
            raise purchases.repeated_purchase() from None
        raise
    except Refusal as refusal:
        raise purchases.decline_purchase(utility(), vendor, own_id, refusal) from None
    return _sold(vendor, own_id, purchases.purchase(utility(), vendor, own_id, *order), catalogue)


def retry(original_id: str) -> Response:
    """Only the path's id counts: some tills put a new one in the body."""
    vendor, purchase_id = _vendor(original_id), read_id(original_id)
    catalogue = utility().catalogue()
    try:
        order = _order(_body(), catalogue)
    except Refusal as refusal:
        purchases.decline_retry(utility(), vendor, purchase_id, refusal)  # returns only if sold
        if isinstance(refusal, Malformed):
            raise InDoubt(refusal.message) from None
        raise purchases.other_purchase() from None
    sale = purchases.retry(utility(), vendor, purchase_id, *order)
    return _sold(vendor, purchase_id, sale, catalogue)


def trial(own_id: str) -> Response:
    vendor, own_id = _vendor(), read_id(own_id)
    meter, cents, _ = _order(_message(own_id), utility().catalogue())
    priced = requests.try_purchase(utility(), meter, cents)
    return _answer(vendor, own_id, replies.trial(*priced), 200)


def confirm(original_id: str, own_id: str) -> Response:
    vendor, ids = _vendor(original_id), (read_id(original_id), read_id(own_id))
    body = _body()
    advices.confirm(utility(), vendor, reading.read_advice(body, *ids))
    return reply(envelopes.advice(body, *ids), 202)


def reverse(original_id: str, own_id: str) -> Response:
    vendor, ids = _vendor(original_id), (read_id(original_id), read_id(own_id))
    body = _body()
    advice, reason = reading.read_advice(body, *ids), reading.read_reversal_reason(body)
    advices.reverse(utility(), vendor, advice, reason)
    return reply(envelopes.advice(body, *ids), 202)


def reprint(own_id: str) -> Response:
    vendor, own_id = _vendor(), read_id(own_id)
    body = _message(own_id)
    receipt = reading.text(body, "originalRef", 100)
    sale = requests.reprint_once(utility(), vendor, own_id, read_meter(body), receipt)
    return _answer(vendor, own_id, replies.sold(sale, utility().catalogue(), is_copy=True), 200)


def change_key(own_id: str) -> Response:
    vendor, own_id = _vendor(), read_id(own_id)
    body = _message(own_id)
    meter, wanted = read_meter(body), reading.read_wanted_key(body)
    waiting = requests.hand_over_key_change(utility(), vendor, own_id, meter, wanted)
    return _answer(vendor, own_id, replies.key_change(*waiting), 201)


def confirm_key_change(original_id: str, own_id: str) -> Response:
    vendor, ids = _vendor(), (read_id(original_id), read_id(own_id))
    body = _body()
    reading.require_advice_ids(body, *ids)
    requests.note_handover(utility(), vendor, ids[0])
    return reply(envelopes.advice(body, *ids), 202)


def report_fault(own_id: str) -> Response:
    vendor, own_id = _vendor(), read_id(own_id)
    complaint = reading.read_complaint(_message(own_id))
    report = fault_reports.report_fault(utility(), vendor, own_id, complaint)
    return _answer(vendor, own_id, replies.fault(report), 201)


def notify() -> Response:
    _vendor()
    raise Conflict("not_supported", "This server makes its own sales, and needs no word of them.")


def _vendor(about_purchase: str = "") -> Vendor:
    given = request.authorization
    if given is None or given.type != "basic":
        message = "Use HTTP Basic authentication, with the vendor's id and its API key."
        raise NotSignedIn("missing_credentials", message)
    user, api_key = (given.username or "").strip(), (given.password or "").strip()
    try:
        vendor = authenticate(utility(), api_key)
    except NotSignedIn as refusal:
        # A key can stop working between a sale and its retry or advice, and 401 is final.
        owner_id = former_owner_id(utility(), api_key) if about_purchase else None
        if owner_id and purchases.is_sold(utility(), owner_id, read_id(about_purchase)):
            raise InDoubt(refusal.message) from None
        raise
    if user != str(vendor.id):
        message = f"The user name for this API key is the vendor's id, {vendor.id}."
        raise NotSignedIn("bad_api_key", message)
    return vendor


def _body() -> Document:
    g.body = body = reading.read_body()  # for the reply, or the failure, to repeat from
    return body


def _message(own_id: str) -> Document:
    body = _body()
    reading.require_id(body, "id", own_id)
    return body


def _order(body: Document, catalogue: Catalogue) -> tuple[str, int, str]:
    cents = reading.read_amount(body, catalogue.currency)
    return read_meter(body), cents, reading.read_operator(body)


def _sold(vendor: Vendor, purchase_id: str, sale: Sale, catalogue: Catalogue) -> Response:
    try:
        if sale.tariff_version_id not in catalogue.versions_by_id:  # it was added just now
            catalogue = utility().catalogue()
        envelope = envelopes.transaction(g.body, purchase_id, vendor, sale.id)
        return reply(envelope | replies.sold(sale, catalogue), 201)
    except Refusal as refusal:
        raise InDoubt("Its reply could not be built. Retry it.") from refusal


def _answer(vendor: Vendor, own_id: str, document: Document, status: int) -> Response:
    reference = f"{vendor.id}-{own_id}"
    return reply(envelopes.transaction(g.body, own_id, vendor, reference) | document, status)
