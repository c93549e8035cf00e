"""Reading the register: finding accounts, and one account's state and history."""

import json
import re
from datetime import date, datetime
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Row, and_, or_, select

from vending.amounts import half_up, kwh_text, money_label, percent_text
from vending.months import month_of
from vending.reading import read_text
from vending.services.accounts import Account, average_kwh, lookup_code, read_account, standing_of
from vending.services.actors import OFFICE_STAFF, Actor
from vending.services.meters import folded
from vending.services.sales import Sale, sale_from
from vending.services.utility import Utility
from vending.store.tables import accounts, meters, months, sales, staff_actions
from vending.sts.meter_numbers import read_meter_number
from vending.tariffs.charges import Due

MONTHS_SHOWN = 13
_COLUMNS = {**dict(meters.c.items()), **dict(accounts.c.items()), "meter": meters.c.number}
_DIGITS = re.compile(r"[0-9][0-9 -]*")


class Listed(NamedTuple):
    id: int
    meter: str  # the one in place
    name: str
    address: str
    tariff_code: str
    blocked_reason: str | None
    indigent_from: date | None
    indigent_until: date | None
    arrears_cents: int
    arrears_share_basis_points: int


class Filter(NamedTuple):
    text: str = ""  # a meter's number or its start, an account's, or words of a name or address
    tariff_code: str = ""
    blocked: bool = False
    owing: bool = False
    indigent: bool = False  # now or from a later day
    expiring_by: date | None = None
    expired: bool = False


class Details(NamedTuple):
    account: Account  # with the meter that was asked for, which may have been replaced
    today: date
    meters: list[Row[Any]]  # the one in place first
    months: list[Row[Any]]  # the latest first
    dues: list[Due]  # unpaid
    free_tenths_due: int
    average_tenths: int
    lookup_code: str
    coding: tuple[str, int, str]  # SGC, KRN and TI


class Action(NamedTuple):
    id: int
    done_at: datetime
    who: str
    what: str
    why: str


def find_accounts(
    utility: Utility, by: Actor, wanted: Filter, *, after: int = 0, limit: int = 50
) -> list[Listed]:
    """In the order of their ids, from the one past `after`."""
    by.require(OFFICE_STAFF)
    in_place = and_(meters.c.account_id == accounts.c.id, meters.c.removed_at.is_(None))
    query = (
        select(*(_COLUMNS[name] for name in Listed._fields))
        .join_from(accounts, meters, in_place)
        .where(accounts.c.id > after, *_conditions(utility, wanted))
        .order_by(accounts.c.id)
        .limit(limit)
    )
    with utility.db.read() as connection:
        return [Listed._make(row) for row in connection.execute(query)]


def _conditions(utility: Utility, wanted: Filter) -> list[ColumnElement[bool]]:
    text, today = read_text(wanted.text, "search", 100), utility.today()
    start, until = accounts.c.indigent_from, accounts.c.indigent_until
    found: list[ColumnElement[bool]] = []
    if _DIGITS.fullmatch(text):
        digits, ever = re.sub("[ -]", "", text), meters.alias()
        number = ever.c.number
        starting = select(ever.c.account_id).where(number >= digits, number < f"{digits}~")
        own_id = int(digits) if len(digits) < 11 else 0
        found.append(or_(accounts.c.id.in_(starting), accounts.c.id == own_id))
    else:
        words = folded(text).replace(",", " ").split()
        found += [accounts.c.search_text.contains(word, autoescape=True) for word in words]
    if wanted.tariff_code:
        code = utility.catalogue().versions(wanted.tariff_code).dated[0].tariff.code
        found.append(accounts.c.tariff_code == code)
    if wanted.blocked:
        found.append(meters.c.blocked_reason.is_not(None))
    if wanted.owing:
        found.append(accounts.c.arrears_cents > 0)
    if wanted.expired:
        found.append(until < today)
    elif wanted.indigent:
        found += [start.is_not(None), or_(until.is_(None), until >= today)]
    if wanted.expiring_by:
        found.append(until <= wanted.expiring_by)
    return found


