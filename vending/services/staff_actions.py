"""Reading the record of who did what, and why."""

import json
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, func, select

from vending.reading import read_text
from vending.services.actors import AUDITORS, Actor
from vending.services.utility import Utility
from vending.store.tables import staff_actions

LONGEST_HISTORY = 50


class StaffAction(NamedTuple):
    id: int
    done_at: datetime
    who: str
    action: str
    subject: str
    why: str
    details: dict[str, Any]

    @property
    def summary(self) -> str:
        """The details for people: 'to (daily cap 500.00), was (daily cap none)'."""
        return _in_words(self.details)


def list_actions(
    utility: Utility,
    by: Actor,
    *,
    who: str = "",
    action: str = "",
    subject: str = "",
    first_day: date | None = None,
    last_day: date | None = None,
    after: int | None = None,
    limit: int = 50,
) -> list[StaffAction]:
    """Newest first. `action` matches its first words; `after` is the last id of the last page."""
    by.require(AUDITORS)
    record = staff_actions.c
    match: list[ColumnElement[bool]] = []
    if who := read_text(who, "who", 100):
        match.append(func.lower(record.who) == func.lower(who))
    if action := read_text(action, "action", 100).lower():
        match.append(record.action.startswith(action, autoescape=True))
    if subject := read_text(subject, "subject", 300):
        match.append(record.subject.in_({subject, subject.lower()}))
    if first_day:
        match.append(record.done_at >= utility.midnight(first_day))
    if last_day:
        match.append(record.done_at < utility.midnight(last_day + timedelta(days=1)))
    if after is not None:
        match.append(record.id < after)
    with utility.db.read() as connection:
        return _latest(connection, match, limit)


def actions_about(connection: Connection, subject: str) -> list[StaffAction]:
    """The latest history of one thing, newest first, for whoever may see that thing."""
    return _latest(connection, [staff_actions.c.subject == subject], LONGEST_HISTORY)


def _latest(
    connection: Connection, match: list[ColumnElement[bool]], limit: int
) -> list[StaffAction]:
    query = select(staff_actions).where(*match).order_by(staff_actions.c.id.desc()).limit(limit)
    rows = connection.execute(query).mappings()
    return [StaffAction(**{**row, "details": json.loads(row["details"])}) for row in rows]


def _in_words(details: dict[str, Any]) -> str:
    parts = []
    for name, value in details.items():
        if isinstance(value, dict):
            value = f"({_in_words(value)})"
        elif isinstance(value, bool):
            value = "yes" if value else "no"
        elif isinstance(value, list):
            value = " ".join(map(str, value))
        parts.append(f"{name.replace('_', ' ')} {'none' if value in (None, '') else value}")
    return ", ".join(parts)
