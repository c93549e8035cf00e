"""Reports on free basic units. They go by whole months, as the grant does."""

from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from sqlalchemy import exists, func, select

from vending.months import days_in, first_day, month_of
from vending.services.accounts import average_kwh
from vending.services.reports.lists import HOUSEHOLDS
from vending.services.reports.scope import Report, Rows, Scope, kwh
from vending.services.takings import Period
from vending.store.streams import stream
from vending.store.tables import accounts, months, sales
from vending.tariffs.free_units import allowance_tenths


def _unclaimed_in(scope: Scope, month: str) -> Iterator[tuple[Any, int]]:
    """Each household that was entitled and took nothing, with its allowance.

    The register keeps only an account's latest tariff and indigent dates, so those are used.
    """
    start, end = first_day(month), first_day(month).replace(day=days_in(month))
    taken = exists().where(
        months.c.account_id == accounts.c.id, months.c.month == month, months.c.free_tenths > 0
    )
    query = HOUSEHOLDS.add_columns(*accounts.c["registered_on", "opening_average_tenths"]).where(
        accounts.c.id > scope.after_number,
        accounts.c.registered_on <= end,
        accounts.c.indigent_from <= end,
        accounts.c.indigent_until.is_(None) | (accounts.c.indigent_until >= start),
        ~taken,
    )
    grants = {
        code: version.tariff.free_basic
        for code, versions in scope.catalogue.tariffs.items()
        if (version := versions.on(min(end, scope.period.last_day)))
    }
    for row in stream(scope.connection, query):
        household: Any = row  # it has all that the average needs of an account
        if grant := grants.get(row.tariff_code):
            average = (
                average_kwh(scope.connection, household, month) if grant.by_average else Fraction(0)
            )
            if tenths := allowance_tenths(grant, average):
                yield household, tenths


def _free_units(scope: Scope) -> Rows:
    for month in sorted({month_of(day.first_day) for day in scope.period.each_day()}):
        given, given_tenths, left, left_tenths = (Counter[str]() for _ in range(4))
        whole_month = Period.of_month(scope.period.zone, month)
        grants = (
            select(sales.c.tariff_version_id, func.count(), func.sum(sales.c.free_tenths))
            .where(whole_month.holds(sales.c.sold_at), sales.c.free_tenths > 0)
            .group_by(sales.c.tariff_version_id)
        )
        for version_id, count, tenths in scope.connection.execute(grants):
            code = scope.catalogue.versions_by_id[version_id].code
            given[code] += count
            given_tenths[code] += int(tenths)
        for household, tenths in _unclaimed_in(scope, month):
            left[household.tariff_code] += 1
            left_tenths[household.tariff_code] += tenths
        for code in sorted({*given, *left}):
            yield (
                month,
                code,
                given[code],
                kwh(given_tenths[code]),
                left[code],
                kwh(left_tenths[code]),
            )


def _unclaimed(scope: Scope) -> Rows:
    month = month_of(scope.period.last_day)
    for household, tenths in _unclaimed_in(scope, month):
        yield *household[:5], month, kwh(tenths)


_FIGURES = ("given", "given_kwh", "unclaimed", "unclaimed_kwh")
FREE_UNITS = Report(
    "Free units",
    "How many households took their free units in each month, and how many did not.",
    ("month", "tariff", *_FIGURES),
    _free_units,
    _FIGURES,
)
UNCLAIMED = Report(
    "Unclaimed free units",
    "The households that have not taken the free units of the period's last month.",
    ("account", "meter", "name", "address", "tariff", "month", "free_kwh"),
    _unclaimed,
    ("free_kwh",),
    is_list=True,
)
