"""Credit that nobody pays for: one staff member asks for it, and another decides."""

from datetime import datetime
from typing import Any, Literal, NamedTuple

from sqlalchemy import Connection, Row, func, select

from vending.amounts import kwh_text
from vending.errors import BadInput, Conflict, Forbidden, NotFound
from vending.services.accounts import Account, Visit, hold_account, read_account, require_in_place
from vending.services.actors import CLERKS, OFFICE_STAFF, Actor, read_reason, record_action
from vending.services.catalogue import Catalogue
from vending.services.handouts import Handout, after_key_change
from vending.services.key_history import (
    REISSUES,
    issued_token,
    key_of,
    reissue_of,
    require_stranded,
)
from vending.services.minting import Order, mint
from vending.services.row_seals import seal_row
from vending.services.utility import Utility
from vending.store.locks import lock_account
from vending.store.tables import approvals, meters, tokens
from vending.sts.amount import exact_amounts
from vending.sts.digits import read_digits
from vending.sts.meter_numbers import read_meter_number
from vending.sts.tokens import Kind

MOST_TENTHS = 1_000_000
# Spelt out, because seals already made must still verify when the table gains a column.
_SEALED = (
    *("id", "kind", "account_id", "meter", "tenths"),
    *("stranded_meter", "stranded_base_date", "stranded_tid"),
    *("requested_at", "requested_by", "why"),
    *("status", "decided_at", "decided_by", "decision_why", "staff_action_id"),
)


class Approval(NamedTuple):
    id: int
    kind: Literal["goodwill", "reissue", "carried"]
    account_id: int
    meter: str
    tenths: int
    stranded_meter: str | None
    stranded_base_date: int | None
    stranded_tid: int | None
    requested_at: datetime
    requested_by: str
    why: str
    status: Literal["pending", "approved", "declined"]
    decided_at: datetime | None
    decided_by: str | None
    decision_why: str | None
    staff_action_id: int | None
    seal: str | None


APPROVALS = select(*(approvals.c[name] for name in Approval._fields))


def request_goodwill(utility: Utility, by: Actor, meter: str, tenths: int, why: str) -> int:
    """Returns the request's number."""
    by.require(CLERKS)
    with utility.db.write() as connection:
        visit = hold_account(utility, connection, read_meter_number(meter))
        return request_credit(connection, by, visit.now, "goodwill", visit.account, tenths, why)


def request_reissue(utility: Utility, by: Actor, meter: str, token: str, why: str) -> int:
    """Ask for the units of a token that a key change stranded. Returns the request's number."""
    by.require(CLERKS)
    meter, digits = read_meter_number(meter), read_digits(token)
    with utility.db.write() as connection:
        account, now, _ = hold_account(utility, connection, meter)
        if (stranded := issued_token(connection, meter, digits)) is None:
            message = "No credit with these digits was issued for this meter. Look the token up."
            raise NotFound("unknown_token", message, "token")
        if earlier := reissue_of(connection, stranded):
            message = f"A token is reissued only once, and request {earlier} is for this one."
            raise Conflict("already_reissued", f"{message} See that request.", "token")
        require_stranded(connection, account, stranded, now.date())
        return request_credit(
            connection, by, now, "reissue", account, stranded.value, why, stranded=stranded
        )


def request_credit(
    connection: Connection,
    by: Actor,
    now: datetime,
    kind: Literal["goodwill", "reissue", "carried"],
    account: Account,
    tenths: int,
    why: str,
    *,
    stranded: Row[Any] | None = None,
) -> int:
    """Call with the account held. The credit goes to whichever meter it has when approved."""
    _require_named(by)
    why = read_reason(why)
    if not 0 < tenths <= MOST_TENTHS:
        message = f"Ask for 0.1 to {MOST_TENTHS // 10:,} kWh. Check the decimal point."
        raise BadInput("bad_kwh", message, "kwh")
    row: dict[str, Any] = {"kind": kind, "account_id": account.id, "tenths": tenths}
    row["status"] = "pending"
    if kind == "goodwill":
        require_in_place(account)
        if twin := connection.scalar(select(approvals.c.id).filter_by(**row)):
            message = f"Request {twin} already asks for the same. Have that one decided first."
            raise Conflict("already_requested", message, "kwh")
    if stranded:
        row |= {
            f"stranded_{column.name}": stranded._mapping[column] for column in tokens.primary_key
        }
    meter = _meter_in_place(connection, account.id)
    row |= {"meter": meter, "requested_at": now, "requested_by": by.name, "why": why}
    number = int(connection.scalars(approvals.insert().returning(approvals.c.id), row).one())
    details = {"request": number, "meter": meter, "kwh": kwh_text(tenths)}
    record_action(connection, by, now, f"credit {kind}", f"account {account.id}", why, **details)
    return number


def approve(utility: Utility, by: Actor, number: int, why: str = "") -> list[Handout]:
    """The tokens to hand out, in the order to enter them."""
    with utility.db.write() as connection:
        request, visit = _hold_request(utility, connection, by, number)
        if request.stranded_meter:
            _require_still_stranded(utility, connection, request)
        action_id = _decide(connection, visit, by, request._replace(status="approved"), why)
        amounts = exact_amounts(request.tenths)
        orders = [Order(request.kind, Kind.ELECTRICITY, tenths) for tenths in amounts]
        minted = mint(connection, visit, orders, staff_action_id=action_id)
    credit = [Handout(request.kind, *each) for each in zip(amounts, minted, strict=True)]
    return after_key_change(visit.account, visit.now.date(), credit)


