"""The indigent register: who gets free basic units, from when and until when."""

from datetime import date, timedelta
from typing import Any

from vending.errors import BadInput, Conflict
from vending.reading import read_date, read_tenths
from vending.services.actors import Actor, read_reason
from vending.services.meters import changing
from vending.services.utility import Utility

GREATEST_MONTH_TENTHS = 10_000_000
_A_DAY = timedelta(days=1)


def register_indigent(
    utility: Utility,
    by: Actor,
    number: str,
    *,
    start: date | None = None,
    until: date | None = None,
    average_tenths: int | None = None,
    why: str = "",
) -> None:
    """Put an account on the register, or renew it. `until` is the last day; None never expires.

    `average_tenths` is the monthly use before the account was registered here.
    """
    with changing(utility, by, number, why) as change:
        account, today = change.visit.account, change.visit.now.date()
        check_dates(start, until)
        if until and until < today:
            message = f"The last day, {until}, has passed. Give {today} or later."
            raise BadInput("bad_indigent_until", message, "indigent_until")
        if not account.is_indigent(today):
            start = start or today
        elif start is None or start > today:
            # An account has one period, so a renewal that left a gap would end the present one.
            ends = account.indigent_until
            if start and ends and start > ends + _A_DAY:
                message = f"It is on the register until {ends}. Renew it from {ends + _A_DAY}, "
                raise Conflict("gap_in_register", f"{message}or wait until then.", "indigent_from")
            start = account.indigent_from
        if average_tenths is None:
            average_tenths = account.opening_average_tenths
        terms = {
            "indigent_from": start,
            "indigent_until": until,
            "opening_average_tenths": average_tenths,
        }
        if any(getattr(account, name) != value for name, value in terms.items()):
            change.set_terms(**terms)
            change.record("indigent add", start=start, until=until, average_tenths=average_tenths)


def read_terms(start: str = "", until: str = "", average_kwh: str = "") -> dict[str, Any]:
    """The options of `register_indigent`, from what was typed. Each may be left empty."""
    return {
        "start": read_date(start, "indigent_from") if start.strip() else None,
        "until": read_date(until, "indigent_until") if until.strip() else None,
        "average_tenths": read_units(average_kwh, "average_kwh") if average_kwh.strip() else None,
    }


def read_units(text: str, field: str) -> int:
    """A month's units, in tenths."""
    tenths = read_tenths(text, field, zero_ok=True)
    if tenths > GREATEST_MONTH_TENTHS:
        message = f"The {field} is over {GREATEST_MONTH_TENTHS // 10:,}. Give one month's units."
        raise BadInput(f"bad_{field}", message, field)
    return tenths


def remove_indigent(utility: Utility, by: Actor, number: str, why: str) -> None:
    """From today. Free units already issued stay with the household."""
    with changing(utility, by, number, read_reason(why)) as change:
        account, today = change.visit.account, change.visit.now.date()
        if account.indigent_from is None or (account.indigent_until or today) < today:
            message = "The account is not on the indigent register. Check the meter number."
            raise Conflict("not_indigent", message, "meter")
        if account.indigent_from < today:
            change.set_terms(indigent_until=today - _A_DAY)
        else:
            change.set_terms(indigent_from=None, indigent_until=None)
        change.record("indigent remove")


def check_dates(start: date | None, until: date | None) -> None:
    if start and until and until < start:
        message = f"The last day, {until}, is before the first, {start}. Correct one of them."
        raise BadInput("bad_indigent_until", message, "indigent_until")
