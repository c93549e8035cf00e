"""Reports, for a billing system."""

from flask import request
from typing_extensions import TypedDict

from vending.reading import read_whole
from vending.services.reports import read_request, report_page, row_document
from vending.web.api.requests import current_staff
from vending.web.api.routes import Routes
from vending.web.context import utility

MOST_ROWS = 5000
routes = Routes()


class ReportDocument(TypedDict):
    """Each row has every one of `columns`. Money and energy are decimal text."""

    report: str
    first_day: str
    last_day: str
    currency: str
    columns: list[str]
    rows: list[dict[str, str | int | None]]
    next: str | None


@routes.add(
    "GET",
    "/v1/reports/<name>",
    "staff",
    query={
        "month": "A whole month, such as 2027-03",
        "from": "The first day; by default the 1st",
        "to": "The last day, included; by default today",
        "after": "The `next` of the page before",
        "limit": f"The most rows of a list to give, up to {MOST_ROWS}; by default 1000",
    },
    refusals=(404,),
)
def report(name: str) -> ReportDocument:
    """Give a report for a period.

    The reports are days, blocks, tariffs, vendors, vat, journal and free-units, which come whole,
    and the lists unclaimed, arrears, stopped, voids, unpaid and sales, which come in pages.
    """
    by, query = current_staff(), request.args
    asked = read_request(
        utility(), name, *(query.get(part, "") for part in ("month", "from", "to"))
    )
    limit = read_whole(query.get("limit", "1000"), "limit", 1, MOST_ROWS)
    page = report_page(utility(), by, asked, limit, query.get("after", ""))
    return {
        "report": asked.name,
        "first_day": asked.period.first_day.isoformat(),
        "last_day": asked.period.last_day.isoformat(),
        "currency": utility().catalogue().currency,
        "columns": list(asked.report.columns),
        "rows": [row_document(asked.report, row) for row in page.rows],
        "next": page.next_key,
    }
