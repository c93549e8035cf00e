"""Confirmations and reversals, which may be late, repeated, parallel and out of order.

Of the two kinds, the first to reach a sale stands. Every advice is kept, whatever its answer.
"""

import json
from collections.abc import Sequence
from datetime import datetime
from typing import Literal, NamedTuple

from sqlalchemy import Connection, bindparam, select

from vending.amounts import money_label
from vending.errors import Conflict, NotFound
from vending.services.actors import OFFICE_STAFF, Actor, record_action
from vending.services.api_keys import Vendor
from vending.services.electrum.purchases import cancel_if_unused, earlier_decline, sale_id_of
from vending.services.reversals import file_cancellation
from vending.services.sales import find_sale, receipt_of
from vending.services.utility import Utility
from vending.store.prepared import BulkInsert, Prepared
from vending.store.tables import electrum_advices, reversals, sales, vendors

Kind = Literal["confirmation", "reversal"]
Answer = Literal["accepted", "declined", "unmatched"]
DISCREPANCIES = {
    "confirmed_after_reversal": "The till confirmed a sale that had been reversed.",
    "confirmed_while_reversing": "The till confirmed a sale whose reversal was waiting.",
    "confirmed_other_amount": "The till confirmed another amount than was sold.",
    "confirmed_without_sale": "The till confirmed a purchase for which nothing was sold.",
    "reversed_after_confirmation": "The till reversed a sale that it had confirmed.",
}
_ADVICE = electrum_advices.c
_KEEP = BulkInsert(electrum_advices, "ON CONFLICT DO NOTHING RETURNING id")
_ACCEPTED = Prepared(
    select(_ADVICE.kind).where(
        _ADVICE.vendor_id == bindparam("vendor_id"),
        _ADVICE.purchase_id == bindparam("purchase_id"),
        _ADVICE.answer == "accepted",
    )
)
_LIVE_REVERSAL = (reversals.c.sale_id == sales.c.id) & (reversals.c.status != "declined")
_SALE = Prepared(
    select(sales.c.cents, reversals.c.status)
    .select_from(sales.outerjoin(reversals, _LIVE_REVERSAL))
    .where(sales.c.id == bindparam("sale_id"))
)


class Advice(NamedTuple):
    id: str
    purchase_id: str
    final_cents: int | None = None
    tenders: Sequence[tuple[str, int]] = ()  # each one's type and cents


class KeptAdvice(NamedTuple):
    id: int
    received_at: datetime
    vendor: str
    kind: Kind
    answer: Answer
    discrepancy: str | None
    purchase_id: str
    sale_id: str | None
    receipt: str | None
    sold_cents: int | None
    final_cents: int | None
    tenders: list[tuple[str, int]]


def confirm(utility: Utility, vendor: Vendor, advice: Advice) -> None:
    with utility.db.write() as connection:
        sale_id = sale_id_of(connection, vendor.id, advice.purchase_id, hold=True)
        answer, discrepancy = _judge_confirmation(connection, vendor, advice, sale_id)
        _keep(utility, connection, vendor, "confirmation", advice, sale_id, answer, discrepancy)
    if answer == "unmatched":
        raise NotFound("unknown_original", "No purchase with this id has arrived.")
    if answer == "declined":
        fate = "reversed" if sale_id else "declined"
        message = f"This purchase was {fate}. The confirmation is kept for the utility's staff."
        raise Conflict("advice_declined", message)


def reverse(utility: Utility, vendor: Vendor, advice: Advice, reason: str) -> None:
    """Stop a purchase that has not arrived, or put one that sold in the staff's queue."""
    with utility.db.write() as connection:
        cancel_if_unused(connection, vendor, advice.purchase_id)
        sale_id = sale_id_of(connection, vendor.id, advice.purchase_id, hold=True)
        answer, discrepancy = _judge_reversal(connection, vendor, advice, sale_id)
        _keep(utility, connection, vendor, "reversal", advice, sale_id, answer, discrepancy)
        if sale_id and answer == "accepted":
            sale = find_sale(connection, sale_id)
            why = f"The till reversed the sale ({reason or 'no reason given'})."
            if final_cents := advice.final_cents:
                why += f" It gives the final amount as {money_label(final_cents, sale.currency)}."
            file_cancellation(utility, connection, vendor.actor, sale, why)
    if answer == "unmatched":
        message = "No purchase with this id has arrived. If it does, it will be declined."
        raise NotFound("unknown_original", message)
    if answer == "declined":
        message = "This purchase was confirmed, so it stands. Only the utility can reverse it."
        raise Conflict("advice_declined", message)


