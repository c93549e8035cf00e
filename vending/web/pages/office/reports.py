"""Reading a report, and downloading it."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from decimal import Decimal

from flask import Blueprint, send_file
from flask.typing import ResponseReturnValue

from vending.errors import BadInput
from vending.services.actors import OFFICE_STAFF
from vending.services.reports import REPORTS, Request, read_request, report_page, report_rows
from vending.services.reports.scope import Row
from vending.spreadsheets import CSV_TYPE, EXCEL_TYPE, Cell, plain_text, write_csv, write_excel
from vending.web.context import utility
from vending.web.pages.access import actor, allow
from vending.web.pages.forms import PAGE_SIZE, attempt, show, typed

blueprint = Blueprint("reports", __name__)
# Writing a file takes the interpreter from the tills, and an Excel row takes far longer to write.
MOST_ROWS = {"csv": 200_000, "xlsx": 20_000}
_HEADINGS = {"kwh": "kWh", "vat": "VAT"}


@blueprint.get("/office/reports")
@allow(OFFICE_STAFF)
def index() -> ResponseReturnValue:
    return show("office/reports.html", reports=REPORTS)


@blueprint.get("/office/reports/<name>")
@allow(OFFICE_STAFF)
def page(name: str) -> ResponseReturnValue:
    asked, rows = read_request(utility(), name), None  # shown if the period typed is refused
    with attempt():
        asked = read_request(utility(), name, typed("month"), typed("from"), typed("to"))
        if typed("format") in MOST_ROWS:
            return _download(asked, typed("format"))
        rows = report_page(utility(), actor(), asked, PAGE_SIZE, typed("after"), on_screen=True)
    first = rows.rows[0] if rows and rows.rows else ()
    headings = [
        ">" * _is_number(cell) + _heading(column)
        for column, cell in zip(asked.report.columns, first, strict=False)
    ]
    return show("office/report.html", asked=asked, page=rows, headings=headings, shown=_shown)


def _download(asked: Request, form: str) -> ResponseReturnValue:
    """Through a file, so that a slow link holds no snapshot open, and a fault sends nothing."""
    with ExitStack() as unless_sent:
        file = unless_sent.enter_context(tempfile.TemporaryFile())
        with report_rows(utility(), actor(), asked) as every_row:
            rows = _within_limit(asked, form, every_row)
            if form == "csv":
                write_csv(file, asked.report.columns, rows)
            else:
                write_excel(file, asked.report.title, asked.report.columns, list(rows))
        file.seek(0)
        reply = send_file(file, download_name=f"{asked.file_stem}.{form}", as_attachment=True)
        reply.content_type = CSV_TYPE if form == "csv" else EXCEL_TYPE
        unless_sent.pop_all()
    return reply


def _within_limit(asked: Request, form: str, rows: Iterable[Row]) -> Iterator[Row]:
    for count, row in enumerate(rows, 1):
        if count > MOST_ROWS[form]:
            raise BadInput(
                "too_many_rows",
                f"That is over {MOST_ROWS[form]:,} rows. Choose a shorter period, or have this "
                f"run on the server: vending report {asked.name} --from {asked.period.first_day} "
                f"--to {asked.period.last_day} --out {asked.name}.{form}",
            )
        yield row


def _heading(column: str) -> str:
    return " ".join(
        _HEADINGS.get(word, word if at else word.title())
        for at, word in enumerate(column.split("_"))
    )


def _is_number(cell: Cell) -> bool:
    return isinstance(cell, int | Decimal)


def _shown(cell: Cell) -> str:
    return f"{cell:,f}" if isinstance(cell, Decimal) else plain_text(cell)
