"""Accounts as the API and `--json` give them."""

from datetime import date
from typing import Literal

from typing_extensions import TypedDict

from vending.amounts import kwh_text, money_text, percent_text
from vending.months import month_of
from vending.services.register import Details, Listed


class ListedAccountDocument(TypedDict):
    account: str
    meter: str
    name: str
    address: str
    tariff: str
    status: Literal["active", "blocked", "replaced"]
    indigent_from: str | None
    indigent_until: str | None
    arrears: str
    arrears_share_percent: str


class AccountDocument(ListedAccountDocument):
    """An account as it stands now. `status` is that of the meter that was asked for."""

    blocked_reason: str | None
    current_meter: str
    registered_on: str
    sgc: str
    krn: str
    ti: str
    indigent: bool
    average_kwh: str
    month: str
    month_to_date_kwh: str
    bought_kwh: str
    free_kwh: str
    free_kwh_due: str
    charges_due: str
    lookup_code: str


def listed_document(listed: Listed) -> ListedAccountDocument:
    return {
        "account": str(listed.id),
        "meter": listed.meter,
        "name": listed.name,
        "address": listed.address,
        "tariff": listed.tariff_code,
        "status": "active" if listed.blocked_reason is None else "blocked",
        "indigent_from": _day(listed.indigent_from),
        "indigent_until": _day(listed.indigent_until),
        "arrears": money_text(listed.arrears_cents),
        "arrears_share_percent": percent_text(listed.arrears_share_basis_points),
    }


def account_document(details: Details) -> AccountDocument:
    account, (sgc, krn, ti) = details.account, details.coding
    listed = listed_document(Listed._make(getattr(account, name) for name in Listed._fields))
    if account.removed_at:
        listed["status"] = "replaced"
    return {
        **listed,
        "blocked_reason": account.blocked_reason,
        "current_meter": details.meters[0].number,
        "registered_on": str(account.registered_on),
        "sgc": sgc,
        "krn": str(krn),
        "ti": ti,
        "indigent": account.is_indigent(details.today),
        "average_kwh": kwh_text(details.average_tenths),
        "month": month_of(details.today),
        "month_to_date_kwh": kwh_text(account.counted_tenths),
        "bought_kwh": kwh_text(account.bought_tenths),
        "free_kwh": kwh_text(account.free_tenths),
        "free_kwh_due": kwh_text(details.free_tenths_due),
        "charges_due": money_text(sum(due.owed_cents for due in details.dues)),
        "lookup_code": details.lookup_code,
    }


def _day(day: date | None) -> str | None:
    return str(day) if day else None
