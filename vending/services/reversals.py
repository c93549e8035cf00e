"""Asking for a sale to be reversed, cancelling it by its key, and deciding."""

from datetime import datetime
from typing import Any, Literal, NamedTuple

from sqlalchemy import Connection, select

from vending.amounts import money_text
from vending.errors import BadInput, Conflict, Forbidden, NotFound, quoted
from vending.masking import without_tokens
from vending.services.accounts import Visit, hold_account
from vending.services.actors import CLERKS, Actor, read_reason, record_action
from vending.services.catalogue import Catalogue
from vending.services.row_seals import seal_row
from vending.services.sales import Sale, find_sale, read_idempotency_key
from vending.services.utility import Utility
from vending.services.vendor_access import SELLERS, vendor_for
from vending.services.voiding import Bearer, reversal_entries, void_sale
from vending.store.database import insert_into
from vending.store.locks import lock_account
from vending.store.tables import reversals, sale_keys

Status = Literal["pending", "approved", "declined"]
CANCELLED_BY_TILL = "The till cancelled the sale by its key."


class Reversal(NamedTuple):
    id: int
    sale_id: str
    vendor_id: int
    account_id: int
    status: Status
    requested_at: datetime
    requested_by: str
    requested_why: str
    decided_at: datetime | None
    decided_by: str | None
    decided_why: str | None
    bearer: str | None
    loss_cents: int | None
    position_returned: bool | None
    after_sale_number: int | None
    seal: str | None


class Cancellation(NamedTuple):
    """With no sale, none will ever be made. A claim of free units has no reversal: it stands."""

    sale: Sale | None
    reversal: Reversal | None


def request_reversal(utility: Utility, by: Actor, id_or_receipt: str, why: str) -> Reversal:
    """Changes nothing until staff approve. Asking again gives the same one, unless declined."""
    by.require(SELLERS)
    why = read_reason(why)
    with utility.db.write() as connection:
        sale = find_sale(connection, id_or_receipt, by.vendor_id)
        if not sale.purchase.cents:
            message = "Free units are never taken back, and nothing was paid. Reprint the slip."
            raise Conflict("nothing_to_reverse", message, "sale")
        lock_account(connection, sale.meter)
        earlier = latest_reversal(connection, sale.id)
        if earlier and earlier.status != "declined":
            return earlier
        return _file(connection, by, utility.now(), sale, why)


def cancel_by_key(
    utility: Utility, by: Actor, idempotency_key: str, vendor: str | None = None, why: str = ""
) -> Cancellation:
    """Stop a sale that has not arrived, or ask to reverse one that has. Safe to repeat."""
    by.require(SELLERS)
    with utility.db.write() as connection:
        if (sale := _stop_key(utility, connection, by, idempotency_key, vendor, why)) is None:
            return Cancellation(None, None)
        why = read_reason(why, required=False) or CANCELLED_BY_TILL
        reversal = file_cancellation(utility, connection, by, sale, why)
        return Cancellation(find_sale(connection, sale.id), reversal)  # it may be void by now


def file_cancellation(
    utility: Utility, connection: Connection, by: Actor, sale: Sale, why: str
) -> Reversal | None:
    """In the caller's transaction. None for a claim of free units."""
    if not sale.purchase.cents:
        return None
    lock_account(connection, sale.meter)
    # Tills repeat a cancellation by themselves, so one that was declined is not filed again.
    return latest_reversal(connection, sale.id) or _file(connection, by, utility.now(), sale, why)


def decide_reversal(
    utility: Utility, by: Actor, reversal_id: int, bearer: Bearer | None, why: str
) -> Reversal:
    """Approve it, naming who bears the loss, or with no bearer decline it."""
    by.require(CLERKS)
    why = read_reason(why)
    with utility.db.write() as connection:
        sale = find_sale(connection, find_reversal(connection, reversal_id).sale_id)
        visit = hold_account(utility, connection, sale.meter)
        pending = find_reversal(connection, reversal_id)  # again, now that nobody else can decide
        if pending.status != "pending":
            message = f"{pending.decided_by} has already {pending.status} this reversal."
            raise Conflict("already_decided", f"{message} A decision cannot be changed.")
        decided = pending._replace(
            status="declined", decided_at=visit.now, decided_by=by.name, decided_why=why
        )
        details: dict[str, Any] = {"reversal": decided.id, "receipt": sale.receipt}
        if bearer:
            decided = _approve(connection, visit, sale, decided, Bearer(bearer))
            details |= {"bearer": bearer, "loss": money_text(decided.loss_cents or 0)}
        row = decided._asdict()
        connection.execute(reversals.update().where(reversals.c.id == row.pop("id")), row)
        action = "reversal approve" if bearer else "reversal decline"
        record_action(connection, by, visit.now, action, f"sale {sale.id}", why, **details)
    return decided


