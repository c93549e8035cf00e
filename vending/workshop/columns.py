"""Reading the columns of a table: numbers and times, with every fault named by its line."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TypeVar

from vending.errors import BadInput, Refusal, quoted
from vending.reading import read_date, read_decimal
from vending.reading.tables import Table, heading_of, open_table

T = TypeVar("T")

MILLION = 1_000_000
MOST_LINES = 12_000_000
_BATCH_CELLS = 32_768
_FAULTS_SHOWN = 20
_UNIT = re.compile(r"\s*(kwh?|m3|m³)$", re.IGNORECASE)
_EITHER_WAY = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}")
_SCIENTIFIC = re.compile(r"[0-9]+([.,][0-9]+)?[eE][+-]?[0-9]{1,2}")
_MOMENT = re.compile(
    r"(?P<day>.*?)(?:[ ,t]+(?P<hour>\d\d?)[:h](?P<minute>\d\d)(?::(?P<second>\d\d)(?:\.0*)?)?"
    r" ?(?P<half>[ap]m)? ?(?P<zone>z|[+-]\d\d(?::?[0-5]\d)?)?)?"
)
_YEAR_LAST = re.compile(r"\s*(\d\d?)[/.-](\d\d?)[/.-](\d{4})(?!\d)")


class Batch(NamedTuple):
    lines: list[int]
    columns: list[list[str]]


class Sheet:
    """An open table. Faults gather, and are refused together when it is closed."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.faults: list[tuple[int, str]] = []
        self.fault_count = 0
        self._decimal_marks: dict[int, set[str]] = {}

    def column(self, *names: str, words: Collection[str] = ()) -> int | None:
        """The column with one of these names or, failing that, with one of these words in it."""
        if (at := self.table.column(*names)) is not None:
            return at
        headings = self.table.headings
        return self.table.column(*(each for each in headings if set(each.split("_")) & {*words}))

    def require(self, at: int | None, name: str) -> int:
        if at is None:
            found = ", ".join(map(quoted, self.table.headings[:8]))
            message = f"Line {self.table.header_line}: no column is headed {name}, only {found}. "
            raise BadInput("bad_header", f"{message}Add it, or rename one.", "file")
        return at

    def batches(self) -> Iterator[Batch]:
        width = len(self.table.headings)
        while True:
            lines: list[int] = []
            cells: list[str] = []
            for line, row in islice(self.table.rows, max(100, _BATCH_CELLS // width)):
                lines.append(line)
                cells += row
            if not lines:
                return
            yield Batch(lines, [cells[at::width] for at in range(width)])

    def whole(self, most_rows: int) -> Batch:
        """Every row but those labelled as totals."""
        rows = list(islice(self.table.rows, most_rows + 1))
        if len(rows) > most_rows:
            message = f"The file is over the limit of {most_rows:,} rows. Is it the right file?"
            raise BadInput("file_too_large", message, "file")
        columns = [[cells[at] for _, cells in rows] for at in range(len(self.table.headings))]
        batch = without_totals(Batch([line for line, _ in rows], columns), 0)
        if not batch.lines:
            self.stop_if_faulty()
            raise no_rows()
        return batch

    def fault(self, line: int, message: str) -> None:
        self.fault_count += 1
        if len(self.faults) < 1000:
            self.faults.append((line, message))

    def stop_if_faulty(self) -> None:
        if self.faults:
            shown = [f"Line {line}: {text}" for line, text in sorted(self.faults)[:_FAULTS_SHOWN]]
            if more := self.fault_count - len(shown):
                shown.append(f"There are {more:,} more faults.")
            raise BadInput("bad_row", "\n".join(shown), "file")

    def each(self, batch: Batch, at: int, read: Callable[[str], T], if_faulty: T) -> list[T]:
        values, known = [], dict[str, T]()
        for line, cell in zip(batch.lines, batch.columns[at], strict=True):
            try:
                if cell not in known:
                    known[cell] = read(cell)
                values.append(known[cell])
            except Refusal as refusal:
                self.fault(line, refusal.message)
                values.append(if_faulty)
        return values

    def number_reader(self, batch: Batch, at: int) -> Callable[[str], Decimal]:
        mark, name = self._decimal_mark(at, "\n".join(batch.columns[at])), self.table.headings[at]

        def read(cell: str) -> Decimal:
            if (text := _UNIT.sub("", cell.strip()[:80])) in ("", "-"):
                message = f"The {name.replace('_', ' ')} is missing. Fill it in, or remove the row."
                raise BadInput("bad_row", message)
            if _SCIENTIFIC.fullmatch(text):
                return read_decimal(f"{Decimal(text.replace(',', '.')):f}", name)
            if unclear := _EITHER_WAY.fullmatch(text):
                whole, part = text.split(unclear[1])
                if not mark:
                    ways = f"{whole}{part} or {whole} and {part} thousandths"
                    remedy = "Save the column without thousands separators, or as .xlsx."
                    raise BadInput("bad_row", f"{quoted(text)} could mean {ways}. {remedy}")
                text = f"{whole}.{part}" if unclear[1] == mark else whole + part
            if re.match(r"[-\N{MINUS SIGN}(][0-9.,]", text):
                message = f"The {name.replace('_', ' ')} {quoted(text)} is negative. "
                raise BadInput("bad_row", f"{message}Correct it, or remove the row.")
            return read_decimal(text, name)

        return read

    def numbers(self, batch: Batch, at: int) -> list[Decimal]:
        return self.each(batch, at, self.number_reader(batch, at), Decimal(0))

    def millionths(self, batch: Batch, at: int) -> list[int]:
        """The same as `numbers`, to six decimals. Ordinary columns are read in one sweep."""
        cells = batch.columns[at]
        text = "\n".join(cells) + "\n"
        if (mark := self._decimal_mark(at, text)) and text.count("\n") == len(cells):
            values = _sweep(text, mark)
            if values is not None:
                return values
        return [round(number * MILLION) for number in self.numbers(batch, at)]

    def _decimal_mark(self, at: int, text: str) -> str:
        """What settles whether 1,234 is about one or about a thousand; '' if nothing does."""
        marks = self._decimal_marks.setdefault(at, set())
        for mark, other in (".,", ",."):
            # 0.5, 1234.5, 1.25 and 1,234.567 can be read in only one way; so can 1,234,567.
            telling = (
                rf"[{mark}](?!\d{{3}}(?!\d))|(?:\d{{4}}|(?<!\d)0|\d[^\d\n{mark}]\d{{3}})[{mark}]"
            )
            if mark in text and mark not in marks and re.search(telling, text):
                marks.add(mark)
            if not marks and other in text and re.search(rf"[{other}]\d{{3}}[{other}]", text):
                marks.add(mark)
        if marks:
            return next(iter(marks)) if len(marks) == 1 else ""
        if self.table.separator == ";":  # spreadsheets use it where the comma is the decimal mark
            return "" if "." in text else ","
        has_small_numbers = re.search(r"^\d+ *$", text, re.MULTILINE)
        return "." if "," not in text or (self.table.separator == "," and has_small_numbers) else ""

    def moments(self, batch: Batch, at: int) -> list[datetime]:
        """Dates with times, as the clock on the wall showed them, and any offset from UTC."""
        pairs = [found for cell in batch.columns[at] if (found := _YEAR_LAST.match(cell))]
        # One 31/07/2027 in the column settles what its 01/07/2027 means.
        orders = {
            order
            for order, day_at in ((r"\3-\2-\1", 1), (r"\3-\1-\2", 2))
            if any(int(found[day_at]) > 12 for found in pairs)
        }
        order = orders.pop() if len(orders) == 1 else r"\g<0>"
        nothing = datetime.combine(date.min, time.min)
        return self.each(batch, at, lambda cell: _moment(_YEAR_LAST.sub(order, cell)), nothing)


@contextmanager
def open_sheet(path: str | Path, known: Sequence[str], encoding: str | None) -> Iterator[Sheet]:
    with ExitStack() as stack:

        def opened(headings: Sequence[str]) -> Table:
            table = open_table(
                Path(path),
                headings,
                encoding=encoding,
                on_bad_row=lambda line, fault: sheet.fault(line, fault),
                most_lines=MOST_LINES,
            )
            return stack.enter_context(table)

        try:
            sheet = Sheet(opened(known))
        except BadInput as refusal:
            if refusal.code != "no_header":
                raise
            sheet = Sheet(opened(()))
        yield sheet
        sheet.stop_if_faulty()


def without_totals(batch: Batch, label_at: int | None) -> Batch:
    """Leave out the rows in which a spreadsheet adds up the others."""
    if label_at is None or "total" not in "".join(batch.columns[label_at]).lower():
        return batch
    kept = [
        row
        for row, label in enumerate(batch.columns[label_at])
        if not re.fullmatch(r"(grand_?|sub_?)?totals?(_kwh)?", heading_of(label))
    ]
    columns = [[column[row] for row in kept] for column in batch.columns]
    return Batch([batch.lines[row] for row in kept], columns)


def no_rows() -> BadInput:
    return BadInput("empty_file", "The file has headings but no rows. Add the figures.", "file")


def _sweep(text: str, mark: str) -> list[int] | None:
    """Lines of well-formed numbers as millionths, or None if any line needs a closer look."""
    first = text[: text.index("\n")]
    places = len(first.partition(mark)[2])
    decimals = rf"[{mark}][0-9]{{{places}}}" if places else ""
    if places <= 6 and re.fullmatch(rf"(?:[0-9]{{1,12}}+{decimals}\n)*+", text):
        digits = text.replace(mark, "").replace("\n", "0" * (6 - places) + "\n")
        return list(map(int, digits.split()))
    groupers = " \xa0\u202f'" + ("," if mark == "." else ".")
    whole = rf"(?:[0-9]{{1,12}}+|[1-9][0-9]{{0,2}}(?:[{groupers}][0-9]{{3}}){{1,3}})"
    if not re.fullmatch(rf"(?:{whole}(?:[{mark}][0-9]{{1,20}}+)?+ *+\n)*+", text):
        return None
    for grouper in groupers:
        text = text.replace(grouper, "")
    return list(map(round, map(Decimal, text.replace(mark, ".").replace("\n", "e6\n").split())))


def _moment(cell: str) -> datetime:
    text = " ".join(cell.lower().split())[:60]
    if found := _MOMENT.fullmatch(text):
        day = read_date(found["day"], "time")
        hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
        if found["half"] and hour <= 12:
            hour = hour % 12 + 12 * (found["half"] == "pm")
        zone = (found["zone"] or "").replace("z", "+00").replace(":", "").ljust(5, "0")
        offset = timedelta(hours=int(zone[1:3]), minutes=int(zone[3:]))
        since_midnight = timedelta(hours=hour, minutes=minute, seconds=second)
        if max(minute, second) < 60 and since_midnight <= timedelta(1) and not offset.days:
            tzinfo = timezone(-offset if zone[0] == "-" else offset) if found["zone"] else None
            return datetime.combine(day, time.min, tzinfo) + since_midnight
    raise BadInput("bad_row", f"{quoted(cell)} is not a time. Write it as 2027-07-31 18:30.")
