"""Importing a register: check every row while selling goes on, then store all or none."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from difflib import get_close_matches
from itertools import islice
from pathlib import Path
from typing import IO, Any, NamedTuple

from sqlalchemy import (
    BigInteger,
    Column,
    Connection,
    MetaData,
    Row,
    Table,
    exc,
    literal,
    select,
)

from vending.amounts import kwh_text, money_text
from vending.errors import BadInput, Conflict, quoted
from vending.months import month_of
from vending.reading import tables
from vending.services.actors import CLERKS, Actor, read_reason, record_action
from vending.services.arrears import LEDGER_KIND
from vending.services.catalogue import Catalogue
from vending.services.import_rows import (
    COLUMNS,
    DATE_ORDERS,
    REQUIRED_COLUMNS,
    TELLTALES,
    BadCells,
    account_from,
    with_plain_dates,
)
from vending.services.ledger import Book
from vending.services.utility import Utility
from vending.store.columns import Code
from vending.store.staging import Stage, staging
from vending.store.tables import accounts, ledger, meters, months

BATCH_ROWS = 2000
_HEADINGS = [*COLUMNS, *(heading for others in COLUMNS.values() for heading in others)]
_ACCOUNT_COLUMNS = (
    *("tariff_code", "name", "address", "search_text", "import_digest"),
    *("indigent_from", "indigent_until", "opening_average_tenths"),
    *("arrears_cents", "arrears_share_basis_points", "dues", "charged_through"),
)
_METER_COLUMNS = ("vending_key_id", "ti", "blocked_reason")
_TOTALS = ("counted_tenths", "bought_tenths", "free_tenths")
_STAGED = Table(
    "imported_rows",
    MetaData(),
    Column("meter", Code, primary_key=True),
    Column("line", BigInteger),
    Column("place", BigInteger),  # none for a row that is not to be stored
    *(Column(name, accounts.c[name].type) for name in _ACCOUNT_COLUMNS),
    *(Column(name, meters.c[name].type) for name in _METER_COLUMNS),
    *(Column(name, months.c[name].type) for name in ("position_kwh", *_TOTALS)),
    prefixes=["TEMPORARY"],
    sqlite_with_rowid=False,
)
_BLANK = dict.fromkeys(_STAGED.c.keys())
_NEVER_CHANGES = "An import never changes an account: take the row out, and change it by hand."


class BadRow(NamedTuple):
    line: int
    fault: str


@dataclass
class Outcome:
    """The figures are those of the new accounts, to check against the old system's totals."""

    new: int = 0
    already_there: int = 0
    bad: int = 0
    indigent: int = 0
    bought_tenths: int = 0
    free_tenths: int = 0
    arrears_cents: int = 0
    ignored_columns: list[str] = field(default_factory=list)
    stored: bool = False

    def document(self) -> dict[str, object]:
        return {
            "stored": self.stored,
            "new": self.new,
            "already_registered": self.already_there,
            "bad": self.bad,
            "indigent": self.indigent,
            "bought_kwh": kwh_text(self.bought_tenths),
            "free_kwh": kwh_text(self.free_tenths),
            "arrears": money_text(self.arrears_cents),
            "ignored_columns": self.ignored_columns,
        }


def import_register(
    utility: Utility,
    by: Actor,
    source: Path | IO[bytes],
    on_bad_row: Callable[[BadRow], None],
    *,
    dry_run: bool = False,
    encoding: str | None = None,
    date_order: str | None = None,
    file_name: str = "",
    why: str = "",
    on_progress: Callable[[int, int | None], None] = lambda line, line_count: None,
) -> Outcome:
    """Stores nothing if any row is bad. Bad rows are reported as they are found, in order."""
    by.require(CLERKS)
    why = read_reason(why, required=False)
    if date_order and date_order not in DATE_ORDERS:
        raise BadInput("bad_dates", f"Dates are {' or '.join(DATE_ORDERS)}. Choose one.", "dates")
    catalogue, today = utility.catalogue(), utility.today()
    with staging(utility.db, _STAGED) as stage:
        check = _Check(stage, catalogue, today, on_bad_row)
        with tables.open_table(
            source, _HEADINGS, encoding=encoding, on_bad_row=check.refuse
        ) as table:
            for line in check.batches_of(table, date_order):
                on_progress(line, table.line_count)
        outcome = check.outcome
        if not (outcome.new or outcome.already_there or outcome.bad):
            raise BadInput(
                "no_rows", "The file has headings but no rows. Is it the right file?", "file"
            )
        if outcome.bad or dry_run:
            return outcome
        if outcome.new:
            _store(utility, by, stage, today, outcome, file_name[:200], why)
        outcome.stored = True
    return outcome