def list_advices(
    utility: Utility,
    by: Actor,
    *,
    discrepant_only: bool,
    after: int | None = None,
    limit: int = 50,
) -> list[KeptAdvice]:
    """Newest first. `after` is the last id of the last page."""
    by.require(OFFICE_STAFF)
    query = (
        select(electrum_advices, vendors.c.name, sales.c.account_id, sales.c.number, sales.c.cents)
        .join_from(electrum_advices, vendors, vendors.c.id == _ADVICE.vendor_id)
        .outerjoin(sales, sales.c.id == _ADVICE.sale_id)
    )
    if discrepant_only:
        query = query.where(_ADVICE.discrepancy.is_not(None))
    if after is not None:
        query = query.where(_ADVICE.id < after)
    with utility.db.read() as connection:
        rows = connection.execute(query.order_by(_ADVICE.id.desc()).limit(limit)).all()
    return [
        KeptAdvice(
            *(row.id, row.received_at, row.name, row.kind, row.answer, row.discrepancy),
            purchase_id=row.purchase_id,
            sale_id=row.sale_id,
            receipt=receipt_of(row.account_id, row.number) if row.number else None,
            sold_cents=row.cents,
            final_cents=row.final_cents,
            tenders=[(kind, cents) for kind, cents in json.loads(row.tenders)],
        )
        for row in rows
    ]


def _judge_confirmation(
    connection: Connection, vendor: Vendor, advice: Advice, sale_id: str | None
) -> tuple[Answer, str | None]:
    if sale_id is None:
        was_declined = earlier_decline(connection, vendor, advice.purchase_id)
        return "declined" if was_declined else "unmatched", "confirmed_without_sale"
    first = _accepted_kind(connection, vendor, advice)
    [(sold_cents, reversal_status)] = _SALE.rows(connection, {"sale_id": sale_id})
    if first == "reversal" or (reversal_status == "approved" and first is None):
        return "declined", "confirmed_after_reversal"
    if advice.final_cents not in (None, sold_cents):
        return "accepted", "confirmed_other_amount"
    return "accepted", "confirmed_while_reversing" if reversal_status == "pending" else None


def _judge_reversal(
    connection: Connection, vendor: Vendor, advice: Advice, sale_id: str | None
) -> tuple[Answer, str | None]:
    if sale_id is None:
        was_declined = earlier_decline(connection, vendor, advice.purchase_id)
        return "accepted" if was_declined else "unmatched", None
    if _accepted_kind(connection, vendor, advice) == "confirmation":
        return "declined", "reversed_after_confirmation"
    return "accepted", None


def _accepted_kind(connection: Connection, vendor: Vendor, advice: Advice) -> Kind | None:
    row = _ACCEPTED.first(connection, {"vendor_id": vendor.id, "purchase_id": advice.purchase_id})
    return row[0] if row else None


def _keep(
    utility: Utility,
    connection: Connection,
    vendor: Vendor,
    kind: Kind,
    advice: Advice,
    sale_id: str | None,
    answer: Answer,
    discrepancy: str | None,
) -> None:
    now = utility.now()
    row = {
        "vendor_id": vendor.id,
        "purchase_id": advice.purchase_id,
        "kind": kind,
        "advice_id": advice.id,
        "answer": answer,
        "received_at": now,
        "sale_id": sale_id,
        "final_cents": advice.final_cents,
        "tenders": json.dumps(advice.tenders),
        "discrepancy": discrepancy,
    }
    if _KEEP.insert(connection, [row]) and discrepancy and sale_id:
        # In the sale's history, where a clerk who is deciding its reversal will see it.
        why = DISCREPANCIES[discrepancy]
        record_action(connection, vendor.actor, now, f"till {kind}", f"sale {sale_id}", why)
