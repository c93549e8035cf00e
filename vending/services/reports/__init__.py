"""Reports. Each is read from one snapshot, so its figures agree while sales go on."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from itertools import islice
from typing import Any, NamedTuple

from vending.errors import BadInput, NotFound, quoted
from vending.reading import read_date, read_month
from vending.services.actors import CLERKS, OFFICE_STAFF, Actor, record_action
from vending.services.reports import free_units, lists, summaries
from vending.services.reports.scope import Report, Row, Scope
from vending.services.takings import Period
from vending.services.utility import Utility
from vending.spreadsheets import Cell, plain_text

LONGEST_PERIOD_DAYS = 731
REPORTS = {
    "days": summaries.BY_DAY,
    "blocks": summaries.BY_BLOCK,
    "tariffs": summaries.BY_TARIFF,
    "vendors": summaries.BY_VENDOR,
    "vat": summaries.VAT,
    "journal": summaries.JOURNAL,
    "free-units": free_units.FREE_UNITS,
    "unclaimed": free_units.UNCLAIMED,
    "arrears": lists.ARREARS,
    "stopped": lists.STOPPED,
    "voids": lists.VOIDS,
    "unpaid": lists.UNPAID,
    "sales": lists.SALES,
}


class Request(NamedTuple):
    name: str
    report: Report
    period: Period

    @property
    def file_stem(self) -> str:
        return f"{self.name}-{self.period.first_day}-to-{self.period.last_day}"


class Page(NamedTuple):
    rows: list[Row]
    next_key: str | None
    totals: Row | None  # only where the page is the whole report


def read_request(
    utility: Utility, name: str, month: str = "", first: str = "", last: str = ""
) -> Request:
    """A report's name and period, as typed."""
    key = name.strip().lower().replace("_", "-")
    if key not in REPORTS:
        message = f"There is no report {quoted(name)}. Use one of: {', '.join(REPORTS)}."
        raise NotFound("unknown_report", message, "report")
    report = REPORTS[key]
    if month.strip():
        if first.strip() or last.strip():
            raise BadInput("bad_month", "Give a month, or from and to, but not both.", "month")
        return Request(key, report, Period.of_month(utility.zone, read_month(month)))
    last_day = read_date(last, "to") if last.strip() else utility.today()
    if first.strip():
        first_day = read_date(first, "from")
    else:
        first_day = last_day - timedelta(days=(report.default_days or last_day.day) - 1)
    if first_day > last_day:
        message = f"The report would start on {first_day}, after it ends on {last_day}."
        raise BadInput("bad_from", f"{message} Give an earlier start or a later end.", "from")
    if (last_day - first_day).days >= LONGEST_PERIOD_DAYS:
        message = f"A report covers at most {LONGEST_PERIOD_DAYS} days. Ask for it in parts."
        raise BadInput("bad_from", message, "from")
    return Request(key, report, Period(utility.zone, first_day, last_day))


@contextmanager
def report_rows(
    utility: Utility, by: Actor, request: Request, after: str = "", *, on_screen: bool = False
) -> Iterator[Iterator[Row]]:
    """The rows as they are read, so that any number fit in memory.

    An export with token digits is a copy of many slips: it is recorded, and only staff who may
    reprint get the digits. A report that is only looked at shows them to nobody.
    """
    by.require(OFFICE_STAFF)
    with_digits = request.report.holds_tokens and by.role in CLERKS and not on_screen
    if with_digits:
        days = {"first_day": request.period.first_day, "last_day": request.period.last_day}
        with utility.db.write() as connection:
            record_action(
                connection, by, utility.now(), "report", f"report {request.name}", "", **days
            )
    with utility.db.snapshot() as connection:
        after = after.strip() if request.report.is_list else ""
        rows = request.report.rows(
            Scope(connection, utility.catalogue(connection), request.period, after, with_digits)
        )
        try:
            yield rows
        finally:
            rows.close()  # and with it the cursor, before the snapshot ends


def report_page(
    utility: Utility,
    by: Actor,
    request: Request,
    limit: int,
    after: str = "",
    *,
    on_screen: bool = False,
) -> Page:
    """A summary comes whole, whatever the limit."""
    report = request.report
    with report_rows(utility, by, request, after, on_screen=on_screen) as source:
        rows = list(islice(source, limit + 1 if report.is_list else None))
    if report.is_list and len(rows) > limit:
        return Page(rows[:limit], str(rows[limit - 1][0]), None)
    return Page(
        rows, None, _totals(report, rows) if rows and report.totalled and not after else None
    )


def row_document(report: Report, row: Row) -> dict[str, str | int | None]:
    """For JSON: money and energy are decimal text, and times carry their offset."""
    return dict(zip(report.columns, map(_json_value, row), strict=True))


def _json_value(cell: Cell) -> str | int | None:
    if isinstance(cell, datetime):
        return cell.isoformat(timespec="milliseconds")
    return cell if cell is None or isinstance(cell, int) else plain_text(cell)


def _totals(report: Report, rows: Sequence[Row]) -> Row:
    columns: Iterator[tuple[Any, ...]] = zip(*rows, strict=True)
    sums: list[Cell] = [
        sum(cells) if name in report.totalled else None
        for name, cells in zip(report.columns, columns, strict=True)
    ]
    return ["Total", *sums[1:]]
