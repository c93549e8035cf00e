"""Closing a month into a signed summary, which is the sum of its day seals."""

from collections import Counter
from collections.abc import Iterable
from datetime import date, timedelta
from typing import Any, NamedTuple

from sqlalchemy import Connection, func, select

from vending.amounts import fixed_text, kwh_text, money_text
from vending.errors import Conflict, NotFound
from vending.months import add_months, month_of
from vending.services.actors import (
    ADMINISTRATORS,
    OFFICE_STAFF,
    Actor,
    read_reason,
    record_action,
)
from vending.services.catalogue import Catalogue
from vending.services.day_seals import (
    NO_RECORDS,
    SETTLING_TIME,
    DaySeal,
    add_seal,
    day_contents,
    fingerprint_of,
    last_settled_day,
    seal_days,
    seals_by_day,
    signed_claims,
)
from vending.services.takings import Period, total_of
from vending.services.utility import Utility
from vending.store.columns import time_text
from vending.store.locks import lock_utility
from vending.store.streams import outwait_writers
from vending.store.tables import closed_months, day_seals


class ClosedMonth(NamedTuple):
    month: str
    edition: int
    signed: str
    summary: dict[str, Any] | None  # None if the signature does not hold


def close_month(utility: Utility, by: Actor, month: str, why: str = "") -> ClosedMonth:
    """A month that is already closed stays as it is."""
    by.require(ADMINISTRATORS)
    period = Period.of_month(utility.zone, month)
    _require_settled(utility, period, month)
    seal_days(utility, by)
    with utility.db.write() as connection:
        lock_utility(connection)
        catalogue = utility.catalogue(connection)
        if closed := months_in_force(connection, catalogue).get(month):
            return closed
        if not (seals := seals_by_day(connection, catalogue, date.min, period.last_day)):
            message = f"The books begin after {month}, so there is nothing to close. Check it."
            raise NotFound("unknown_month", message, "month")
        return _add_edition(utility, connection, by, month, 1, seals.values(), why)


def close_months(utility: Utility, by: Actor) -> list[str]:
    """Close each month that has ended, up to that of the last seal."""
    seal_days(utility, by)
    open_month = month_of(last_settled_day(utility) + timedelta(days=1))
    with utility.db.read() as connection:
        span = select(func.min(day_seals.c.day), func.max(day_seals.c.day))
        first, last = connection.execute(span).one()
        closed = set(connection.scalars(select(closed_months.c.month)))
    if first is None:
        return []
    month, made = month_of(first), []
    while month < open_month and month <= month_of(last):
        if month not in closed:
            made.append(close_month(utility, by, month).month)
        month = add_months(month, 1)
    return made


def seal_again(utility: Utility, by: Actor, day: date, why: str) -> DaySeal:
    """Accept a day as it now stands, once its fault is understood. The earlier seal is kept.

    Closed months that rest on the day get a new edition. Every later audit mentions it.
    """
    by.require(ADMINISTRATORS)
    why = read_reason(why)
    _require_settled(utility, Period.of_day(utility.zone, day), str(day))
    outwait_writers(utility.db)
    with utility.db.snapshot() as connection:
        contents = day_contents(utility, connection, day)
    with utility.db.write() as connection:
        lock_utility(connection)
        catalogue = utility.catalogue(connection)
        earlier = seals_by_day(connection, catalogue, day, day).get(day)
        is_overtaken = connection.scalar(select(day_seals.c.number).where(day_seals.c.day > day))
        is_changed = contents["records"] != (earlier.records if earlier else NO_RECORDS)
        if not (is_changed and (earlier or is_overtaken)):
            message = f"The audit finds no fault with the seal of {day}. Check the date."
            raise Conflict("seal_holds", message, "day")
        seal = add_seal(utility, connection, by, contents, why)
        record_action(connection, by, seal.sealed_at, "reseal", f"day {day}", why)
        seals = seals_by_day(connection, catalogue, date.min, date.max).values()
        for month, closed in months_in_force(connection, catalogue).items():
            if month >= month_of(day) and not agrees_with(closed, seals):
                _add_edition(utility, connection, by, month, closed.edition + 1, seals, why)
    return seal


def list_closed_months(utility: Utility, by: Actor) -> list[ClosedMonth]:
    """The latest first."""
    by.require(OFFICE_STAFF)
    with utility.db.read() as connection:
        return list(months_in_force(connection, utility.catalogue(connection)).values())[::-1]