def account_details(utility: Utility, by: Actor, number: str) -> Details:
    by.require(OFFICE_STAFF)
    with utility.db.snapshot() as connection:
        account, now, catalogue = visit = read_account(
            utility, connection, read_meter_number(number)
        )
        today = now.date()
        own_meters = select(meters).where(meters.c.account_id == account.id)
        own_months = select(months).where(months.c.account_id == account.id)
        has_prices = catalogue.tariffs[account.tariff_code].on(today) is not None
        standing = standing_of(connection, visit) if has_prices else None
        key = catalogue.vending_keys[account.vending_key_id]
        latest_first = own_meters.order_by(meters.c.removed_at.desc().nulls_first())
        return Details(
            account=account,
            today=today,
            meters=list(connection.execute(latest_first)),
            months=list(
                connection.execute(own_months.order_by(months.c.month.desc()).limit(MONTHS_SHOWN))
            ),
            dues=[due for due in standing.dues if due.owed_cents > 0] if standing else [],
            free_tenths_due=standing.free_tenths if standing else 0,
            average_tenths=half_up(average_kwh(connection, account, month_of(today)), 10),
            lookup_code=lookup_code(catalogue, account),
            coding=(key.sgc, key.krn, account.ti),
        )


def account_sales(
    utility: Utility, by: Actor, account_id: int, *, before: int | None = None, limit: int = 20
) -> list[Sale]:
    """The latest first, over all of the account's meters. `before` is a sale's `number`."""
    by.require(OFFICE_STAFF)
    query = select(sales).where(sales.c.account_id == account_id)
    if before:
        query = query.where(sales.c.number < min(before, 2**31 - 1))
    with utility.db.read() as connection:
        rows = connection.execute(query.order_by(sales.c.number.desc()).limit(limit))
        return [sale_from(row) for row in rows.mappings()]


def account_actions(
    utility: Utility, by: Actor, account_id: int, *, before: int | None = None, limit: int = 20
) -> list[Action]:
    """What staff have done to the account, the latest first."""
    by.require(OFFICE_STAFF)
    query = select(staff_actions).where(staff_actions.c.subject == f"account {account_id}")
    if before:
        query = query.where(staff_actions.c.id < before)
    with utility.db.read() as connection:
        currency = utility.catalogue(connection).currency
        rows = connection.execute(query.order_by(staff_actions.c.id.desc()).limit(limit))
        return [
            Action(
                *(row.id, row.done_at, row.who),
                _in_words(row.action, json.loads(row.details), currency),
                row.why,
            )
            for row in rows
        ]


def _in_words(action: str, details: dict[str, Any], currency: str) -> str:
    match action.split():
        case ["meter", "add"]:
            return f"Registered meter {details['meter']} on {details['tariff']}"
        case ["meter", "edit"]:
            return "; ".join(
                f"Changed the {key} from '{details[f'old_{key}']}' to '{details[key]}'"
                for key in ("name", "address")
                if key in details
            )
        case ["meter", "block" | "unblock" as verb]:
            return f"{verb.capitalize()}ed meter {details['meter']}"
        case ["meter", "move"]:
            return f"Moved from {details['old_tariff']} to {details['tariff']}"
        case ["meter", "replace"]:
            return f"Replaced meter {details['meter']} with {details['new_meter']}"
        case ["meter", "new-code"]:
            return "Made a new look-up code"
        case ["indigent", "add"]:
            until = f"to {details['until']}" if details["until"] else "with no expiry"
            average = details["average_tenths"]
            earlier = "" if average is None else f", earlier average {kwh_text(average)} kWh"
            return f"Indigent from {details['start']} {until}{earlier}"
        case ["indigent", "remove"]:
            return "Taken off the indigent register"
        case ["arrears", "share"]:
            return f"Arrears take {percent_text(details['share_basis_points'])}% of each payment"
        case ["arrears", _]:
            was, now = (money_label(details[key], currency) for key in ("old_cents", "cents"))
            return f"Arrears from {was} to {now}, at {percent_text(details['share_basis_points'])}%"
        case ["credit", kind]:
            return f"Asked for {details['kwh']} kWh of credit ({kind})"
        case ["approval", "approve" | "decline" as verb]:
            return f"{verb.capitalize()}d {details['kwh']} kWh of credit"
    return action.capitalize()