def read_bearer(text: str) -> Bearer:
    try:
        return Bearer(text.strip().lower())
    except ValueError:
        given = f", not {quoted(text)}" if text.strip() else ""
        message = f"Say who bears the loss: the utility, vendor or customer{given}."
        raise BadInput("bad_bearer", message, "bearer") from None


def find_reversal(
    connection: Connection, reversal_id: int, vendor_id: int | None = None
) -> Reversal:
    """With a vendor, another vendor's reversal is as unknown as one that never was."""
    row = connection.execute(select(reversals).where(reversals.c.id == reversal_id)).first()
    if row is None or vendor_id not in (None, row.vendor_id):
        message = f"There is no reversal {reversal_id}. Check its number."
        raise NotFound("unknown_reversal", message)
    return Reversal._make(row)


def latest_reversal(connection: Connection, sale_id: str) -> Reversal | None:
    query = select(reversals).where(reversals.c.sale_id == sale_id).order_by(reversals.c.id.desc())
    row = connection.execute(query.limit(1)).first()
    return Reversal._make(row) if row else None


def reversal_seal(approved: Reversal, catalogue: Catalogue) -> str:
    # Spelt out, because seals already made must still verify when the table gains a column.
    sale = approved.sale_id, approved.vendor_id, approved.account_id
    decision = approved.requested_by, approved.decided_by, approved.decided_at, approved.bearer
    effects = approved.loss_cents, approved.position_returned, approved.after_sale_number
    return seal_row(catalogue, "reversals", *sale, *decision, *effects)


def _stop_key(
    utility: Utility, connection: Connection, by: Actor, key: str, vendor: str | None, why: str
) -> Sale | None:
    vendor_id, key = vendor_for(connection, by, vendor).id, read_idempotency_key(key)
    claim = {"vendor_id": vendor_id, "idempotency_key": key}
    # This waits for a sale that holds the key, so exactly one of the two gets it.
    insert = insert_into(connection, sale_keys).values(claim).on_conflict_do_nothing()
    if connection.scalar(insert.returning(sale_keys.c.vendor_id)) is not None:
        now = utility.now()
        subject = f"key {without_tokens(key)}"
        record_action(connection, by, now, "reversal cancel", subject, why, vendor=vendor_id)
    sale_id = connection.scalar(select(sale_keys.c.sale_id).filter_by(**claim))
    return find_sale(connection, sale_id) if sale_id else None


def _file(connection: Connection, by: Actor, now: datetime, sale: Sale, why: str) -> Reversal:
    row = {
        "sale_id": sale.id,
        "vendor_id": sale.vendor_id,
        "account_id": sale.account_id,
        "status": "pending",
        "requested_at": now,
        "requested_by": by.name,
        "requested_why": why,
    }
    filed = Reversal._make(connection.execute(reversals.insert().returning(reversals), row).one())
    details = {"reversal": filed.id, "receipt": sale.receipt}
    record_action(connection, by, now, "reversal request", f"sale {sale.id}", why, **details)
    return filed


def _approve(
    connection: Connection, visit: Visit, sale: Sale, decided: Reversal, bearer: Bearer
) -> Reversal:
    entries = reversal_entries(sale.purchase, sale.commission_cents, bearer)
    if bearer is Bearer.UTILITY and entries.loss and decided.decided_by == decided.requested_by:
        raise Forbidden(
            "second_person_needed",
            "You asked for this reversal, and nobody would pay for its tokens. "
            "Another staff member must approve it.",
            "bearer",
        )
    approved = decided._replace(
        status="approved",
        bearer=bearer.value,
        loss_cents=entries.loss_cents,
        position_returned=void_sale(connection, visit, sale, entries),
        after_sale_number=visit.account.last_sale_number,
    )
    return approved._replace(seal=reversal_seal(approved, visit.catalogue))
