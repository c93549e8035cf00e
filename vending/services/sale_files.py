"""What staff see of sales and their reversals. Token digits are left out: a reprint gives them."""

from typing import NamedTuple

from sqlalchemy import Connection, select

from vending.services.accounts import read_account
from vending.services.actors import OFFICE_STAFF, Actor
from vending.services.reversals import Reversal, Status, find_reversal
from vending.services.sales import Sale, find_sale, sale_from
from vending.services.staff_actions import StaffAction, actions_about
from vending.services.utility import Utility
from vending.services.voiding import Bearer, ReversalEntries, position_can_return, reversal_entries
from vending.store.tables import reversals, sales


class SaleFile(NamedTuple):
    sale: Sale
    reversals: list[Reversal]  # newest first
    history: list[StaffAction]
    position_can_return: bool
    arrears_share_basis_points: int

    @property
    def reversal(self) -> Reversal | None:
        """The one that is pending or was approved."""
        return next((each for each in self.reversals if each.status != "declined"), None)

    @property
    def outcomes(self) -> dict[Bearer, ReversalEntries]:
        """What approval posts, for each bearer of the loss."""
        sale = self.sale
        return {who: reversal_entries(sale.purchase, sale.commission_cents, who) for who in Bearer}


def sale_file(utility: Utility, by: Actor, id_or_receipt: str) -> SaleFile:
    by.require(OFFICE_STAFF)
    with utility.db.snapshot() as connection:
        sale = find_sale(connection, id_or_receipt)
        visit = read_account(utility, connection, sale.meter)
        requests = select(reversals).filter_by(sale_id=sale.id).order_by(reversals.c.id.desc())
        return SaleFile(
            _without_secrets(sale),
            [Reversal._make(row) for row in connection.execute(requests)],
            actions_about(connection, f"sale {sale.id}"),
            position_can_return(connection, visit, sale),
            visit.account.arrears_share_basis_points,
        )


def reversal_and_sale(utility: Utility, by: Actor, reversal_id: int) -> tuple[Reversal, Sale]:
    """A till or a cashier gets only its own vendor's."""
    with utility.db.snapshot() as connection:
        reversal = find_reversal(connection, reversal_id, by.vendor_id)
        return reversal, _without_secrets(find_sale(connection, reversal.sale_id))


def list_reversals(
    utility: Utility, by: Actor, status: Status | None, after: int | None = None, limit: int = 50
) -> list[tuple[Reversal, Sale]]:
    """Newest first, but the pending oldest first. `after` is the last id of the last page."""
    by.require(OFFICE_STAFF)
    is_queue, number = status == "pending", reversals.c.id
    query = select(reversals).order_by(number if is_queue else number.desc()).limit(limit)
    if status:
        query = query.filter_by(status=status)
    if after is not None:
        query = query.where(number > after if is_queue else number < after)
    with utility.db.snapshot() as connection:
        found = [Reversal._make(row) for row in connection.execute(query)]
        by_id = _sales(connection, {each.sale_id for each in found})
    return [(each, by_id[each.sale_id]) for each in found if each.sale_id in by_id]


def _sales(connection: Connection, ids: set[str]) -> dict[str, Sale]:
    rows = connection.execute(select(sales).where(sales.c.id.in_(ids))).mappings()
    return {row["id"]: _without_secrets(sale_from(row)) for row in rows}


def _without_secrets(sale: Sale) -> Sale:
    tokens = tuple(token._replace(digits="") for token in sale.tokens)
    return sale._replace(tokens=tokens, voucher="", lookup_code="")
