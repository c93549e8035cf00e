"""A row of a register's file: its columns, and the account that it describes."""

import hashlib
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date, timedelta
from fractions import Fraction
from typing import Any, TypeVar

from vending.errors import BadInput, Refusal
from vending.months import month_of
from vending.reading import read_cents, read_date, read_month, read_yes_no
from vending.services.accounts import encode_dues
from vending.services.arrears import check_arrears, no_share, read_share
from vending.services.catalogue import Catalogue
from vending.services.indigent import check_dates, read_units
from vending.services.meters import Coding, read_coding, read_customer
from vending.sts.meter_numbers import read_meter_number
from vending.tariffs.charges import accrue
from vending.tariffs.free_units import allowance_tenths
from vending.tariffs.versions import Versions

T = TypeVar("T")
# Each column's other headings, as `heading_of` spells them.
COLUMNS = {
    "meter": ("meter_number", "meter_no", "meter_nr", "meternumber", "meterno", "meter_serial"),
    "tariff": ("tariff_code", "tariffcode"),
    "name": ("customer", "customer_name"),
    "address": ("street_address",),
    "indigent": (),
    "indigent_from": ("indigent_start",),
    "indigent_until": ("indigent_to", "indigent_expiry"),
    "average_kwh": (),
    "blocked": (),
    "sgc": (),
    "krn": (),
    "ti": (),
    "month": (),
    "bought_kwh": ("units_bought", "kwh_bought", "opening_kwh"),
    "free_taken": ("free_kwh", "free_units_taken"),
    "fee_paid": (),
    "arrears": ("arrears_balance", "opening_arrears"),
    "arrears_share": ("arrears_share_percent", "arrears_percent"),
}
# To pass over one of these under another heading would cost a household or the utility money.
TELLTALES = {
    "indigent": ("indigent",),
    "bought_kwh": ("bought", "purchased"),
    "free_taken": ("free", "fbe"),
    "fee_paid": ("fee",),
    "arrears": ("arrears", "debt"),
}
DATE_ORDERS = {"day-first": r"\3-\2-\1", "month-first": r"\3-\1-\2"}
_YEAR_LAST = re.compile(r"^([0-9]{1,2})[-/. ]([0-9]{1,2})[-/. ]([0-9]{4})\b")
REQUIRED_COLUMNS = ("meter", "tariff")
BLOCKED_REASON = "Blocked in the imported register"
# How this product's own CSV files keep a meter's zeros, and keep a name from being a formula.
_KEPT_AS_TEXT = re.compile(r'="([0-9]+)"|\'([=+@-].*)', re.DOTALL)


class BadCells(Exception):
    """Everything that is wrong with one row."""

    def __init__(self, faults: list[str], meter: str | None) -> None:
        self.faults, self.meter = faults, meter


class _Cells:
    """Goes on past a bad cell, so that one run reports them all."""

    def __init__(self, texts: Mapping[str, str]) -> None:
        self.texts = texts
        self.faults: list[str] = []

    def text(self, column: str) -> str:
        text = self.texts.get(column, "")
        kept = _KEPT_AS_TEXT.fullmatch(text) if text[:1] in ("=", "'") else None
        return kept[1] or kept[2] if kept else text

    def read(self, column: str, reader: Callable[[str, str], T]) -> T | None:
        return self.attempt(reader, self.texts[column], column) if column in self.texts else None

    def attempt(self, reader: Callable[..., T], *arguments: object) -> T | None:
        try:
            return reader(*arguments)
        except Refusal as refusal:
            self.faults.append(refusal.message)
            return None


def account_from(texts: Mapping[str, str], catalogue: Catalogue, today: date) -> dict[str, Any]:
    """The columns to store for a row, given its cells that are not empty. Raises `BadCells`."""
    cells = _Cells(texts)
    meter = cells.attempt(read_meter_number, cells.text("meter"))
    versions = cells.attempt(catalogue.versions, cells.text("tariff"))
    customer = cells.attempt(read_customer, cells.text("name"), cells.text("address"))
    coding = cells.attempt(read_coding, catalogue, Coding(*map(cells.text, Coding._fields)))
    given: dict[str, Any] = {
        column: cells.read(column, reader) for column, reader in _READERS.items() if column in texts
    }
    if not cells.faults:
        cells.attempt(_check_together, given, today)
    if cells.faults:
        raise BadCells(cells.faults, meter)
    assert versions is not None
    assert customer is not None
    assert coding is not None
    code = versions.dated[0].tariff.code
    start, until = given.get("indigent_from"), given.get("indigent_until")
    if until or given.get("indigent"):
        start = start or min(today, until or today)
    is_indigent = bool(start and start <= today <= (until or today))
    return {
        "meter": meter,
        "tariff_code": code,
        **customer,
        **coding,
        "blocked_reason": BLOCKED_REASON if given.get("blocked") else None,
        "indigent_from": start,
        "indigent_until": until,
        "opening_average_tenths": given.get("average_kwh"),
        "arrears_cents": given.get("arrears", 0),
        "arrears_share_basis_points": given.get("arrears_share", 0),
        **_opening_month(given, versions, today),
        **_opening_dues(given.get("fee_paid", False), versions, today, is_indigent),
        "import_digest": _digest(code, customer, given, list(map(cells.text, Coding._fields))),
    }


