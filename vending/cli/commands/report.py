import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import IO

import click

from vending.cli.output import FILE, json_option, print_rows, print_table
from vending.cli.staff_options import as_staff
from vending.errors import BadInput, Conflict, quoted
from vending.services.actors import Actor
from vending.services.reports import (
    REPORTS,
    Request,
    read_request,
    report_page,
    report_rows,
    row_document,
)
from vending.services.reports.scope import Report, Row
from vending.services.utility import Utility
from vending.spreadsheets import plain_text, write_csv, write_excel

TABLE_ROWS = 1000
_FILE_FORMATS = ("csv", "xlsx", "json")


@click.command()
@click.argument("name", required=False)
@click.option("--month", default="", help="A whole month, such as 2027-03.")
@click.option("--from", "first", default="", metavar="DAY", help="By default, the 1st.")
@click.option("--to", "last", default="", metavar="DAY", help="Included. By default, today.")
@click.option(
    "--format",
    "form",
    type=click.Choice(["table", *_FILE_FORMATS], case_sensitive=False),
    help="By default a table, or as the --out file's name ends.",
)
@click.option("--out", type=FILE, help="Write a new file.")
@json_option
@as_staff
def command(
    utility: Utility,
    by: Actor,
    name: str | None,
    month: str,
    first: str,
    last: str,
    form: str | None,
    out: Path | None,
    as_json: bool,
) -> None:
    """Print a report, or save it as CSV, Excel or JSON. Without NAME, list the reports."""
    if name is None:
        print_rows([{"name": key, "shows": each.meaning} for key, each in REPORTS.items()], as_json)
        return
    request = read_request(utility, name, month, first, last)
    form = _format(form or ("json" if as_json else None), out)
    if form == "table":
        _print_table(utility, by, request)
        return
    with report_rows(utility, by, request) as rows:
        if out:
            _save(out, form, request.report, rows)
        else:
            _write(sys.stdout.buffer, form, request.report, rows)


def _format(form: str | None, out: Path | None) -> str:
    if out is None:
        if form == "xlsx":
            raise BadInput("bad_out", "An Excel report needs a file. Add --out report.xlsx", "out")
        return form or "table"
    if (form := form or out.suffix.lower().lstrip(".")) not in _FILE_FORMATS:
        message = f"Cannot tell how to write {quoted(out.name)}. End it in .csv, .xlsx or .json."
        raise BadInput("bad_out", message, "out")
    return form


def _print_table(utility: Utility, by: Actor, request: Request) -> None:
    _, report, period = request
    page = report_page(utility, by, request, TABLE_ROWS, on_screen=True)
    click.echo(f"{report.title}, {period.first_day} to {period.last_day}\n")
    if not page.rows:
        click.echo("Nothing in this period.")
        return
    rows = [*page.rows, page.totals] if page.totals else page.rows
    print_table(
        [name.replace("_", " ") for name in report.columns], [map(plain_text, row) for row in rows]
    )
    if page.next_key:
        click.echo(
            f"\nThese are the first {TABLE_ROWS:,} rows. For all, add --out {request.name}.csv"
        )


def _save(file: Path, form: str, report: Report, rows: Iterable[Row]) -> None:
    try:
        out = file.open("xb")
    except FileExistsError:
        message = f"{file} exists, and is left as it is. Remove it, or choose another name."
        raise Conflict("file_exists", message, "out") from None
    try:
        with out:
            _write(out, form, report, rows)
    except BaseException:
        file.unlink()  # part of a report could pass for the whole
        raise
    click.echo(f"Wrote {file}")


def _write(out: IO[bytes], form: str, report: Report, rows: Iterable[Row]) -> None:
    if form == "csv":
        write_csv(out, report.columns, rows)
    elif form == "xlsx":
        write_excel(out, report.title, report.columns, rows)
    else:
        out.write(b"[")
        for count, row in enumerate(rows):
            out.write(f"{',' * bool(count)}\n  {json.dumps(row_document(report, row))}".encode())
        out.write(b"\n]\n")
    out.flush()