class _Check:
    """Holds one batch in memory. The rows before it are on the stage."""

    def __init__(
        self, stage: Stage, catalogue: Catalogue, today: date, report: Callable[[BadRow], None]
    ) -> None:
        self.stage, self.catalogue, self.today, self.report = stage, catalogue, today, report
        self.outcome = Outcome()
        self._rows: list[dict[str, Any]] = []
        self._faults: dict[int, list[str]] = {}

    def batches_of(self, table: tables.Table, date_order: str | None) -> Iterator[int]:
        """Yields the line reached after each."""
        places = _places_of_columns(table)
        self.outcome.ignored_columns = [
            heading
            for at, heading in enumerate(table.headings)
            if heading and at not in places.values()
        ]
        while True:
            line = 0
            for line, cells in islice(table.rows, BATCH_ROWS):
                texts = {name: text for name, at in places.items() if (text := cells[at].strip())}
                self._read(line, with_plain_dates(texts, date_order) if date_order else texts)
            self._end_batch()
            if not line:
                return
            yield line

    def refuse(self, line: int, fault: str) -> None:
        """For a row that could not be split into cells. A whole file may be of those."""
        self._faults[line] = [fault]
        if len(self._faults) > BATCH_ROWS:
            self._end_batch()

    def _read(self, line: int, texts: Mapping[str, str]) -> None:
        try:
            self._rows.append(account_from(texts, self.catalogue, self.today) | {"line": line})
        except BadCells as bad:
            self._faults[line] = bad.faults
            if bad.meter:  # so that a later row with the same meter is reported too
                self._rows.append(_BLANK | {"meter": bad.meter, "line": line})

    def _end_batch(self) -> None:
        connection, numbers = self.stage.connection, [row["meter"] for row in self._rows]
        earlier = select(_STAGED.c.meter, _STAGED.c.line).where(_STAGED.c.meter.in_(numbers))
        first_lines = {row.meter: row.line for row in connection.execute(earlier)}
        registered = _registered(connection, numbers)
        firsts = []
        for row in self._rows:
            meter, line = row["meter"], row["line"]
            if (first := first_lines.setdefault(meter, line)) != line:
                fault = f"Meter {meter} is also on line {first}. Keep one of the two."
                self._faults.setdefault(line, []).append(fault)
                continue
            row["place"] = None
            if line not in self._faults:
                self._count(row, registered.get(meter))
            firsts.append(row)
        self.stage.add(firsts)
        for line, faults in sorted(self._faults.items()):
            self.report(BadRow(line, " ".join(faults)))
        self.outcome.bad += len(self._faults)
        self._rows, self._faults = [], {}

    def _count(self, row: dict[str, Any], registered: Row[Any] | None) -> None:
        outcome = self.outcome
        if registered is None:
            row["place"] = 0
            outcome.new += 1
            outcome.indigent += row["indigent_from"] is not None
            outcome.bought_tenths += row["bought_tenths"]
            outcome.free_tenths += row["free_tenths"]
            outcome.arrears_cents += row["arrears_cents"]
        elif difference := _difference(row, registered):
            fault = f"Meter {row['meter']} is already registered, {difference}. {_NEVER_CHANGES}"
            self._faults[row["line"]] = [fault]
        else:
            outcome.already_there += 1