def closed_month(utility: Utility, by: Actor, month: str) -> ClosedMonth:
    closed = next((each for each in list_closed_months(utility, by) if each.month == month), None)
    if closed is None:
        message = f"{month} is not closed. Once it has ended, run: vending month close {month}"
        raise NotFound("unknown_month", message, "month")
    if closed.summary is None:
        message = f"The summary of {month} was altered after it was signed. Run: vending audit"
        raise Conflict("month_altered", message, "month")
    return closed


def months_in_force(connection: Connection, catalogue: Catalogue) -> dict[str, ClosedMonth]:
    """Each closed month's latest edition, in order."""
    found = {}
    for month, edition, signed in connection.execute(
        select(closed_months).order_by(*closed_months.primary_key)
    ):
        summary = signed_claims(signed, "closed-month", catalogue)
        if summary and (summary["month"], summary["edition"]) != (month, edition):
            summary = None
        found[month] = ClosedMonth(month, edition, signed, summary)
    return found


def agrees_with(closed: ClosedMonth, seals: Iterable[DaySeal]) -> bool:
    return _figures(closed.month, seals).items() <= (closed.summary or {}).items()


def _figures(month: str, seals: Iterable[DaySeal]) -> dict[str, Any]:
    """`seals` are those in force, in order. The earlier months' give the opening balances."""
    own, opening, debits, credits = [], Counter[str](), Counter[str](), Counter[str]()
    for seal in seals:
        if month_of(seal.day) == month:
            own.append(seal)
            for _, debit, credit, cents in seal.totals.ledger:
                debits[debit] += cents
                credits[credit] += cents
        elif month_of(seal.day) < month:
            for _, debit, credit, cents in seal.totals.ledger:
                opening[debit] += cents
                opening[credit] -= cents
    takings = total_of([seal.totals.takings for seal in own])
    return {
        "sales": takings.sales,
        "reversals": takings.reversals,
        "amount": money_text(takings.cents),
        "vat": money_text(takings.vat_cents),
        "commission": money_text(takings.commission_cents),
        "kwh": kwh_text(takings.tenths),
        "free_kwh": kwh_text(takings.free_tenths),
        "blocks": _blocks(own),
        "ledger": [
            {
                "book": book,
                "opening": money_text(opening[book]),
                "debits": money_text(debits[book]),
                "credits": money_text(credits[book]),
                "closing": money_text(opening[book] + debits[book] - credits[book]),
            }
            for book in sorted({*opening, *debits, *credits})
        ],
        "day_seals": {seal.day.isoformat(): seal.fingerprint for seal in own},
    }


def _blocks(seals: Iterable[DaySeal]) -> list[dict[str, object]]:
    watt_hours, cents = Counter[tuple[str, int]](), Counter[tuple[str, int]]()
    for seal in seals:
        for tariff, block, days_watt_hours, days_cents in seal.totals.blocks:
            watt_hours[tariff, block] += days_watt_hours
            cents[tariff, block] += days_cents
    return [
        {
            "tariff": tariff,
            "block": block,
            "kwh": fixed_text(watt_hours[tariff, block], 3),
            "amount": money_text(cents[tariff, block]),
        }
        for tariff, block in sorted(cents)
    ]


def _add_edition(
    utility: Utility,
    connection: Connection,
    by: Actor,
    month: str,
    edition: int,
    seals: Iterable[DaySeal],
    why: str,
) -> ClosedMonth:
    catalogue, now = utility.catalogue(connection), utility.now()
    summary = {
        "type": "closed-month",
        "v": 1,
        "utility": catalogue.settings.name,
        "month": month,
        "edition": edition,
        "closed_at": time_text(now),
        "by": by.name,
        "currency": catalogue.currency,
        **_figures(month, seals),
    }
    signed = catalogue.signer.sign(summary)
    connection.execute(closed_months.insert().values(month=month, edition=edition, signed=signed))
    details = {"edition": edition, "fingerprint": fingerprint_of(signed)}
    record_action(connection, by, now, "month close", f"month {month}", why, **details)
    return ClosedMonth(month, edition, signed, summary)


def _require_settled(utility: Utility, period: Period, name: str) -> None:
    if period.last_day > last_settled_day(utility):
        when = f"{period.end + SETTLING_TIME:%H:%M on %Y-%m-%d}"
        raise Conflict("still_open", f"Sales may still be made in {name}. Wait until {when}.")
