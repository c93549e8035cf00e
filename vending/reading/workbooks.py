"""An Excel workbook's sheets, as rows of text."""

import io
import re
import warnings
import zipfile
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from datetime import datetime, time
from decimal import Decimal
from typing import IO, Any

import openpyxl

from vending.errors import BadInput, Refusal

MOST_ROWS = 1_048_576  # Excel's own limit
MOST_COLUMNS = 256
LARGEST_UNPACKED_BYTES = 1_000_000_000
# Real workbooks unpack to between 5 and 30 times their size.
_GREATEST_PACKING = 100
_ALWAYS_SAFE_BYTES = 5_000_000
_PADDED = re.compile(r"0{2,20}")
_LITERALS = re.compile(r'"[^"]*"|\\.')
_WITHOUT_RESULT = re.compile(
    rb'<c r="([A-Z]+[0-9]+)"(?![^<>]*t="str")[^<>]*><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>'
)


class Sheet:
    def __init__(self, worksheet: Any) -> None:
        self.title: str = worksheet.title
        self.row_count: int | None = worksheet.max_row
        worksheet.reset_dimensions()  # some programs declare too few rows, and the rest are lost
        self._worksheet = worksheet

    def rows(self) -> Generator[tuple[int, list[str]], None, None]:
        """Every row from the first, with its number."""
        with _refusing_damage(), closing(self._worksheet.iter_rows()) as rows:
            for number, cells in enumerate(rows, 1):
                if number > MOST_ROWS:
                    raise ValueError("more rows than a sheet can have")
                yield number, [_text_of(cell) for cell in cells[:MOST_COLUMNS]]


@contextmanager
def open_sheets(file: IO[bytes]) -> Iterator[list[Sheet]]:
    """The sheets that are not hidden."""
    # It warns of each feature that it would drop on saving, and nothing is saved.
    warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
    with _refusing_damage():
        with zipfile.ZipFile(file) as archive:
            _check_unpacked_size(archive, file.seek(0, io.SEEK_END))
            _check_formulas(archive)
        workbook = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    with closing(workbook):
        yield [Sheet(each) for each in workbook.worksheets if each.sheet_state == "visible"]


def _check_unpacked_size(archive: zipfile.ZipFile, packed: int) -> None:
    # zipfile unpacks no more than a member declares, so the declared sizes can be trusted.
    unpacked = sum(member.file_size for member in archive.infolist())
    limit = min(max(_ALWAYS_SAFE_BYTES, packed * _GREATEST_PACKING), LARGEST_UNPACKED_BYTES)
    if unpacked > limit:
        message = f"The workbook unpacks to over {limit:,} bytes. Save the sheet as CSV UTF-8."
        raise BadInput("file_too_large", message, "file")


def _check_formulas(archive: zipfile.ZipFile) -> None:
    """A program may write a formula without its result, which openpyxl reads as an empty cell."""
    for name in archive.namelist():
        if name.startswith("xl/worksheets/"):
            with archive.open(name) as sheet:
                xml = b""
                while chunk := sheet.read(65_536):
                    xml = xml[-2000:] + chunk
                    if b"</f>" in xml and (cell := _WITHOUT_RESULT.search(xml)):
                        fault = f"The formula in {cell[1].decode()} has not been worked out"
                        message = f"{fault}. Open the workbook in a spreadsheet and save it."
                        raise BadInput("bad_file", message, "file")


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except Refusal:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
        message = "The file is damaged, or is not an Excel workbook. Save it as .xlsx or CSV UTF-8."
        raise BadInput("bad_file", message, "file") from error


def _text_of(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return _number_text(value, cell.number_format)
    if isinstance(value, datetime):
        return str(value.date() if value.time() == time.min else value)
    return str(value)


def _number_text(value: float, number_format: str) -> str:
    number = Decimal(f"{value:.15g}")  # Excel's precision: 0.1 + 0.2 is 0.3 there
    if "%" in _LITERALS.sub("", number_format):
        return f"{number.scaleb(2):f}%"
    # A format of zeros is how a column of meter numbers keeps its leading ones.
    return f"{number:f}".zfill(len(number_format) if _PADDED.fullmatch(number_format) else 0)