def with_plain_dates(texts: dict[str, str], order: str) -> dict[str, str]:
    """With 01/07/2027 written year first, in one of the `DATE_ORDERS`."""
    dates = texts.keys() & {"indigent_from", "indigent_until"}
    return texts | {name: _YEAR_LAST.sub(DATE_ORDERS[order], texts[name]) for name in dates}


def _check_together(given: Mapping[str, Any], today: date) -> None:
    start, until = given.get("indigent_from"), given.get("indigent_until")
    check_dates(start, until)
    if given.get("indigent") is False and (start or until):
        in_force = (start or today) <= today <= (until or today)
        if in_force:
            message = "It is marked not indigent, yet its indigent dates cover today. Correct one."
            raise BadInput("bad_indigent", message)
    if given.get("arrears") and "arrears_share" not in given:
        raise no_share("arrears_share")
    if given.get("month", month_of(today)) != month_of(today):
        message = f"The opening figures are for {given['month']}, and it is now {month_of(today)}. "
        raise BadInput("bad_month", message + "Export them again from the old system.")


def _opening_month(given: Mapping[str, Any], versions: Versions, today: date) -> dict[str, Any]:
    bought, free = given.get("bought_kwh", 0), given.get("free_taken", 0)
    free_basic = (versions.on(today) or versions.dated[0]).tariff.free_basic
    if free is True:
        average_kwh = Fraction(given.get("average_kwh", 0), 10)
        free = allowance_tenths(free_basic, average_kwh) if free_basic else 0
    counted = bought + free if free_basic and free_basic.counts_toward_blocks else bought
    return {
        "position_kwh": Fraction(counted, 10) if bought or free else None,
        "counted_tenths": int(counted),
        "bought_tenths": bought,
        "free_tenths": int(free),
    }


def _opening_dues(
    paid: bool | int, versions: Versions, today: date, is_indigent: bool
) -> dict[str, Any]:
    yesterday = today - timedelta(days=1)
    if not paid:
        return {"dues": "[]", "charged_through": yesterday}
    dues, left_cents = [], paid
    for due in accrue(
        [],
        versions,
        registered_on=today,
        charged_through=yesterday,
        today=today,
        is_indigent=lambda _: is_indigent,
    ):
        cents = due.owed_cents if paid is True else min(due.owed_cents, left_cents)
        left_cents -= cents
        dues.append(replace(due, paid_cents=cents))
    return {"dues": encode_dues(dues), "charged_through": today}


def _digest(
    code: str, customer: Mapping[str, str], given: Mapping[str, Any], coding: list[str]
) -> int:
    """The same for a row however it is spelt, and on whichever day it is read."""
    stated = sorted((column, str(value)) for column, value in given.items() if value)
    parts = [code, customer["name"], customer["address"], *(text.lstrip("0") for text in coding)]
    text = "\n".join([*parts, *map("=".join, stated)])
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=7).digest())


def _read_day(text: str, field: str) -> date:
    try:
        return read_date(text, field)
    except BadInput as refusal:
        other_way = " Or say how the file writes dates (--dates)." if _YEAR_LAST.match(text) else ""
        raise BadInput(refusal.code, refusal.message + other_way, field) from None


def _read_money(text: str, field: str) -> int:
    return read_cents(text, field, zero_ok=True)


def _read_arrears(text: str, field: str) -> int:
    check_arrears(cents := _read_money(text, field), field)
    return cents


def _yes_no_or(read_amount: Callable[[str, str], int]) -> Callable[[str, str], bool | int]:
    def read(text: str, field: str) -> bool | int:
        is_amount = text != "1" and any(map(str.isdigit, text))
        return read_amount(text, field) if is_amount else read_yes_no(text, field)

    return read


_READERS: dict[str, Callable[[str, str], object]] = {
    "indigent": read_yes_no,
    "indigent_from": _read_day,
    "indigent_until": _read_day,
    "average_kwh": read_units,
    "blocked": read_yes_no,
    "month": lambda text, field: read_month(re.sub(r"(?<=^\d{4}-\d\d)-\d\d$", "", text), field),
    "bought_kwh": read_units,
    "free_taken": _yes_no_or(read_units),
    "fee_paid": _yes_no_or(_read_money),
    "arrears": _read_arrears,
    "arrears_share": read_share,
}
