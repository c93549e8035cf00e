"""Changing the utility's settings."""

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from sqlalchemy import Connection

from vending.amounts import money_text
from vending.errors import BadInput, quoted
from vending.reading import read_cents, read_text, read_whole, read_yes_no
from vending.services.actors import ADMINISTRATORS, Actor, record_action
from vending.services.catalogue import Settings, announce_change
from vending.services.utility import Utility
from vending.store import tables
from vending.store.locks import lock_utility


@dataclass(frozen=True)
class Setting:
    attribute: str
    meaning: str
    read: Callable[[str, str], Any]
    show: Callable[[Any], str] = str


SETTINGS = {
    "name": Setting(
        "name",
        "The utility's name, on slips and pages",
        lambda text, field: read_text(text, field, 80, required=True),
    ),
    "vat_number": Setting(
        "vat_number", "Its VAT number, on slips", lambda text, field: read_text(text, field, 20)
    ),
    "address": Setting(
        "address", "Its address, on slips", lambda text, field: read_text(text, field, 160)
    ),
    "least_purchase": Setting(
        "least_purchase_cents", "The smallest amount sold", read_cents, money_text
    ),
    "greatest_purchase": Setting(
        "greatest_purchase_cents", "The largest amount sold", read_cents, money_text
    ),
    "meter_lookups": Setting(
        "meter_lookups",
        "Whether the public may get a quote by meter number",
        read_yes_no,
        lambda on: "yes" if on else "no",
    ),
    "lookups_per_minute": Setting(
        "lookups_per_minute",
        "How many such look-ups one address may make in a minute",
        lambda text, field: read_whole(text, field, 1, 1_000_000),
    ),
    "key_change_days": Setting(
        "key_change_days",
        "For how many days slips repeat a key change that is not confirmed",
        lambda text, field: read_whole(text, field, 1, 3650),
    ),
}


def settings_as_text(settings: Settings) -> dict[str, str]:
    return {name: each.show(getattr(settings, each.attribute)) for name, each in SETTINGS.items()}


def with_typed(settings: Settings, typed: Mapping[str, str]) -> Settings:
    for given, text in typed.items():
        name = given.strip().lower().replace("-", "_")
        if name not in SETTINGS:
            message = f"There is no setting {quoted(given)}. Use one of: {', '.join(SETTINGS)}."
            raise BadInput("unknown_setting", message)
        setting = SETTINGS[name]
        settings = replace(settings, **{setting.attribute: setting.read(text, name)})
    if settings.least_purchase_cents > settings.greatest_purchase_cents:
        message = "The least purchase would be above the greatest. Lower it, or raise that."
        raise BadInput("bad_least_purchase", message, "least_purchase")
    return settings


def change_settings(utility: Utility, by: Actor, typed: Mapping[str, str], why: str) -> Settings:
    by.require(ADMINISTRATORS)
    with utility.db.write() as connection:
        lock_utility(connection)
        before = utility.catalogue(connection).settings
        after = with_typed(before, typed)
        store_settings(connection, after)
        old, new = settings_as_text(before), settings_as_text(after)
        if to := {name: text for name, text in new.items() if text != old[name]}:
            was, now = {name: old[name] for name in to}, utility.now()
            record_action(connection, by, now, "settings set", "utility", why, to=to, was=was)
    return after


def store_settings(connection: Connection, settings: Settings) -> None:
    connection.execute(tables.utility.update().values(settings=json.dumps(asdict(settings))))
    announce_change(connection)
