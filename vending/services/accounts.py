"""An account as a sale sees it: its meter, its month so far and what it owes."""

import base64
import hmac
import json
from collections.abc import Sequence
from dataclasses import asdict
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from sqlalchemy import Connection, and_, bindparam, func, literal_column, select

from vending.errors import Conflict, NotFound
from vending.keyed_hash import hmac_sha256
from vending.months import add_months, month_of
from vending.services.catalogue import LOOKUP_SECRET, Catalogue
from vending.services.utility import REVISION, Utility
from vending.store.locks import lock_account
from vending.store.prepared import Prepared, is_listed, listing
from vending.store.tables import accounts, meters, months, sales, tokens, vending_keys
from vending.tariffs.charges import Due, accrue
from vending.tariffs.free_units import allowance_tenths
from vending.tariffs.purchase import Standing

AVERAGED_MONTHS = 12
# Crockford's alphabet, which leaves out the letters that read as digits.
_TO_CROCKFORD = bytes.maketrans(
    b"ABCDEFGHIJKLMNOPQRSTUVWXYZ234567", b"0123456789ABCDEFGHJKMNPQRSTVWXYZ"
)
_MISREADINGS = str.maketrans("OIL", "011", " -")


class Account(NamedTuple):
    id: int
    tariff_code: str
    name: str
    address: str
    registered_on: date
    indigent_from: date | None
    indigent_until: date | None
    opening_average_tenths: int | None
    arrears_cents: int
    arrears_share_basis_points: int
    dues: str
    charged_through: date
    lookup_code_revision: int
    meter: str
    vending_key_id: int
    ti: str
    removed_at: datetime | None
    blocked_reason: str | None
    key_change_digits: str | None
    key_change_until: date | None
    position_kwh: Fraction
    counted_tenths: int
    bought_tenths: int
    free_tenths: int
    last_sale_number: int
    last_tid: int | None

    def is_indigent(self, day: date) -> bool:
        start, end = self.indigent_from, self.indigent_until
        return start is not None and start <= day <= (end or date.max)

    def key_change_tokens(self, day: date) -> list[str]:
        pending = self.key_change_digits if day <= (self.key_change_until or date.max) else None
        return pending.split() if pending else []


class Visit(NamedTuple):
    """An account with the moment it was read at and the catalogue of that moment."""

    account: Account
    now: datetime
    catalogue: Catalogue


_THIS_MONTH = and_(months.c.account_id == accounts.c.id, months.c.month == bindparam("month"))
_LAST_SALE = select(func.max(sales.c.number)).where(sales.c.account_id == accounts.c.id)
_LAST_TID = select(func.max(tokens.c.tid)).where(
    tokens.c.meter == meters.c.number, tokens.c.base_date == vending_keys.c.base_date
)
_COMPUTED = {
    "meter": meters.c.number,
    "position_kwh": func.coalesce(months.c.position_kwh, literal_column("'0'")),
    "counted_tenths": func.coalesce(months.c.counted_tenths, 0),
    "bought_tenths": func.coalesce(months.c.bought_tenths, 0),
    "free_tenths": func.coalesce(months.c.free_tenths, 0),
    "last_sale_number": func.coalesce(_LAST_SALE.scalar_subquery(), 0),
    "last_tid": _LAST_TID.scalar_subquery(),
}
_COLUMNS: dict[str, Any] = {**dict(meters.c.items()), **dict(accounts.c.items()), **_COMPUTED}
_ACCOUNTS = select(
    REVISION.scalar_subquery(), *(_COLUMNS[name] for name in Account._fields)
).select_from(meters.join(accounts).join(vending_keys).outerjoin(months, _THIS_MONTH))
_ONE = Prepared(_ACCOUNTS.where(meters.c.number == bindparam("meter")))
_SEVERAL = Prepared(_ACCOUNTS.where(is_listed(meters.c.number)))


def read_account(utility: Utility, connection: Connection, meter: str) -> Visit:
    """The account of a meter, even one that is blocked or was replaced."""
    now = utility.now()
    row = _ONE.first(connection, {"meter": meter, "month": month_of(now)})
    if row is None:
        raise unknown_meter(meter)
    return Visit(Account._make(row[1:]), now, utility.catalogue(connection, row[0]))


def hold_account(utility: Utility, connection: Connection, meter: str) -> Visit:
    """Lock the account until the transaction ends, and only then read it and the clock."""
    lock_account(connection, meter)
    return read_account(utility, connection, meter)