def decline(utility: Utility, by: Actor, number: int, why: str) -> None:
    with utility.db.write() as connection:
        request, visit = _hold_request(utility, connection, by, number)
        _decide(connection, visit, by, request._replace(status="declined"), read_reason(why))


def get_approval(utility: Utility, by: Actor, number: int) -> Approval:
    by.require(OFFICE_STAFF)
    with utility.db.read() as connection:
        return _find(connection, number)


def approved_tokens(utility: Utility, by: Actor, number: int) -> list[Handout]:
    """An approval's tokens again. A request that was not approved has none."""
    by.require(CLERKS)
    with utility.db.read() as connection:
        approval = _find(connection, number)
        if approval.status != "approved":
            return []
        account, now, _ = read_account(utility, connection, approval.meter)
        query = select(tokens).filter_by(
            meter=approval.meter, staff_action_id=approval.staff_action_id
        )
        rows = connection.execute(query.order_by(tokens.c.tid)).all()
    credit = [Handout(row.kind, row.value, row.digits) for row in rows]
    # Entering a change that was made since would strand these tokens.
    is_under_present_key = all(key_of(row) == key_of(account) for row in rows)
    return after_key_change(account, now.date(), credit) if is_under_present_key else credit


def stranded_sale_id(connection: Connection, approval: Approval) -> str | None:
    """The sale whose token a reissue stands in for, if that token was sold."""
    query = select(tokens.c.sale_id).select_from(REISSUES).where(approvals.c.id == approval.id)
    sale_id: str | None = connection.scalar(query)
    return sale_id


def list_approvals(
    utility: Utility,
    by: Actor,
    *,
    pending_only: bool = False,
    account_id: int | None = None,
    before: int | None = None,
    limit: int = 50,
) -> list[Approval]:
    """Newest first."""
    by.require(OFFICE_STAFF)
    query = APPROVALS.order_by(approvals.c.id.desc()).limit(limit)
    if pending_only:
        query = query.where(approvals.c.status == "pending")
    if account_id is not None:
        query = query.where(approvals.c.account_id == account_id)
    if before is not None:
        query = query.where(approvals.c.id < before)
    with utility.db.read() as connection:
        return [Approval._make(row) for row in connection.execute(query)]


def count_pending(connection: Connection) -> int:
    return connection.scalars(select(func.count()).where(approvals.c.status == "pending")).one()


def approval_seal(approval: Approval, catalogue: Catalogue) -> str:
    """Someone with the database but not the master key cannot forge or alter a decision."""
    return seal_row(catalogue, "approvals", *(getattr(approval, name) for name in _SEALED))


def _require_named(by: Actor) -> None:
    by.require(CLERKS)
    if by.staff_id is None:  # whoever is at the console could be the other person as well
        message = "Credit that nobody pays for needs two named staff members. Add --as USER."
        raise Forbidden("named_staff_needed", message)


def _find(connection: Connection, number: int) -> Approval:
    row = connection.execute(APPROVALS.where(approvals.c.id == number)).first()
    if row is None:
        message = f"There is no request {number}. Check the number in the list of approvals."
        raise NotFound("unknown_request", message)
    return Approval._make(row)


def _meter_in_place(connection: Connection, account_id: int) -> str:
    query = select(meters.c.number).filter_by(account_id=account_id, removed_at=None)
    return str(connection.scalars(query).one())


def _hold_request(
    utility: Utility, connection: Connection, by: Actor, number: int
) -> tuple[Approval, Visit]:
    _require_named(by)
    lock_account(connection, _find(connection, number).meter)
    request = _find(connection, number)  # again, now that nobody else can decide it
    if request.status != "pending":
        message = f"Request {number} was already {request.status} by {request.decided_by}."
        raise Conflict("already_decided", f"{message} Open it to see the outcome.")
    if request.requested_by == by.name:
        message = "You made this request, so you cannot decide it. Ask another staff member."
        raise Forbidden("own_request", message)
    meter = _meter_in_place(connection, request.account_id)
    return request._replace(meter=meter), read_account(utility, connection, meter)


def _require_still_stranded(utility: Utility, connection: Connection, request: Approval) -> None:
    """Since the request, the sale may have been reversed or the confirmation taken back."""
    query = select(tokens).filter_by(
        meter=request.stranded_meter, base_date=request.stranded_base_date, tid=request.stranded_tid
    )
    stranded = connection.execute(query).one()
    account, now, _ = read_account(utility, connection, stranded.meter)
    require_stranded(connection, account, stranded, now.date())


def _decide(connection: Connection, visit: Visit, by: Actor, request: Approval, why: str) -> int:
    why = read_reason(why, required=False)
    action_id = record_action(
        connection,
        by,
        visit.now,
        "approval approve" if request.status == "approved" else "approval decline",
        f"account {request.account_id}",
        why,
        request=request.id,
        requested_by=request.requested_by,
        meter=request.meter,
        kwh=kwh_text(request.tenths),
    )
    decided = request._replace(
        decided_at=visit.now, decided_by=by.name, decision_why=why, staff_action_id=action_id
    )
    row = decided._replace(seal=approval_seal(decided, visit.catalogue))._asdict()
    connection.execute(approvals.update().where(approvals.c.id == row.pop("id")), row)
    return action_id