def _places_of_columns(table: tables.Table) -> dict[str, int]:
    places = {name: table.column(name, *others) for name, others in COLUMNS.items()}
    for name in REQUIRED_COLUMNS:
        if places[name] is None:
            message = f"Line {table.header_line} has no column called {name}. Add or rename one."
            raise BadInput("missing_column", message, "file")
    for at, heading in enumerate(table.headings):
        for name, words in TELLTALES.items():
            is_like = any(
                get_close_matches(word, words, cutoff=0.87) for word in heading.split("_")
            )
            if is_like and places[name] is None and at not in places.values():
                message = f"Line {table.header_line}: the column {quoted(heading)} is not known. "
                remedy = f"If it means {name}, call it that; if not, remove it."
                raise BadInput("unknown_column", message + remedy, "file")
    return {name: at for name, at in places.items() if at is not None}


def _registered(connection: Connection, numbers: list[str]) -> dict[str, Row[Any]]:
    query = select(meters, accounts).join_from(meters, accounts).where(meters.c.number.in_(numbers))
    return {row.number: row for row in connection.execute(query)}


def _difference(row: Mapping[str, Any], registered: Row[Any]) -> str | None:
    """What the row says that would be lost by passing over it."""
    if row["import_digest"] == registered.import_digest:
        return None  # this very row made the account, whatever has happened to it since
    for column, label in (("tariff_code", "tariff"), ("name", "name"), ("address", "address")):
        if row[column] and row[column] != getattr(registered, column):
            return f"with the {label} {quoted(getattr(registered, column))}"
    standing = {
        "indigent status": (row["indigent_from"] is None, registered.indigent_from is None),
        "indigent expiry": (row["indigent_until"], registered.indigent_until),
        "block": (row["blocked_reason"] is None, registered.blocked_reason is None),
        "key": ((row["vending_key_id"], row["ti"]), (registered.vending_key_id, registered.ti)),
    }
    for label, (ours, theirs) in standing.items():
        if ours != theirs:
            return f"and its {label} differs"
    has_opening = row["position_kwh"] is not None or row["arrears_cents"] or row["dues"] != "[]"
    if has_opening or row["opening_average_tenths"] not in (
        None,
        registered.opening_average_tenths,
    ):
        return "without these opening figures"
    return None


def _store(
    utility: Utility, by: Actor, stage: Stage, day: date, outcome: Outcome, name: str, why: str
) -> None:
    """On SQLite sales wait for this, so no row passes through Python."""
    stage.number(accounts)
    staged = _STAGED.c
    try:
        with stage.write() as connection:
            now, account_id = utility.now(), staged.place + stage.id_offset(accounts)
            totals = {"accounts": outcome.new, "arrears_cents": outcome.arrears_cents}
            action_id = record_action(
                connection, by, now, "meter import", "register", why, file=name, **totals
            )
            account = {column: staged[column] for column in _ACCOUNT_COLUMNS}
            _copy(connection, accounts, account | {"id": account_id, "registered_on": day})
            meter = {column: staged[column] for column in _METER_COLUMNS}
            own = {"account_id": account_id}
            _copy(connection, meters, meter | own | {"number": staged.meter, "installed_at": now})
            month = {
                f"{part}{total}": staged[total] for total in _TOTALS for part in ("", "opening_")
            }
            position = {"month": month_of(day), "position_kwh": staged.position_kwh}
            _copy(connection, months, month | own | position, staged.position_kwh.is_not(None))
            debt = {
                "posted_at": now,
                "kind": LEDGER_KIND,
                "reference": f"action {action_id}",
                "debit": Book.ARREARS.value,
                "credit": Book.BILLING.value,
                "cents": staged.arrears_cents,
            }
            _copy(connection, ledger, debt | own, staged.arrears_cents > 0)
    except exc.IntegrityError:
        message = "One of these meters was registered meanwhile. Nothing was stored: import again."
        raise Conflict("meter_exists", message, "file") from None


def _copy(connection: Connection, target: Table, values: Mapping[str, Any], *where: Any) -> None:
    sources = [
        literal(value, target.c[name].type) if isinstance(value, str | date) else value
        for name, value in values.items()
    ]
    rows = select(*sources).where(_STAGED.c.place.is_not(None), *where).order_by(_STAGED.c.meter)
    connection.execute(target.insert().from_select(list(values), rows))
