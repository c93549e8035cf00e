"""What a customer used: a quantity, or a file of interval readings."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple

from vending.errors import BadInput
from vending.months import days_in, month_of
from vending.reading import read_month
from vending.workshop.columns import Batch, Sheet, open_sheet
from vending.workshop.figures import trimmed

MOST_READINGS = 600_000  # a year of one-minute readings
_STARTS = ("time", "timestamp", "datetime", "date_time", "start", "start_time", "interval_start")
_ENDS = ("end", "end_time", "interval_end")
TIME_HEADINGS = (*_STARTS, *_ENDS, "date")
_USE = ("use", "usage", "consumption", "energy")
USE_HEADINGS = ("kwh", *_USE, *(f"{name}_kwh" for name in _USE), "quantity", "volume", "m3", "m³")
_EXPORTS = ("export", "export_kwh", "exported", "exported_kwh", "kwh_exported")


class Reading(NamedTuple):
    start: datetime
    minutes: int
    net_kwh: Fraction  # used, less exported


@dataclass(frozen=True)
class Usage:
    """One billing period. `month` picks the season and, unless `days` is given, the days."""

    kwh: Decimal | int | Fraction
    demand_kw: Decimal | int | None = None
    month: str | None = None
    days: int | None = None
    baseline_kwh: Decimal | int | None = None
    export_kwh: Decimal | int | Fraction = 0
    indigent: bool = False
    readings: tuple[Reading, ...] = ()
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, float) or (
                isinstance(value, int | Decimal | Fraction) and value < 0
            ):
                message = f"The {field.name} must be an int or a Decimal, and not negative."
                raise BadInput(f"bad_{field.name}", message, field.name)
        if self.month is not None:
            object.__setattr__(self, "month", read_month(self.month))


def load_readings(path: str | Path, *, encoding: str | None = None) -> list[Usage]:
    """A file of interval readings, as one Usage for each calendar month."""
    known = (*USE_HEADINGS, *TIME_HEADINGS, *_EXPORTS, "import", "import_kwh", "kw")
    with open_sheet(path, known, encoding) as sheet:
        kwh_at = sheet.column(*USE_HEADINGS, "import", "import_kwh")
        use_at = sheet.require(sheet.column("kw") if kwh_at is None else kwh_at, "kwh")
        export_at = sheet.column(*_EXPORTS)
        batch = sheet.whole(MOST_READINGS)
        used = sheet.numbers(batch, use_at)
        exported = [Decimal(0)] * len(used)
        if export_at is not None:
            read = sheet.number_reader(batch, export_at)
            exported = sheet.each(batch, export_at, lambda c: read(c.strip() or "0"), Decimal(0))
        starts = moments_in(sheet, batch)
        minutes = interval_minutes(sheet, list(zip(starts, batch.lines, strict=True)))
    hours = Fraction(minutes, 60) if kwh_at is None else 1  # a column of kW is an average
    used_kwh = [Fraction(figure) * hours for figure in used]
    if marks_ends(sheet):
        starts = [end - timedelta(minutes=minutes) for end in starts]
    rows = sorted(
        zip(map(month_of, starts), starts, used_kwh, map(Fraction, exported), strict=True)
    )
    return [
        _usage(month, [row[1:] for row in own], minutes)
        for month, own in groupby(rows, lambda row: row[0])
    ]


def marks_ends(sheet: Sheet) -> bool:
    """Whether a row's time is when its interval ends."""
    return sheet.column(*_STARTS) is None and sheet.column(*_ENDS) is not None


def moments_in(sheet: Sheet, batch: Batch) -> list[datetime]:
    """From one column, or from a date's and a time's."""
    date_at, time_at = sheet.column("date"), sheet.column(*_ENDS if marks_ends(sheet) else _STARTS)
    at = sheet.require(date_at if time_at is None else time_at, "time")
    if date_at in (None, at) or len(batch.columns[at][0].strip()) > len("12:00:00 pm"):
        return sheet.moments(batch, at)
    days, times = batch.columns[date_at], batch.columns[at]
    joined = [f"{day} {time}" for day, time in zip(days, times, strict=True)]
    return sheet.moments(Batch(batch.lines, [joined]), 0)


def interval_minutes(sheet: Sheet, moments: Sequence[tuple[datetime, int]]) -> int:
    """The usual time between readings, given each one's time and line. None may come sooner."""
    sheet.stop_if_faulty()
    for moment, line in moments:
        if (moment.tzinfo is None) != (moments[0][0].tzinfo is None):
            sheet.fault(line, "Some times have an offset from UTC and some none. Write all alike.")
            sheet.stop_if_faulty()
    gaps = [(b[0] - a[0], a[1], b[1]) for a, b in pairwise(sorted(moments))]
    counts = Counter(sorted(gap for gap, _, _ in gaps if gap))
    usual = max(counts, key=counts.__getitem__, default=timedelta(hours=1))
    for gap, earlier, line in gaps:
        if not gap:
            remedy = "Remove one or, where the clocks went back, add each time's offset: +02:00."
            sheet.fault(line, f"The time is the same as on line {earlier}. {remedy}")
        elif gap % timedelta(minutes=1) or gap < min(usual, timedelta(hours=23)):
            fault = f"The reading comes {gap} after that on line {earlier}, and most {usual}."
            sheet.fault(line, f"{fault} Give intervals of one length, in whole minutes.")
    sheet.stop_if_faulty()
    return usual // timedelta(minutes=1)


def _usage(month: str, rows: list[tuple[datetime, Fraction, Fraction]], minutes: int) -> Usage:
    starts, used, exported = zip(*rows, strict=True)
    span = starts[-1] - starts[0] + timedelta(minutes=minutes)
    days = min(days_in(month), max(starts[-1].day - starts[0].day + 1, span.days))
    warnings = []
    if missing := span // timedelta(minutes=minutes) - len(rows):
        warnings.append(f"{month} lacks {missing:,} of its readings. They count as no use.")
    if days < days_in(month):
        warnings.append(
            f"The readings cover {days} of the {days_in(month)} days of {month}. "
            "Monthly charges and limits still apply in full."
        )
    return Usage(
        kwh=sum(used),
        # An average over more than an hour says too little about the peak.
        demand_kw=trimmed(max(used) * 60 / minutes, 6) if minutes <= 60 else None,
        month=month,
        days=days,
        export_kwh=sum(exported),
        readings=tuple(Reading(start, minutes, use - export) for start, use, export in rows),
        warnings=tuple(warnings),
    )
