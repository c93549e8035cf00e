"""The chain of day seals, each day against its seal, and each closed month against its days."""

from datetime import date

from sqlalchemy import select, text

from vending.services.audit.inspection import Inspection
from vending.services.closing import agrees_with, months_in_force
from vending.services.day_seals import (
    NO_RECORDS,
    DaySeal,
    Records,
    digests_by_day,
    fingerprint_of,
    last_settled_day,
    read_seal,
    seals_by_day,
)
from vending.services.takings import Period, takings_in
from vending.store.streams import stream
from vending.store.tables import day_seals

APPEND_ONLY = (
    "ledger",
    "staff_actions",
    "tariff_versions",
    "day_seals",
    "closed_months",
    "audits",
)
_TRIGGERS = {
    "sqlite": "SELECT name FROM sqlite_master WHERE type = 'trigger'",
    "postgresql": "SELECT tgname FROM pg_trigger WHERE tgenabled <> 'D'",
}
_TRIGGER_NAMES = {"sqlite": ("{}_no_update", "{}_no_delete"), "postgresql": ("{}_append_only",)}
_RECORDS = {"sales": "sales", "ledger": "ledger entries", "staff_actions": "staff actions"}


def check_chain(books: Inspection) -> None:
    previous = ""
    for row in stream(books.connection, select(day_seals).order_by(day_seals.c.number)):
        books.checked["day seals"] += 1
        seal, name = read_seal(row.signed, books.catalogue), f"Seal {row.number} ({row.day})"
        if seal is None or (seal.number, seal.day) != (row.number, row.day):
            books.fault("seal_forged", f"{name} is not as the utility signed it.")
        elif seal.previous != previous:
            books.fault("seal_missing", f"{name} follows a seal that was deleted or changed.")
        if seal and seal.why:
            books.notes.append(f"{seal.day} was sealed again by {seal.by}: {seal.why}")
        previous = fingerprint_of(row.signed)
        books.seal_fingerprints.append(previous)


def check_days(books: Inspection) -> None:
    seals = seals_by_day(books.connection, books.catalogue, date.min, date.max)
    settled = last_settled_day(books.utility)
    ever = Period(books.utility.zone, date(1970, 1, 1), max([settled, *seals]))
    records = digests_by_day(books.connection, ever)
    for day, seal in seals.items():
        _check_day(books, seal, records.get(day, NO_RECORDS))
    sealed_through = max((day for day in seals if day <= settled), default=date.min)
    for day in sorted(records.keys() - seals.keys()):
        if day < sealed_through:
            message = f"{day} has records but no seal, though later days are sealed."
            books.fault("day_unsealed", f"{message} They were inserted, or a clock was wrong.")
    if waiting := sum(sealed_through < day <= settled for day in records):
        note = f"Days that have ended and are not sealed yet: {waiting}. Run: vending jobs run"
        books.notes.append(note)


def check_closed_months(books: Inspection) -> None:
    seals = seals_by_day(books.connection, books.catalogue, date.min, date.max).values()
    for month, closed in months_in_force(books.connection, books.catalogue).items():
        books.checked["closed months"] += 1
        if closed.summary is None:
            books.fault("month_altered", f"The summary of {month} is not as the utility signed it.")
        elif not agrees_with(closed, seals):
            message = f"The summary of {month} rests on day seals that were deleted or changed."
            books.fault("seal_missing", message)


def check_triggers(books: Inspection) -> None:
    dialect = books.connection.dialect.name
    present = set(books.connection.scalars(text(_TRIGGERS[dialect])))
    for table in APPEND_ONLY:
        if not {name.format(table) for name in _TRIGGER_NAMES[dialect]} <= present:
            books.notes.append(f"A trigger that keeps {table} append-only was removed or disabled.")


def _check_day(books: Inspection, seal: DaySeal, records: Records) -> None:
    for table, (count, digest) in records.items():
        sealed_count, sealed_digest = seal.records[table]
        if digest == sealed_digest:
            continue
        if count == sealed_count:
            change = "One was edited or replaced."
        else:
            cause = "deleted" if count < sealed_count else "inserted, or made under a wrong clock"
            change = f"There were {sealed_count} and are now {count}: some were {cause}."
        if table == "sales":
            period = Period.of_day(books.utility.zone, seal.day)
            sealed, now = seal.totals.takings.cents, takings_in(books.connection, period).cents
            change += f" They came to {books.money(sealed)} and now come to {books.money(now)}."
        message = f"The {_RECORDS[table]} of {seal.day} are not those that were sealed."
        books.fault("day_changed", f"{message} {change}")
