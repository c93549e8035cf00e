"""Look-ups, trials, reprints and key changes. Each request's id is answered once."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, select

from vending.errors import BadInput, Conflict, NotFound
from vending.services.accounts import Visit, read_account
from vending.services.actors import record_action
from vending.services.api_keys import Vendor
from vending.services.drafts import no_free_units
from vending.services.key_changes import pending_key_change
from vending.services.key_history import ChangeRecord
from vending.services.quotes import Prospect, vendor_prospect
from vending.services.reprints import reprint
from vending.services.sales import Sale
from vending.services.utility import Utility
from vending.store.prepared import BulkInsert
from vending.store.tables import electrum_requests
from vending.tariffs.purchase import Purchase, price_payment

_REMEMBER = BulkInsert(electrum_requests, "ON CONFLICT DO NOTHING RETURNING vendor_id")


class KeyName(NamedTuple):
    """How STS names a meter's key. Empty where a till did not say."""

    sgc: str
    krn: str
    ti: str


class Lookup(NamedTuple):
    visit: Visit
    prospect: Prospect
    least_cents: int  # raised, where need be, to what buys units after the charges


def look_up(utility: Utility, vendor: Vendor, request_id: str, meter: str) -> Lookup:
    prospect = vendor_prospect(utility, meter)
    try:
        least_cents = prospect.paying(prospect.settings.least_purchase_cents).cents
    except BadInput:  # it would all go on what is owed
        least_cents = prospect.buying(1).cents
    visit = _visit(utility, meter)
    _answer_once(utility, vendor, "lookup", request_id, meter)
    return Lookup(visit, prospect, least_cents)


def try_purchase(utility: Utility, meter: str, cents: int) -> tuple[Prospect, Purchase]:
    """Stores nothing, not even the request's id."""
    prospect = vendor_prospect(utility, meter)
    if cents:
        return prospect, prospect.paying(cents)
    if not prospect.standing.free_tenths:
        raise no_free_units(_visit(utility, meter).account, prospect.today)
    return prospect, price_payment(prospect.prices, prospect.standing, 0)


def reprint_once(
    utility: Utility, vendor: Vendor, request_id: str, meter: str, receipt: str
) -> Sale:
    _visit(utility, meter)  # an unknown meter is not merely an unknown receipt
    with utility.db.read() as connection:
        if _meter_asked_about(connection, vendor, "reprint", request_id):
            raise _repeated()
    sale = reprint(utility, vendor.actor, sale=receipt, meter=meter)
    # Last, so that a request which failed part of the way can be sent again.
    _answer_once(utility, vendor, "reprint", request_id, meter)
    return sale


def hand_over_key_change(
    utility: Utility, vendor: Vendor, request_id: str, meter: str, wanted: KeyName
) -> tuple[Visit, ChangeRecord]:
    """The change that staff made. A till can fetch it, but never choose a meter's key."""
    change, visit = pending_key_change(utility, meter), _visit(utility, meter)
    new = key_name(visit)
    if any(asked not in ("", value) for asked, value in zip(wanted, new, strict=True)):
        raise Conflict(
            "other_key_change",
            f"The waiting key change is to supply group {new.sgc}, revision {new.krn} and tariff "
            f"index {new.ti}. Ask for that, or ask the utility for another.",
        )
    _answer_once(utility, vendor, "key_change", request_id, meter)
    return visit, change


def note_handover(utility: Utility, vendor: Vendor, request_id: str) -> None:
    """The customer has the tokens. The meter may not, so slips go on repeating them."""
    with utility.db.write() as connection:
        if (meter := _meter_asked_about(connection, vendor, "key_change", request_id)) is None:
            raise NotFound("unknown_original", "No key change was given under this request id.")
        account, now, _ = read_account(utility, connection, meter)
        if _is_new(connection, vendor, "key_change_handover", request_id, meter, now):
            action, subject = "key-change hand over", f"account {account.id}"
            record_action(connection, vendor.actor, now, action, subject, "", meter=meter)


def key_name(visit: Visit) -> KeyName:
    key = visit.catalogue.vending_keys[visit.account.vending_key_id]
    return KeyName(key.sgc, str(key.krn), visit.account.ti)


def claim_id(
    connection: Connection, vendor: Vendor, kind: str, request_id: str, meter: str, now: datetime
) -> None:
    """Refuses an id that was answered before. Call in the transaction that does the work."""
    if not _is_new(connection, vendor, kind, request_id, meter, now):
        raise _repeated()


def _answer_once(utility: Utility, vendor: Vendor, kind: str, request_id: str, meter: str) -> None:
    with utility.db.write() as connection:
        claim_id(connection, vendor, kind, request_id, meter, utility.now())


def _is_new(
    connection: Connection, vendor: Vendor, kind: str, request_id: str, meter: str, now: datetime
) -> bool:
    row = {"vendor_id": vendor.id, "kind": kind, "request_id": request_id}
    return bool(_REMEMBER.insert(connection, [row | {"received_at": now, "meter": meter}]))


def _meter_asked_about(
    connection: Connection, vendor: Vendor, kind: str, request_id: str
) -> str | None:
    query = select(electrum_requests.c.meter)
    return connection.scalars(
        query.filter_by(vendor_id=vendor.id, kind=kind, request_id=request_id)
    ).first()


def _visit(utility: Utility, meter: str) -> Visit:
    with utility.db.read() as connection:
        return read_account(utility, connection, meter)


def _repeated() -> Conflict:
    return Conflict("repeated_id", "A request with this id has been answered. Use a new id.")
