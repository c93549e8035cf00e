"""Tables as people save them, in CSV or Excel, read one row at a time."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, NamedTuple

from vending.errors import BadInput, quoted
from vending.reading.files import marked_encoding

LARGEST_FILE_BYTES = 256_000_000
MOST_LINES = 2_000_000
HEADER_WITHIN_LINES = 30
LONGEST_LINE = 65_536
_SEPARATORS = ",;\t|"
_NO_SEPARATOR = "\x1f"  # in a table of one column, the comma of '12,5' is a decimal comma
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_BAD_QUOTES = 'A quotation mark is out of place. Remove it, or write it twice: "Joe ""Bra"" Dube".'

Row = tuple[int, list[str]]  # the line that it starts on, and its cells
OnBadRow = Callable[[int, str], None]


def refuse_row(line: int, fault: str) -> None:
    raise BadInput("bad_row", f"Line {line}: {fault}", "file")


@dataclass(frozen=True)
class Table:
    """`rows` leaves out empty rows. Each has a cell for each heading, with its spaces still on."""

    headings: list[str]  # as `heading_of` spells them
    header_line: int
    line_count: int | None  # a workbook may not say
    rows: Iterator[Row]
    separator: str = ""  # none in a workbook, or between the cells of a single column

    def column(self, *names: str) -> int | None:
        """Where the column that goes by one of these names is, if the table has it."""
        found = [at for at, heading in enumerate(self.headings) if heading in names]
        if len(found) > 1:
            which = " and ".join(f"{at + 1} ({self.headings[at]})" for at in found[:2])
            message = f"Line {self.header_line}: columns {which} mean the same. Remove one."
            raise BadInput("bad_header", message, "file")
        return found[0] if found else None


class _Header(NamedTuple):
    matches: int
    line: int
    headings: list[str]


def heading_of(cell: str) -> str:
    """' Meter No. ' gives 'meter_no', and 'Use (kWh)' gives 'use_kwh'."""
    return "_".join(re.findall(r"[^\W_]+", cell.casefold()))


@contextmanager
def open_table(
    source: Path | IO[bytes],
    known_headings: Collection[str],
    *,
    encoding: str | None = None,
    on_bad_row: OnBadRow = refuse_row,
    most_lines: int = MOST_LINES,
) -> Iterator[Table]:
    """The table under the row that has most of the `known_headings`. Titles above it are skipped.

    Where no headings are known, it is the first of the fullest rows. `encoding` is the code page
    to use if the file is not Unicode. A row that does not fit the columns goes to `on_bad_row`.
    """
    with ExitStack() as stack:
        file = stack.enter_context(_opened(source)) if isinstance(source, Path) else source
        if file.seek(0, io.SEEK_END) > LARGEST_FILE_BYTES:
            message = f"The file is over the limit of {LARGEST_FILE_BYTES:,} bytes. Split it."
            raise BadInput("file_too_large", message, "file")
        file.seek(0)
        start = file.read(4)
        if start == _OLD_EXCEL:
            message = "The workbook is an old .xls, or has a password. Save it as plain .xlsx."
            raise BadInput("bad_file", message, "file")
        if start == _ZIP:
            yield stack.enter_context(_workbook_table(file, known_headings))
        else:
            encodings = [marked_encoding(start), *([_code_page(encoding)] if encoding else [])]
            form = _text_form(file, encodings, most_lines)
            yield stack.enter_context(_text_table(file, *form, known_headings, on_bad_row))


def _opened(path: Path) -> IO[bytes]:
    try:
        file = path.open("rb")
    except OSError as error:
        message = f"Cannot read {path}: {error.strerror}. Check the name and its permissions."
        raise BadInput("unreadable_file", message, "file") from None
    if file.seekable():
        return file
    with file:  # a pipe
        return io.BytesIO(file.read(LARGEST_FILE_BYTES + 1))


@contextmanager
def _workbook_table(file: IO[bytes], known: Collection[str]) -> Iterator[Table]:
    from vending.reading.workbooks import open_sheets  # openpyxl takes a while to import

    with open_sheets(file) as sheets:
        found = []
        for sheet in sheets:
            with closing(sheet.rows()) as rows:
                found.append((_header_in(islice(rows, HEADER_WITHIN_LINES), known), sheet))
        most = max((header.matches for header, _ in found), default=0)
        if not most:
            raise _no_header(known)
        (header, sheet), *rivals = [each for each in found if each[0].matches == most]
        if rivals:
            both = f"{quoted(sheet.title)} and {quoted(rivals[0][1].title)}"
            message = f"The sheets {both} both hold such a table. Put all the rows on one sheet."
            raise BadInput("several_sheets", message, "file")
        with closing(sheet.rows()) as rows:
            body = _sheet_rows(islice(rows, header.line, None), len(header.headings))
            yield Table(header.headings, header.line, sheet.row_count, body)


def _sheet_rows(rows: Iterable[Row], width: int) -> Iterator[Row]:
    # Unlike in CSV, a note beside the table has pushed no value out of its column.
    for line, cells in rows:
        if "".join(cells[:width]).strip():
            yield line, cells[:width] + [""] * (width - len(cells))


def _text_form(file: IO[bytes], encodings: list[str], most_lines: int) -> tuple[str, int]:
    """The first of the encodings that fits, and the count of lines."""
    try:
        return encodings[0], _count_lines(file, encodings[0], most_lines)
    except BadInput as refusal:
        if refusal.code != "bad_encoding" or not encodings[1:]:
            raise
    return _text_form(file, encodings[1:], most_lines)


@contextmanager
def _text_table(
    file: IO[bytes], encoding: str, line_count: int, known: Collection[str], on_bad: OnBadRow
) -> Iterator[Table]:
    file.seek(0)
    text = io.TextIOWrapper(file, encoding)
    try:
        header, separator = _text_header(list(islice(text, HEADER_WITHIN_LINES)), known)
        text.seek(0)
        rows = _text_rows(islice(text, header.line, None), separator, header, on_bad)
        yield Table(header.headings, header.line, line_count, rows, separator)
    finally:
        text.detach()  # the file is the caller's to close


def _code_page(name: str) -> str:
    try:
        "".encode(name.strip())
        b"a,b\n".decode(name.strip())
    except (LookupError, ValueError):
        message = f"There is no encoding {quoted(name)}. Western Windows uses windows-1252."
        raise BadInput("bad_encoding", message, "encoding") from None
    return name.strip()


def _count_lines(file: IO[bytes], encoding: str, most_lines: int) -> int:
    """Go through the file once, so that its encoding and size are known good before any row."""
    file.seek(0)
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(), True)
    ended = unended = 0
    try:
        for chunk in iter(partial(file.read, LONGEST_LINE), b""):
            text = decoder.decode(chunk)
            first, newline, _ = text.partition("\n")
            if "\0" in text or unended + len(first) > LONGEST_LINE:
                message = "This is not a table of text. Save it as CSV UTF-8, or as .xlsx."
                raise BadInput("bad_file", message, "file")
            unended = len(text) - text.rfind("\n") - 1 + (0 if newline else unended)
            if (ended := ended + text.count("\n")) > most_lines:
                message = f"The file is over the limit of {most_lines:,} lines. Split it."
                raise BadInput("file_too_large", message, "file")
        decoder.decode(b"", True)
    except UnicodeError as error:
        sound = error.object[: error.start] if isinstance(error, UnicodeDecodeError) else b""
        line = ended + max(sound.count(b"\n"), sound.count(b"\r")) + 1
        message = (
            f"Line {line} is not {encoding.removesuffix('-sig').upper()} text. Save the file as "
            "CSV UTF-8, or name its encoding (--encoding): Western Windows uses windows-1252."
        )
        raise BadInput("bad_encoding", message, "file") from None
    return ended + bool(unended)


def _text_header(lines: list[str], known: Collection[str]) -> tuple[_Header, str]:
    declared = _SEPARATOR_LINE.fullmatch(lines[0].rstrip("\n")) if lines else None
    separators = declared[1] if declared and declared[1] not in '" ' else _SEPARATORS
    tried = [(_header_in(_split(lines, each), known), each) for each in separators]
    header, separator = max(tried, key=lambda pair: (pair[0].matches, len(pair[0].headings)))
    if not header.matches:
        raise _no_header(known)
    stands_alone = separator not in lines[header.line - 1]
    return header, "" if stands_alone else separator


def _split(lines: list[str], separator: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    with suppress(csv.Error):
        for cells in reader:
            yield reader.line_num, cells


def _header_in(rows: Iterable[Row], known: Collection[str]) -> _Header:
    best = _Header(0, 0, [])
    for line, cells in rows:
        headings = [heading_of(cell) for cell in cells]
        while headings and not cells[len(headings) - 1].strip():
            headings.pop()
        if known:
            matches = len(set(headings).intersection(known))
        else:  # '0,5;2,5' is not three headings
            matches = sum(bool(cell.strip()) and not set(cell) & set(";\t|") for cell in cells)
        if matches > best.matches:
            best = _Header(matches, line, headings)
    return best


def _no_header(known: Collection[str]) -> BadInput:
    such = f", such as: {', '.join(islice(known, 4))}" if known else ""
    message = f"None of the first {HEADER_WITHIN_LINES} lines names the columns. "
    return BadInput("no_header", f"{message}Add a row of headings{such}.", "file")


def _text_rows(
    lines: Iterable[str], separator: str, header: _Header, on_bad: OnBadRow
) -> Iterator[Row]:
    # Strict, or a quotation mark that is never closed would swallow the rows after it.
    delimiter = separator or _NO_SEPARATOR
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    width, line = len(header.headings), header.line + 1
    first_line = line
    while True:
        try:
            for cells in reader:
                if len(cells) == width and cells[0].strip():
                    yield line, cells
                elif "".join(cells[width:]).strip():
                    fault = f"The row has more cells than the {width} headings. "
                    on_bad(line, fault + f"Put quotation marks round a value with {separator!r}.")
                elif "".join(cells).strip(" \t\xa0\x1a"):  # old programs end a file with Ctrl-Z
                    yield line, cells[:width] + [""] * (width - len(cells))
                line = first_line + reader.line_num
            return
        except csv.Error:
            on_bad(line, _BAD_QUOTES)
            line = first_line + reader.line_num