def hold_accounts(
    utility: Utility, connection: Connection, numbers: Sequence[str]
) -> dict[str, Visit]:
    """The same for a group of sales, by meter. Unknown meters are left out."""
    if not numbers:
        return {}
    lock_account(connection, *numbers)
    now = utility.now()
    rows = _SEVERAL.rows(connection, listing(numbers) | {"month": month_of(now)})
    visits = [Visit(Account._make(r[1:]), now, utility.catalogue(connection, r[0])) for r in rows]
    return {visit.account.meter: visit for visit in visits}


def unknown_meter(meter: str) -> NotFound:
    message = f"Meter {meter} is not registered here. Check the number, or ask the utility."
    return NotFound("unknown_meter", message, "meter")


def require_in_place(account: Account) -> None:
    if account.removed_at:
        message = f"Meter {account.meter} was replaced. Use the number on the new meter."
        raise Conflict("meter_replaced", message, "meter")


def require_in_service(account: Account) -> None:
    require_in_place(account)
    if account.blocked_reason is not None:  # the reason is for staff alone
        message = f"Meter {account.meter} is blocked. The customer must contact the utility."
        raise Conflict("meter_blocked", message, "meter")


def standing_of(connection: Connection, visit: Visit) -> Standing:
    account = visit.account
    return Standing(
        position_kwh=account.position_kwh,
        counted_tenths=account.counted_tenths,
        free_tenths=_free_tenths_due(connection, visit),
        dues=dues_on(visit, visit.now.date()),
        arrears_cents=account.arrears_cents,
        arrears_share_basis_points=account.arrears_share_basis_points,
    )


def dues_on(visit: Visit, day: date) -> tuple[Due, ...]:
    """The fixed charges that are due by that day.

    Store them (`store_dues`) before changing the account's tariff or indigent dates, so that the
    days gone by are charged on the old terms.
    """
    account = visit.account
    return accrue(
        decode_dues(account.dues),
        visit.catalogue.tariffs[account.tariff_code],
        registered_on=account.registered_on,
        charged_through=account.charged_through,
        today=day,
        is_indigent=account.is_indigent,
    )


def store_dues(
    connection: Connection, account: Account, dues: Sequence[Due], day: date, **changes: object
) -> None:
    """Store the charges as they stand on `day`, with any other changes to the account's row."""
    row = {"dues": encode_dues(dues), "charged_through": max(day, account.charged_through)}
    connection.execute(accounts.update().where(accounts.c.id == account.id), row | changes)


def encode_dues(dues: Sequence[Due]) -> str:
    return json.dumps([asdict(due) for due in dues], default=str) if dues else "[]"


def decode_dues(text: str) -> list[Due]:
    decimals = ("accrued", "vat_percent", "max_share_percent")
    stored = json.loads(text) if text != "[]" else []
    return [Due(**due | {name: Decimal(due[name]) for name in decimals}) for due in stored]


def average_kwh(connection: Connection, account: Account, month: str) -> Fraction:
    """Units received, bought and free, in an average month of the twelve before this one.

    Months before registration count at the opening average if one was given, else not at all.
    """
    window = [add_months(month, -back) for back in range(1, AVERAGED_MONTHS + 1)]
    count = sum(earlier >= month_of(account.registered_on) for earlier in window)
    received = select(months.c.bought_tenths + months.c.free_tenths).where(
        months.c.account_id == account.id, months.c.month.in_(window)
    )
    tenths = sum(connection.scalars(received))
    if account.opening_average_tenths is not None:
        tenths += account.opening_average_tenths * (AVERAGED_MONTHS - count)
        count = AVERAGED_MONTHS
    return Fraction(tenths, 10 * max(1, count))


def lookup_code(catalogue: Catalogue, account: Account) -> str:
    """Printed on slips. It shows that whoever asks about a meter holds one of them."""
    subject = f"{account.id}/{account.lookup_code_revision}".encode()
    digest = hmac_sha256(catalogue.secrets[LOOKUP_SECRET], subject)
    code = base64.b32encode(digest[:5]).translate(_TO_CROCKFORD).decode()
    return f"{code[:4]}-{code[4:]}"


def is_lookup_code(catalogue: Catalogue, account: Account, typed: str) -> bool:
    expected = lookup_code(catalogue, account).translate(_MISREADINGS)
    given = typed.upper().translate(_MISREADINGS)
    return given.isascii() and hmac.compare_digest(expected, given)


def _free_tenths_due(connection: Connection, visit: Visit) -> int:
    account, today = visit.account, visit.now.date()
    if account.free_tenths or not account.is_indigent(today):
        return 0
    free_basic = visit.catalogue.tariffs[account.tariff_code].in_force(today).tariff.free_basic
    if free_basic is None:
        return 0
    by_average = bool(free_basic.by_average)
    average = average_kwh(connection, account, month_of(today)) if by_average else Fraction(0)
    return allowance_tenths(free_basic, average)
