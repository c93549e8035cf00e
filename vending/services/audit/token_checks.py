"""Tokens that no sale issued: each needs a staff action, and credit needs an approval too."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import func, select

from vending.amounts import kwh_text
from vending.errors import Refusal, quoted
from vending.services.approvals import Approval, approval_seal
from vending.services.audit.inspection import UNREADABLE, Inspection
from vending.services.handouts import ELECTRICITY_KINDS
from vending.store.tables import approvals, staff_actions, tokens
from vending.sts.tokens import Kind, Token, read_token

_TOKENS_ACTION = func.coalesce(tokens.c.staff_action_id, 0).label("action_id")
_TOKENS = (
    select(_TOKENS_ACTION, *tokens.c, staff_actions.c.action)
    .outerjoin_from(tokens, staff_actions, staff_actions.c.id == tokens.c.staff_action_id)
    .where(tokens.c.sale_id.is_(None))
    .order_by(_TOKENS_ACTION)
)
_APPROVALS_ACTION = func.coalesce(approvals.c.staff_action_id, 0).label("action_id")
_APPROVALS = (
    select(_APPROVALS_ACTION, *(approvals.c[name] for name in Approval._fields))
    .where(approvals.c.status == "approved")
    .order_by(_APPROVALS_ACTION)
)
_DECISIONS = (
    select(*staff_actions.c["id", "subject"])
    .where(staff_actions.c.action == "approval approve")
    .order_by(staff_actions.c.id)
)


def check_unsold_tokens(books: Inspection) -> None:
    for action_id, (issued, approved, decided) in books.side_by_side(
        _TOKENS, _APPROVALS, _DECISIONS
    ):
        credit = [token for token in issued if _check_token(books, token)]
        granted = [Approval._make(row[1:]) for row in approved]
        for approval in granted:
            _check_approval(books, approval, credit)
        if granted:
            continue
        for token in credit:
            message = f"carries {kwh_text(token.value)} kWh that no sale or approval accounts for."
            books.fault("token_unpaid", f"{_name(token)} {message}")
        for decision in decided:
            message = f"approved credit for {decision.subject}, but that approval is gone."
            books.fault("approval_missing", f"Staff action {action_id} {message}")


def _check_token(books: Inspection, row: Any) -> bool:
    """Returns whether it carries credit. The digits decide, whatever the row calls it."""
    books.checked["unsold tokens"] += 1
    try:
        token = read_token(
            row.digits, books.catalogue.cipher(row.meter, row.vending_key_id, row.ti)
        )
    except (Refusal, *UNREADABLE):
        token = None
    is_called_credit = row.kind in ELECTRICITY_KINDS
    if not isinstance(token, Token) or (token.tid, token.value, token.kind is Kind.ELECTRICITY) != (
        row.tid,
        row.value,
        is_called_credit,
    ):
        books.fault("token_altered", f"{_name(row)} is not what its digits say.")
    elif row.action is None and not is_called_credit:
        books.fault("token_unrecorded", f"{_name(row)} has no staff action behind it.")
    return is_called_credit


def _check_approval(books: Inspection, approval: Approval, credit: Sequence[Any]) -> None:
    books.checked["approvals"] += 1
    name = f"Approval {approval.id} (meter {approval.meter})"
    issued_tenths = sum(token.value for token in credit)
    issued_as = {(token.meter, token.kind) for token in credit}
    if approval.seal != approval_seal(approval, books.catalogue):
        books.fault("approval_altered", f"{name} does not match its seal: edited or inserted.")
    elif (issued_tenths, issued_as) != (approval.tenths, {(approval.meter, approval.kind)}):
        books.fault(
            "approval_tokens_wrong",
            f"{name} is for {kwh_text(approval.tenths)} kWh, and does not match the tokens issued "
            f"under it, which carry {kwh_text(issued_tenths)} kWh.",
        )


def _name(token: Any) -> str:
    return f"The {quoted(token.kind)} token with TID {token.tid} for meter {token.meter}"
