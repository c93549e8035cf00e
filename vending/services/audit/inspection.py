"""What every check is given: one view of the books, and somewhere to note what it finds."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Select, case, func

from vending.amounts import money_label
from vending.services.catalogue import Catalogue
from vending.services.ledger import Book
from vending.services.utility import Utility
from vending.store.streams import stream
from vending.store.tables import ledger

NAMED_OF_EACH_KIND = 50  # the rest are only counted
# What a value that the product could not have written raises, on its way to being used.
UNREADABLE = (ValueError, TypeError, LookupError, ArithmeticError, AttributeError, AssertionError)


class Fault(NamedTuple):
    code: str
    message: str


@dataclass
class Inspection:
    utility: Utility
    connection: Connection  # in a snapshot, so that sales made meanwhile are wholly unseen
    catalogue: Catalogue
    faults: list[Fault] = field(default_factory=list)
    fault_counts: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    checked: Counter[str] = field(default_factory=Counter)
    seal_fingerprints: list[str] = field(default_factory=list)

    def fault(self, code: str, message: str) -> None:
        self.fault_counts[code] += 1
        if self.fault_counts[code] <= NAMED_OF_EACH_KIND:
            # It quotes what is in the database, which may be anything.
            shown = "".join(char if char.isprintable() else "?" for char in message[:500])
            self.faults.append(Fault(code, shown))

    def money(self, cents: int) -> str:
        return money_label(int(cents), self.catalogue.currency)

    def side_by_side(
        self, *queries: Select[*tuple[Any, ...]]
    ) -> Iterator[tuple[Any, list[Iterable[Any]]]]:
        """For each value of the queries' first column, the rows that each query has for it.

        Each must be sorted by that column. It is read once, so time is linear and memory bounded.
        Use one value's rows before asking for the next.
        """
        streams = [stream(self.connection, query) for query in queries]
        try:
            groups = [groupby(rows, itemgetter(0)) for rows in streams]
            heads = [next(group, None) for group in groups]
            while any(heads):
                key = min(head[0] for head in heads if head)
                yield key, [head[1] if head and head[0] == key else () for head in heads]
                for at, head in enumerate(heads):
                    if head and head[0] == key:
                        heads[at] = next(groups[at], None)
        finally:
            for rows in streams:
                rows.close()


def net_debit(book: Book) -> ColumnElement[Any]:
    """The sum of a book's debits less its credits."""
    debit = case((ledger.c.debit == book.value, ledger.c.cents), else_=0)
    credit = case((ledger.c.credit == book.value, ledger.c.cents), else_=0)
    return func.sum(debit - credit)
