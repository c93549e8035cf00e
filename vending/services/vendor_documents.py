"""Balances, statements and reversals as the API and `--json` give them."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Literal

from typing_extensions import TypedDict  # pydantic reads only this one on Python 3.11

from vending.amounts import money_text, percent_text
from vending.services.deposits import Deposit
from vending.services.documents import SaleDocument, sale_document
from vending.services.movements import Kind
from vending.services.reversals import Cancellation, Reversal, Status
from vending.services.sales import Sale
from vending.services.statements import Balance, CashUp, Line, Statement
from vending.services.utility import Utility
from vending.spreadsheets import Cell
from vending.store.columns import time_text

STATEMENT_HEADINGS = ("time", "kind", "reference", "meter", "amount", "commission", "balance")


class BalanceDocument(TypedDict):
    """`available` is the float plus the credit limit. A sale costs its amount less commission."""

    id: str
    name: str
    status: Literal["active", "suspended"]
    float: str
    credit_limit: str
    available: str
    commission_percent: str
    daily_cap: str | None
    sold_today: str


class DepositDocument(TypedDict):
    """`repeat` says that the reference was already recorded, and nothing was added this time."""

    vendor: str
    reference: str
    amount: str
    time: str
    repeat: bool


class LineDocument(TypedDict):
    """`amount` and `commission` are signed; both are added to the float to give `balance`."""

    time: str
    kind: Kind
    reference: str
    sale: str | None
    meter: str | None
    amount: str
    commission: str
    balance: str


class StatementDocument(TypedDict):
    """One page, oldest first. Until `next` is null, ask again with it as `after`."""

    first_day: str
    last_day: str
    brought_forward: str
    lines: list[LineDocument]
    carried_forward: str
    next: str | None


class TakingsDocument(TypedDict):
    """One cashier's. Sales made with an API key have no operator."""

    operator: str | None
    sales: int
    free_claims: int
    takings: str


class CashUpDocument(TypedDict):
    """closing_float = opening_float + deposits - takings + reversed + commission - losses"""

    day: str
    sales: int
    free_claims: int
    reversals: int
    pending_reversals: int
    opening_float: str
    deposits: str
    takings: str
    reversed: str
    commission: str
    losses: str
    closing_float: str
    operators: list[TakingsDocument]


class ReversalDocument(TypedDict):
    """`loss` is the value of the tokens, which still work, and `bearer` is who pays it."""

    id: str
    status: Status
    sale: str
    receipt: str
    meter: str
    amount: str
    requested_at: str
    why: str
    decided_at: str | None
    decision: str | None
    bearer: str | None
    loss: str | None
    position_returned: bool | None


class CancellationDocument(TypedDict):
    """`cancelled`: nothing was sold, or will be. `sold`: the sale stands until staff reverse it."""

    outcome: Literal["cancelled", "sold", "void"]
    sale: str | None
    reversal: ReversalDocument | None


class CopyDocument(SaleDocument):
    """A sale again, to be printed marked as a copy.

    If it is void and the utility bore the loss, it has no credit tokens and an empty voucher.
    """

    copy: Literal[True]


def balance_document(balance: Balance) -> BalanceDocument:
    return {
        "id": str(balance.vendor_id),
        "name": balance.name,
        "status": "active" if balance.suspended_reason is None else "suspended",
        "float": money_text(balance.float_cents),
        "credit_limit": money_text(balance.credit_limit_cents),
        "available": money_text(balance.available_cents),
        "commission_percent": percent_text(balance.commission_basis_points),
        "daily_cap": _money_if_any(balance.daily_cap_cents),
        "sold_today": money_text(balance.sold_today_cents),
    }


def deposit_document(deposit: Deposit, is_new: bool) -> DepositDocument:
    return {
        "vendor": str(deposit.vendor_id),
        "reference": deposit.reference,
        "amount": money_text(deposit.cents),
        "time": time_text(deposit.recorded_at),
        "repeat": not is_new,
    }


def statement_document(page: Statement) -> StatementDocument:
    return {
        "first_day": page.first_day.isoformat(),
        "last_day": page.last_day.isoformat(),
        "brought_forward": money_text(page.brought_forward_cents),
        "lines": [
            {
                "time": time_text(line.at),
                "kind": line.kind,
                "reference": line.reference,
                "sale": line.sale_id,
                "meter": line.meter,
                "amount": money_text(line.cents),
                "commission": money_text(line.commission_cents),
                "balance": money_text(line.balance_cents),
            }
            for line in page.lines
        ],
        "carried_forward": money_text(page.carried_forward_cents),
        "next": page.next_key,
    }


def statement_rows(
    utility: Utility, first_page: Statement, lines: Iterable[Line]
) -> Iterator[list[Cell]]:
    """For a table or a spreadsheet, under STATEMENT_HEADINGS."""
    opening = Decimal(money_text(first_page.brought_forward_cents))
    yield [None, "brought forward", None, None, None, None, opening]
    for line in lines:
        amounts = line.cents, line.commission_cents, line.balance_cents
        money = [Decimal(money_text(cents)) for cents in amounts]
        yield [line.at.astimezone(utility.zone), line.kind, line.reference, line.meter, *money]


def cash_up_document(day: CashUp) -> CashUpDocument:
    return {
        "day": day.day.isoformat(),
        "sales": day.sales,
        "free_claims": day.free_claims,
        "reversals": day.reversals,
        "pending_reversals": day.pending_reversals,
        "opening_float": money_text(day.opening_cents),
        "deposits": money_text(day.deposits_cents),
        "takings": money_text(day.takings_cents),
        "reversed": money_text(day.reversed_cents),
        "commission": money_text(day.commission_cents),
        "losses": money_text(day.losses_cents),
        "closing_float": money_text(day.closing_cents),
        "operators": [
            {
                "operator": each.operator or None,
                "sales": each.sales,
                "free_claims": each.free_claims,
                "takings": money_text(each.cents),
            }
            for each in day.operators
        ],
    }


def reversal_document(reversal: Reversal, sale: Sale) -> ReversalDocument:
    # Without who decided: a vendor has no need of the staff's user names.
    return {
        "id": str(reversal.id),
        "status": reversal.status,
        "sale": sale.id,
        "receipt": sale.receipt,
        "meter": sale.meter,
        "amount": money_text(sale.purchase.cents),
        "requested_at": time_text(reversal.requested_at),
        "why": reversal.requested_why,
        "decided_at": time_text(reversal.decided_at) if reversal.decided_at else None,
        "decision": reversal.decided_why,
        "bearer": reversal.bearer,
        "loss": _money_if_any(reversal.loss_cents),
        "position_returned": reversal.position_returned,
    }


def cancellation_document(cancellation: Cancellation) -> CancellationDocument:
    sale, reversal = cancellation
    if sale is None:
        return {"outcome": "cancelled", "sale": None, "reversal": None}
    return {
        "outcome": "void" if sale.voided_at else "sold",
        "sale": sale.id,
        "reversal": reversal_document(reversal, sale) if reversal else None,
    }


def copy_document(sale: Sale) -> CopyDocument:
    return {**sale_document(sale), "copy": True}


def _money_if_any(cents: int | None) -> str | None:
    return None if cents is None else money_text(cents)
