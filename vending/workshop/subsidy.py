"""Cross-subsidy: who pays more than it costs to supply them, and who pays less."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import compress
from pathlib import Path
from statistics import median_low
from typing import NamedTuple

from vending.errors import BadInput, quoted
from vending.months import days_in, month_of
from vending.workshop.columns import MILLION, Batch, Sheet, open_sheet
from vending.workshop.consumption import Group
from vending.workshop.designs import Design
from vending.workshop.distribution import Distribution
from vending.workshop.revenue import Pricing
from vending.workshop.usage import (
    TIME_HEADINGS,
    USE_HEADINGS,
    interval_minutes,
    marks_ends,
    moments_in,
)

MOST_LOAD_CELLS = 6_000_000
KINDS = ("Small, flat", "Small, peaky", "Large, flat", "Large, peaky")
_CUSTOMER = ("customer", "account", "meter", "id")
_NO_CUSTOMER = (*TIME_HEADINGS, "hour", "total", "note", "notes", "comment", "comments", "")


@dataclass(frozen=True)
class Loads:
    """Each customer's use in each interval, in millionths of a kWh."""

    starts: Sequence[datetime]
    minutes: int
    by_customer: dict[str, list[int]]


class Served(NamedTuple):
    """One customer in an average month."""

    customer: str
    kind: str
    kwh: Fraction
    cost: Fraction
    before: Fraction  # the bill
    after: Fraction
    overpaid_before: Fraction  # over their share of all the bills, were those shared by cost
    overpaid_after: Fraction

    @property
    def moves(self) -> str:
        gap = abs(self.overpaid_after) - abs(self.overpaid_before)
        return "neither" if abs(gap) < Fraction(1, 200) else "away" if gap > 0 else "toward"


class CrossSubsidy(NamedTuple):
    base_cost: Decimal
    peak_cost: Decimal
    peak_hours: list[int]
    customers: list[Served]


