"""Writing CSV and Excel so that a spreadsheet shows what was written, and runs none of it.

Give money and energy as Decimal, counts as int, and meter numbers, tokens and names as str.
"""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import chain, islice
from typing import IO, Any

Cell = str | int | Decimal | date | datetime | None
Rows = Iterable[Sequence[Cell]]

CSV_TYPE = "text/csv; charset=utf-8"
EXCEL_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
ROWS_PER_SHEET = 1_048_575  # Excel's limit, less the headings
_ROWS_PER_CHUNK = 500
# A spreadsheet would drop the leading zeros of these, or round them to 15 digits.
_FRAGILE_DIGITS = re.compile(r"0[0-9 -]+|[0-9][0-9 -]{10,}")
# Where the list separator is a semicolon, a cell also starts after one.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def csv_chunks(headings: Sequence[str], rows: Rows) -> Iterator[bytes]:
    """The file a piece at a time. Its byte order mark tells Excel that it is UTF-8."""
    lines, mark = chain([headings], rows), "\ufeff"
    while batch := list(islice(lines, _ROWS_PER_CHUNK)):
        text = io.StringIO()
        csv.writer(text).writerows([_csv_text(cell) for cell in row] for row in batch)
        yield (mark + text.getvalue()).encode(errors="replace")
        mark = ""


def write_csv(out: IO[bytes], headings: Sequence[str], rows: Rows) -> None:
    out.writelines(csv_chunks(headings, rows))


def write_excel(out: IO[bytes], title: str, headings: Sequence[str], rows: Rows) -> None:
    """In bounded memory. Rows that one sheet cannot hold go on to the next."""
    from openpyxl import Workbook  # slow to import, and most commands never need it

    workbook = Workbook(write_only=True)
    sheet = _add_sheet(workbook, title, headings)
    for count, row in enumerate(rows):
        if count and count % ROWS_PER_SHEET == 0:
            sheet = _add_sheet(workbook, title, headings)
        sheet.append([_excel_cell(sheet, cell) for cell in row])
    workbook.save(out)


def plain_text(cell: Cell) -> str:
    """A cell as decimal or ISO 8601 text. A time is shown in the zone that it carries."""
    match cell:
        case None:
            return ""
        case bool():
            return "yes" if cell else "no"
        case Decimal():
            return f"{cell:f}"
        case datetime():
            return f"{cell:%Y-%m-%d %H:%M:%S}"
    return str(cell)


def _csv_text(cell: Cell) -> str:
    if not isinstance(cell, str):
        return plain_text(cell)
    if _FRAGILE_DIGITS.fullmatch(cell):
        return f'="{cell}"'  # CSV's only way to say "text"; it holds nothing but digits
    return _FORMULA_START.sub(r"\1'", cell)


def _add_sheet(workbook: Any, title: str, headings: Sequence[str]) -> Any:
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    sheet = workbook.create_sheet(re.sub(r"[^\w ,.-]", " ", title)[:28].strip() or "Sheet")
    sheet.freeze_panes = "A2"
    cells = [_excel_cell(sheet, heading) for heading in headings]
    for column, cell in enumerate(cells, 1):
        cell.font = Font(bold=True)
        sheet.column_dimensions[get_column_letter(column)].width = max(22, len(cell.value) + 2)
    sheet.append(cells)
    return sheet


def _excel_cell(sheet: Any, value: Cell) -> Any:
    from openpyxl.cell import WriteOnlyCell

    match value:
        case str() | bool():
            cell = WriteOnlyCell(sheet, _NOT_XML.sub("?", plain_text(value)))
            # openpyxl takes text that begins with = for a formula. The format keeps it text
            # even after someone edits the cell.
            cell.data_type, cell.number_format = "s", "@"
            return cell
        case Decimal():
            cell = WriteOnlyCell(sheet)
            cell.value = value
            places = len(plain_text(value).partition(".")[2])
            cell.number_format = f"#,##0.{'0' * places}".rstrip(".")
            return cell
        case datetime():
            return value.replace(tzinfo=None)  # Excel knows no zones
    return value
