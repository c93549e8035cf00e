"""The audit: working the books out again from their sources, and naming what does not agree."""

import json
import re
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import select

from vending.errors import BadInput, NotFound, quoted
from vending.services.actors import AUDITORS, OFFICE_STAFF, Actor
from vending.services.audit import (
    debt_checks,
    float_checks,
    month_checks,
    sale_checks,
    seal_checks,
    token_checks,
)
from vending.services.audit.inspection import UNREADABLE, Fault, Inspection
from vending.services.utility import Utility
from vending.store.tables import audits

_CHECKS = {
    "sales": sale_checks.check_sales,
    "month totals": month_checks.check_months,
    "floats": float_checks.check_floats,
    "the ledger": float_checks.check_kinds_of_posting,
    "arrears": debt_checks.check_arrears,
    "changes to arrears": debt_checks.check_arrears_changes,
    "fixed charges": debt_checks.check_fixed_charges,
    "unsold tokens": token_checks.check_unsold_tokens,
    "the chain of seals": seal_checks.check_chain,
    "sealed days": seal_checks.check_days,
    "closed months": seal_checks.check_closed_months,
    "triggers": seal_checks.check_triggers,
}


class Audit(NamedTuple):
    id: int
    started_at: datetime
    finished_at: datetime
    who: str
    fault_count: int
    faults: list[Fault]  # the first few of each kind
    notes: list[str]  # worth a look, but not faults
    checked: dict[str, int]
    last_seal: str | None  # its fingerprint, for the auditor to keep

    @property
    def verdict(self) -> str:
        if not self.fault_count:
            return "The books are in order."
        return f"The books have {self.fault_count:,} fault{'s' * (self.fault_count > 1)}."


def run_audit(utility: Utility, by: Actor, kept_seal: str | None = None) -> Audit:
    """Sales go on meanwhile. `kept_seal` is a fingerprint that the chain must still contain."""
    by.require(AUDITORS)
    kept_seal = None if kept_seal is None else _read_fingerprint(kept_seal)
    started_at = utility.now()
    with utility.db.snapshot() as connection:
        books = Inspection(utility, connection, utility.catalogue(connection))
        for subject, check in _CHECKS.items():
            try:
                check(books)
            except UNREADABLE as error:
                message = f"The check of {subject} stopped at a value that it cannot read"
                books.fault("unreadable", f"{message} ({type(error).__name__}).")
    if kept_seal and kept_seal not in books.seal_fingerprints:
        message = f"No seal has the fingerprint {kept_seal}: the books were cut back or replaced."
        books.fault("seal_missing", message)
    findings = {
        "faults": books.faults,
        "notes": books.notes,
        "checked": books.checked,
        "last_seal": books.seal_fingerprints[-1] if books.seal_fingerprints else None,
    }
    row = {
        "started_at": started_at,
        "who": by.name,
        "fault_count": books.fault_counts.total(),
        "findings": json.dumps(findings),
    }
    with utility.db.write() as connection:
        insert = audits.insert().values(finished_at=utility.now(), **row)
        return _audit_from(connection.execute(insert.returning(audits)).one())


def list_audits(utility: Utility, by: Actor, limit: int, before: int | None = None) -> list[Audit]:
    """The latest first."""
    by.require(OFFICE_STAFF)
    query = select(audits).where(*([audits.c.id < before] if before else []))
    with utility.db.read() as connection:
        rows = connection.execute(query.order_by(audits.c.id.desc()).limit(limit))
        return list(map(_audit_from, rows))


def find_audit(utility: Utility, by: Actor, audit_id: int) -> Audit:
    found = list_audits(utility, by, 1, before=audit_id + 1)
    if not found or found[0].id != audit_id:
        raise NotFound("unknown_audit", f"There is no audit {audit_id}. Check its number.")
    return found[0]


def _audit_from(row: Any) -> Audit:
    findings = json.loads(row.findings)
    findings["faults"] = list(map(Fault._make, findings["faults"]))
    return Audit(row.id, row.started_at, row.finished_at, row.who, row.fault_count, **findings)


def _read_fingerprint(text: str) -> str:
    if not re.fullmatch("[0-9a-f]{32}", fingerprint := "".join(text.lower().split())):
        message = f"{quoted(text)} is not a seal's fingerprint. Give all 32 characters of one."
        raise BadInput("bad_seal", message, "seal")
    return fingerprint
