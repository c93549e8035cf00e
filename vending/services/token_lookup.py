"""What any 20 digits are to a meter, and who issued them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any, Literal

from sqlalchemy import Connection, Row, select

from vending.errors import TooOften
from vending.services.accounts import Visit, read_account
from vending.services.actors import OFFICE_STAFF, Actor, record_action
from vending.services.approvals import APPROVALS, Approval, approval_seal
from vending.services.handouts import ELECTRICITY_KINDS, Handout
from vending.services.key_history import (
    ChangeRecord,
    changes_of,
    issued_token,
    key_of,
    keys_held,
    reissue_of,
)
from vending.services.keys import meter_key_name
from vending.services.sales import sale_from, seal_of
from vending.services.throttle import add_hits, window_end
from vending.services.utility import Utility
from vending.store.tables import approvals, meters, sales, staff_actions, tokens
from vending.sts.digits import read_digits
from vending.sts.meter_numbers import read_meter_number
from vending.sts.tid import time_of
from vending.sts.tokens import Display, KeyChangePart, Kind, Token, read_token

# A meter locks its keypad against guessing. A look-up must not be the way round that.
UNISSUED_LOOKUPS_AN_HOUR = 100
_MOST_MISTYPED_DIGITS = 2
_TID_MEMORY = 50
Verdict = Literal["sold", "issued_by_staff", "never_issued", "display", "not_for_this_meter"]


@dataclass(frozen=True)
class Finding:
    """Never holds the digits."""

    meter: str
    verdict: Verdict
    summary: str
    notes: list[str] = field(default_factory=list)
    kind: str | None = None
    value: int = 0
    key: str | None = None
    made_at: datetime | None = None
    made_by: str | None = None  # the vendor, or the staff member
    receipt: str | None = None
    request: int | None = None  # the approval that issued it
    is_stranded: bool = False  # credit under an earlier key, neither reversed nor reissued

    @property
    def label(self) -> str | None:
        return Handout(self.kind, self.value, "").label if self.kind else None


def look_up_token(utility: Utility, by: Actor, meter: str, token: str) -> Finding:
    by.require(OFFICE_STAFF)
    meter, digits = read_meter_number(meter), read_digits(token)
    with utility.db.snapshot() as connection:
        visit = read_account(utility, connection, meter)
        changes = changes_of(connection, meter, visit.now.date())
        finding = _as_issued(connection, visit, changes, digits)
        finding = finding or _as_unissued(connection, visit, changes, digits)
    if finding.verdict in ("never_issued", "not_for_this_meter"):
        _count_unissued(utility, by, visit.now)
    with utility.db.write() as connection:
        subject, details = f"account {visit.account.id}", {"meter": meter, "found": finding.verdict}
        record_action(connection, by, utility.now(), "token lookup", subject, "", **details)
    return finding


def _count_unissued(utility: Utility, by: Actor, now: datetime) -> None:
    name, ends_at = f"token lookup {by.name}", window_end(now, timedelta(hours=1))
    if add_hits(utility, {name: 1}, ends_at)[name] > UNISSUED_LOOKUPS_AN_HOUR:
        message = f"Too many look-ups of digits that were not issued. Wait until {ends_at:%H:%M}."
        raise TooOften("too_many_lookups", message)


def _as_issued(
    connection: Connection, visit: Visit, changes: Sequence[ChangeRecord], digits: str
) -> Finding | None:
    meter = visit.account.meter
    for change in changes:
        for part in change.tokens:
            if part.digits == digits:
                note = f"Enter all {len(change.tokens)} parts within 10 minutes. A meter that has "
                return Finding(
                    meter,
                    "issued_by_staff",
                    f"Issued by {change.made_by}. This key change is {change.status}.",
                    [note + "already taken the change rejects them, and needs nothing more."],
                    *(part.kind, part.value, meter_key_name(visit.catalogue, change.old)),
                    *(change.made_at, change.made_by),
                )
    row = issued_token(connection, meter, digits)
    if row is None or row.vending_key_id not in visit.catalogue.vending_keys:
        return None
    found = Finding(
        meter,
        "never_issued",
        "The register lists this token, but no intact sale or approval stands behind it.",
        ["The database has been altered. Run the audit, and tell the auditor."],
        *(row.kind, row.value, meter_key_name(visit.catalogue, key_of(row))),
    )
    # The row alone is not believed: it must say what the digits say.
    token = read_token(digits, visit.catalogue.cipher(meter, *key_of(row)))
    is_credit = isinstance(token, Token) and token.kind is Kind.ELECTRICITY
    if not isinstance(token, Token) or token.value != row.value:
        return found
    if is_credit != (row.kind in ELECTRICITY_KINDS):
        return found
    origin = _with_sale if row.sale_id else _with_staff_action
    found = origin(connection, visit, row, found)
    return found if found.verdict == "never_issued" else _with_advice(connection, visit, row, found)


def _with_sale(connection: Connection, visit: Visit, row: Row[Any], found: Finding) -> Finding:
    stored = connection.execute(select(sales).filter_by(id=row.sale_id)).mappings().first()
    if stored is None or stored["seal"] != seal_of(stored, visit.catalogue):
        return found
    sale = sale_from(stored)
    if row.digits not in [token.digits for token in sale.tokens]:
        return found
    seller = sale.vendor_name + (f" ({sale.operator})" if sale.operator else "")
    return replace(
        found,
        verdict="sold",
        summary=f"Sold by {seller}, on receipt {sale.receipt}.",
        notes=["The sale was reversed. A token cannot be recalled."] if sale.voided_at else [],
        made_at=sale.sold_at,
        made_by=seller,
        receipt=sale.receipt,
        is_stranded=not sale.voided_at,
    )


def _with_staff_action(
    connection: Connection, visit: Visit, row: Row[Any], found: Finding
) -> Finding:
    action = connection.execute(select(staff_actions).filter_by(id=row.staff_action_id)).first()
    if action is None:
        return found
    issued = replace(found, verdict="issued_by_staff", made_at=action.done_at, made_by=action.who)
    if row.kind not in ELECTRICITY_KINDS:
        return replace(issued, summary=f"Issued by {action.who}.", notes=[f"Reason: {action.why}"])
    stored = connection.execute(APPROVALS.where(approvals.c.staff_action_id == action.id)).first()
    if stored is None:
        return found
    approval = Approval._make(stored)
    siblings = select(tokens.c.value).filter_by(meter=row.meter, staff_action_id=action.id)
    claimed = ("approved", row.meter, sum(connection.scalars(siblings)))
    if (approval.status, approval.meter, approval.tenths) != claimed:
        return found
    if approval.seal != approval_seal(approval, visit.catalogue):
        return found
    return replace(
        issued,
        summary=f"Requested by {approval.requested_by} and approved by {approval.decided_by}.",
        notes=[f"Reason: {approval.why}"],
        request=approval.id,
        is_stranded=True,
    )


def _with_advice(connection: Connection, visit: Visit, row: Row[Any], found: Finding) -> Finding:
    """Why a genuine token might not go in."""
    account, notes = visit.account, list(found.notes)
    is_under_present_key, reissue = key_of(row) == key_of(account), reissue_of(connection, row)
    if account.removed_at:
        notes.append("This meter was replaced, and the new one cannot take its tokens.")
    if reissue:
        notes.append(f"Request {reissue} is for its reissue.")
    elif not is_under_present_key:
        notes.append("It is under an earlier key: it works only until the meter changes key.")
    elif account.key_change_tokens(visit.now.date()):
        notes.append("The meter needs its key-change tokens before it takes this one.")
    later = select(tokens.c.tid).filter_by(meter=row.meter, base_date=row.base_date)
    if connection.scalar(later.where(tokens.c.tid > row.tid).offset(_TID_MEMORY - 1).limit(1)):
        notes.append(f"{_TID_MEMORY} or more tokens came after it, so the meter may call it old.")
    is_stranded = found.is_stranded and not is_under_present_key and not reissue
    return replace(found, notes=notes, is_stranded=is_stranded)


def _as_unissued(
    connection: Connection, visit: Visit, changes: Sequence[ChangeRecord], digits: str
) -> Finding:
    meter, catalogue = visit.account.meter, visit.catalogue
    never = Finding(meter, "never_issued", "Valid for this meter, but never issued here.")
    alarm = "Someone may have made it with the key. Keep the slip, and tell the auditor."
    for key in keys_held(visit.account, changes):
        never = replace(never, key=meter_key_name(visit.catalogue, key))
        match read_token(digits, catalogue.cipher(meter, *key)):
            case Display():
                summary = "A display test. It needs no key and changes nothing."
                return Finding(meter, "display", summary, kind="display")
            case KeyChangePart(number=number):
                return replace(never, kind="key_change", value=number, notes=[alarm])
            case Token() as token:
                made_at = time_of(token.tid, catalogue.vending_keys[key.vending_key_id].base_date)
                notes = [alarm]
                installed = select(meters.c.installed_at).filter_by(number=meter)
                if key.vending_key_id in catalogue.imported_key_ids and (
                    made_at < connection.scalars(installed).one()
                ):
                    notes = ["It is dated before the move to this system. Ask the earlier one."]
                kind = "credit" if token.kind is Kind.ELECTRICITY else token.kind.name.lower()
                return replace(never, kind=kind, value=token.value, made_at=made_at, notes=notes)
    summary = "Not a token for this meter: it is mistyped, or was made for another meter or key."
    return Finding(meter, "not_for_this_meter", summary, _likely_causes(connection, visit, digits))


def _likely_causes(connection: Connection, visit: Visit, digits: str) -> list[str]:
    query = (
        select(tokens.c.meter, tokens.c.digits, tokens.c.base_date, tokens.c.tid)
        .join(meters, meters.c.number == tokens.c.meter)
        .where(meters.c.account_id == visit.account.id)
    )
    for row in connection.execute(query).all():
        if row.digits == digits:
            return [f"It was issued for this account's other meter, {row.meter}."]
        if sum(a != b for a, b in zip(row.digits, digits, strict=False)) <= _MOST_MISTYPED_DIGITS:
            day = time_of(row.tid, row.base_date).astimezone(visit.now.tzinfo).date()
            return [f"It is nearly a token issued on {day}. Read it again, or reprint that slip."]
    return []