def load_loads(path: str | Path, *, encoding: str | None = None) -> Loads:
    """A time column and one for each customer; or the columns customer, time and kwh."""
    with open_sheet(path, (*TIME_HEADINGS, "hour", *_CUSTOMER, "kwh"), encoding) as sheet:
        headings = sheet.table.headings
        batch = sheet.whole(MOST_LOAD_CELLS // len(headings))
        moments = _moments(sheet, batch)
        if (customer_at := sheet.column(*_CUSTOMER)) is None:
            firsts = list(zip(moments, batch.lines, strict=True))
            by_customer = {
                name: sheet.millionths(batch, at)
                for at, name in enumerate(headings)
                if name not in _NO_CUSTOMER
            }
            if twice := [name for name, n in Counter(headings).items() if name and n > 1]:
                fault = f"Two columns are headed {quoted(twice[0])}. Give each its own name."
                sheet.fault(sheet.table.header_line, fault)
        else:
            firsts, by_customer = _by_customer(sheet, batch, moments, customer_at)
        minutes = interval_minutes(sheet, firsts)
    if len(by_customer) < 2 or minutes > 60:
        message = "Loads need two customers or more, and intervals of an hour or less."
        raise BadInput("bad_loads", message, "loads")
    back = timedelta(minutes=minutes if marks_ends(sheet) else 0)
    return Loads([moment - back for moment, _ in firsts], minutes, by_customer)


def cross_subsidy(
    design: Design,
    loads: Loads,
    base_cost: Decimal,
    peak_cost: Decimal,
    peak_hours: Sequence[int] | None = None,
) -> CrossSubsidy:
    """Costs are for a kWh. The peak is the day's four busiest hours, unless they are given."""
    hours = sorted(set(_busiest_hours(loads) if peak_hours is None else peak_hours))
    at_peak = [start.hour in hours for start in loads.starts]
    covered = _months_covered(loads)
    months = sum(covered.values())
    use = {name: Fraction(sum(kwh), MILLION) / months for name, kwh in loads.by_customer.items()}
    peak = {
        name: Fraction(sum(compress(kwh, at_peak)), MILLION) / months
        for name, kwh in loads.by_customer.items()
    }
    cost = {
        name: Fraction(peak_cost) * peak[name] + Fraction(base_cost) * (kwh - peak[name])
        for name, kwh in use.items()
    }
    if not (all_cost := sum(cost.values())):
        message = "The loads cost nothing to supply. Check the loads and the costs."
        raise BadInput("bad_loads", message, "loads")
    before, after = _average_bills(design, loads, covered)
    before_per_cost, after_per_cost = (sum(each.values()) / all_cost for each in (before, after))
    middle_kwh, peak_share = median_low(use.values()), sum(peak.values()) / sum(use.values())
    customers = [
        Served(
            customer=name,
            kind=KINDS[2 * (kwh > middle_kwh) + (peak[name] > peak_share * kwh)],
            kwh=kwh,
            cost=cost[name],
            before=before[name],
            after=after[name],
            overpaid_before=before[name] - cost[name] * before_per_cost,
            overpaid_after=after[name] - cost[name] * after_per_cost,
        )
        for name, kwh in use.items()
    ]
    return CrossSubsidy(base_cost, peak_cost, hours, customers)


def _moments(sheet: Sheet, batch: Batch) -> list[datetime]:
    """A typical day, or year, may number its hours and give no dates."""
    has_times = {*sheet.table.headings} & {*TIME_HEADINGS} - {"date"}
    if has_times or (hour_at := sheet.column("hour")) is None:
        return moments_in(sheet, batch)
    hours = [int(hour) for hour in sheet.numbers(batch, hour_at)]
    first = min(hours, default=0) == 1  # counted from 1 to 24
    if max(hours, default=0) > 100_000:
        raise BadInput("bad_loads", "Number the hours from 0 to 23, or through a year.", "loads")
    days = [datetime.fromisoformat("2001-01-01")] * len(hours)
    if (date_at := sheet.column("date")) is not None:
        days = sheet.moments(batch, date_at)
    sheet.stop_if_faulty()
    return [day + timedelta(hours=hour - first) for day, hour in zip(days, hours, strict=True)]


def _by_customer(
    sheet: Sheet, batch: Batch, moments: list[datetime], customer_at: int
) -> tuple[list[tuple[datetime, int]], dict[str, list[int]]]:
    uses = sheet.millionths(batch, sheet.require(sheet.column(*USE_HEADINGS), "kwh"))
    sheet.stop_if_faulty()
    lines: dict[datetime, int] = {}
    found: dict[str, dict[datetime, int]] = {}
    rows = zip(batch.lines, batch.columns[customer_at], moments, uses, strict=True)
    for line, name, moment, use in rows:
        if moment in (own := found.setdefault(name.strip(), {})):
            sheet.fault(line, f"{quoted(name)} already has a reading at this time. Remove one.")
        own[moment] = use
        lines.setdefault(moment, line)
    for name, own in found.items():
        if len(own) < len(lines):
            line = next(line for moment, line in lines.items() if moment not in own)
            sheet.fault(line, f"{quoted(name)} has no reading at this line's time. Add it.")
    sheet.stop_if_faulty()
    return list(lines.items()), {name: [own[at] for at in lines] for name, own in found.items()}


def _busiest_hours(loads: Loads) -> list[int]:
    totals = Counter[int]()
    for start, *uses in zip(loads.starts, *loads.by_customer.values(), strict=True):
        totals[start.hour] += sum(uses)
    return [hour for hour, _ in totals.most_common(4)]


def _months_covered(loads: Loads) -> dict[str, Fraction]:
    counts = Counter(map(month_of, loads.starts))
    return {
        month: Fraction(count * loads.minutes, days_in(month) * 24 * 60)
        for month, count in counts.items()
    }


def _average_bills(
    design: Design, loads: Loads, covered: dict[str, Fraction]
) -> list[dict[str, Fraction]]:
    """Before and after. A part of a month is billed as if the rest of the month were like it."""
    period, all_months = design.consumption.months, sum(covered.values())
    bills = [dict.fromkeys(loads.by_customer, Fraction(0)) for _ in range(2)]
    for month, share in covered.items():
        in_month = [month_of(start) == month for start in loads.starts]
        group = Group(Distribution(()), month=month)
        pricings = [Pricing(tariff, group, period) for tariff in (design.before, design.after)]
        for name, uses in loads.by_customer.items():
            kwh = Fraction(sum(compress(uses, in_month)), MILLION) / share
            for own, pricing in zip(bills, pricings, strict=True):
                own[name] += pricing.bill(kwh * period) / period * share / all_months
    return bills
