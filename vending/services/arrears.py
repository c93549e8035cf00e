"""An account's arrears, and the share of each payment that recovers them."""

import json
from typing import Literal, NamedTuple, cast, get_args

from sqlalchemy import select

from vending.amounts import money_label
from vending.errors import BadInput, Conflict, quoted
from vending.reading import read_basis_points, read_cents, read_text
from vending.services import ledger
from vending.services.actors import Actor, read_reason
from vending.services.ledger import Book, Entry
from vending.services.meters import Change, changing
from vending.services.utility import Utility
from vending.store.tables import arrears_references

LEDGER_KIND = "arrears"
GREATEST_ARREARS_CENTS = 10_000_000_000
How = Literal["set", "add", "reduce"]


class Request(NamedTuple):
    how: How
    cents: int
    share_basis_points: int | None = None  # None leaves it as it is
    expected_cents: int | None = None  # refuse if the balance is no longer this


def read_request(how: str, amount: str, share: str = "", expected: str = "") -> Request:
    if how not in get_args(How):
        raise BadInput("bad_how", f"{quoted(how)} is no change. Use add, reduce or set.", "how")
    return Request(
        cast(How, how),
        read_cents(amount, zero_ok=how == "set"),
        read_share(share) if share.strip() else None,
        read_cents(expected, "expected", zero_ok=True) if expected.strip() else None,
    )


def change_arrears(
    utility: Utility, by: Actor, number: str, request: Request, why: str, reference: str = ""
) -> bool:
    """Returns False, and changes nothing, if this request was made before with this `reference`.

    Without one, a repeated `set` would put back whatever sales had recovered in between.
    """
    how, cents, share_basis_points, expected_cents = request
    reference = read_text(reference, "reference", 255)
    with changing(utility, by, number, read_reason(why)) as change:
        if reference and _is_repeat(change, reference, request):
            return False
        account, now, catalogue = change.visit
        owed = account.arrears_cents
        label = money_label(owed, catalogue.currency)
        if expected_cents not in (None, owed):
            message = f"The arrears are now {label}. Allow for what has changed, and try again."
            raise Conflict("arrears_changed", message, "amount")
        balance = {"set": cents, "add": owed + cents, "reduce": owed - cents}[how]
        if balance < 0:
            message = f"The account owes only {label}. Take off that much or less."
            raise Conflict("more_than_owed", message, "amount")
        check_arrears(balance, "amount")
        if share_basis_points is None:
            share_basis_points = account.arrears_share_basis_points
            if balance > owed == 0 and not share_basis_points:
                raise no_share("share")
        change.set_account(arrears_cents=balance, arrears_share_basis_points=share_basis_points)
        action_id = change.record(
            f"arrears {how}",
            old_cents=owed,
            cents=balance,
            share_basis_points=share_basis_points,
            reference=reference,
        )
        entry = Entry(Book.ARREARS, Book.BILLING, abs(balance - owed))
        entries = [entry if balance > owed else entry.reversed()]
        posting = (now, LEDGER_KIND, f"action {action_id}")
        ledger.post(change.connection, entries, *posting, account_id=account.id)
    return True


def set_share(utility: Utility, by: Actor, number: str, basis_points: int, why: str) -> None:
    """A share of 0 pauses recovery."""
    with changing(utility, by, number, read_reason(why)) as change:
        change.set_account(arrears_share_basis_points=basis_points)
        change.record("arrears share", share_basis_points=basis_points)


def read_share(text: str, field: str = "share") -> int:
    points = read_basis_points(text, field)
    if 0 < points <= 100 and "%" not in text:
        ways = f"{points}% or {text.strip()}%"
        message = f"The share {quoted(text)} could mean {ways}. Write it with the percent sign."
        raise BadInput(f"bad_{field}", message, field)
    return points


def check_arrears(cents: int, field: str) -> None:
    if cents > GREATEST_ARREARS_CENTS:
        message = f"Arrears may be at most {GREATEST_ARREARS_CENTS // 100:,}. Check the amount."
        raise BadInput(f"bad_{field}", message, field)


def no_share(field: str) -> BadInput:
    message = f"The arrears need a share of each payment. Give the {field} in percent, as in 25."
    return BadInput(f"bad_{field}", message, field)


def _is_repeat(change: Change, reference: str, request: Request) -> bool:
    key = {"account_id": change.visit.account.id, "reference": reference}
    earlier = change.connection.scalar(select(arrears_references.c.request).filter_by(**key))
    if earlier is None:
        change.connection.execute(
            arrears_references.insert(), key | {"request": json.dumps(request)}
        )
    elif Request(*json.loads(earlier)) != request:
        message = f"The reference {quoted(reference)} was used for another change. Use a new one."
        raise BadInput("idempotency_key_reused", message, "reference")
    return earlier is not None
