"""What a report is, and what it is given."""

from collections.abc import Callable, Generator, Sequence
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from sqlalchemy import Connection

from vending.reading import read_whole
from vending.services.catalogue import Catalogue
from vending.services.takings import Period
from vending.spreadsheets import Cell

Row = Sequence[Cell]
Rows = Generator[Row, None, None]


class Scope(NamedTuple):
    connection: Connection  # in a snapshot
    catalogue: Catalogue
    period: Period
    after: str  # a list resumes after the row that has this in its first column
    with_digits: bool  # of tokens

    @property
    def after_number(self) -> int:
        return read_whole(self.after, "after", 0, 10**12) if self.after else 0

    def local(self, moment: datetime) -> datetime:
        return moment.astimezone(self.period.zone)


class Report(NamedTuple):
    title: str
    meaning: str
    columns: tuple[str, ...]
    rows: Callable[[Scope], Rows]
    totalled: tuple[str, ...] = ()
    is_list: bool = False  # as long as the register or the sales, so it is read in pages
    default_days: int | None = None  # up to today; otherwise the month so far

    @property
    def holds_tokens(self) -> bool:
        return "tokens" in self.columns


def money(cents: int) -> Decimal:
    return Decimal(cents).scaleb(-2)


def kwh(tenths: int) -> Decimal:
    return Decimal(tenths).scaleb(-1)
