"""Look-ups and key changes as JSON, the same from a route and from a command."""

from typing import Literal

from typing_extensions import TypedDict

from vending.amounts import kwh_text
from vending.services.catalogue import Catalogue
from vending.services.handouts import ELECTRICITY_KINDS, LIMIT_KINDS
from vending.services.key_history import ChangeRecord, MeterKey
from vending.services.token_lookup import Finding, Verdict
from vending.store.columns import time_text


class FindingDocument(TypedDict):
    meter: str
    verdict: Verdict
    summary: str
    notes: list[str]
    kind: str | None
    kwh: str | None
    watts: int | None
    key: str | None
    made_at: str | None
    made_by: str | None
    receipt: str | None
    request: int | None
    stranded: bool


class MeterKeyDocument(TypedDict):
    sgc: str
    krn: int
    ti: str
    base_date: int
    ea: int


class KeyChangeDocument(TypedDict):
    meter: str
    status: Literal["pending", "lapsed", "confirmed", "corrected"]
    old_key: MeterKeyDocument
    new_key: MeterKeyDocument
    made_at: str
    on_slips_until: str | None
    tokens: list[str]


def finding_document(finding: Finding) -> FindingDocument:
    return {
        "meter": finding.meter,
        "verdict": finding.verdict,
        "summary": finding.summary,
        "notes": finding.notes,
        "kind": finding.kind,
        "kwh": kwh_text(finding.value) if finding.kind in ELECTRICITY_KINDS else None,
        "watts": finding.value if finding.kind in LIMIT_KINDS else None,
        "key": finding.key,
        "made_at": time_text(finding.made_at) if finding.made_at else None,
        "made_by": finding.made_by,
        "receipt": finding.receipt,
        "request": finding.request,
        "stranded": finding.is_stranded,
    }


def key_change_document(catalogue: Catalogue, change: ChangeRecord) -> KeyChangeDocument:
    return {
        "meter": change.meter,
        "status": change.status,
        "old_key": _key_document(catalogue, change.old),
        "new_key": _key_document(catalogue, change.new),
        "made_at": time_text(change.made_at),
        "on_slips_until": str(change.on_slips_until) if change.on_slips_until else None,
        "tokens": [part.digits for part in change.tokens],
    }


def _key_document(catalogue: Catalogue, held: MeterKey) -> MeterKeyDocument:
    key = catalogue.vending_keys[held.vending_key_id]
    return {"sgc": key.sgc, "krn": key.krn, "ti": held.ti, "base_date": key.base_date, "ea": key.ea}
