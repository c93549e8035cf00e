"""Vending keys: making one, importing one, and choosing the one for new meters."""

import json
import os
import re
from dataclasses import asdict, replace
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

from sqlalchemy import Connection, exists, func, select

from vending.errors import BadInput, Conflict, NotFound
from vending.reading import read_whole
from vending.services.actors import ADMINISTRATORS, OFFICE_STAFF, Actor, record_action
from vending.services.catalogue import STA_TABLES_SECRET, VENDING_SECRET, Catalogue, announce_change
from vending.services.install import store_vending_key
from vending.services.key_history import MeterKey
from vending.services.settings import store_settings
from vending.services.utility import Utility
from vending.store.locks import lock_utility
from vending.store.tables import key_changes, meters, vending_keys
from vending.sts.digits import read_digits
from vending.sts.keys import BASE_DATES, VENDING_KEY_BYTES, VendingKey, cipher_for
from vending.sts.meter_numbers import pan_of, read_meter_number
from vending.sts.sta import StaTables
from vending.sts.tid import next_tid, time_of
from vending.sts.tokens import Token, read_token

LAST_KRN = 9
BACK_UP_FIRST = "Take a backup before any meter gets it: a lost key strands its meters for good."


class KeyFacts(NamedTuple):
    """All about a vending key but its secret."""

    id: int
    sgc: str
    krn: int
    base_date: int
    ken: int
    dkga: int
    ea: int
    imported: bool
    last_day: date
    for_new_meters: bool
    meters: int


class Sample(NamedTuple):
    """A token that the earlier system made. It proves a key and its values to be the right ones."""

    meter: str
    token: str
    ti: str


def list_keys(utility: Utility, by: Actor) -> list[KeyFacts]:
    by.require(OFFICE_STAFF)
    in_place = select(meters.c.vending_key_id, func.count()).where(meters.c.removed_at.is_(None))
    with utility.db.read() as connection:
        catalogue = utility.catalogue(connection)
        counts = dict(connection.execute(in_place.group_by(meters.c.vending_key_id)).all())
    return [
        KeyFacts(
            id=key_id,
            **_values(key),
            imported=key_id in catalogue.imported_key_ids,
            last_day=last_day(key),
            for_new_meters=key_id == catalogue.settings.vending_key_id,
            meters=counts.get(key_id, 0),
        )
        for key_id, key in sorted(catalogue.vending_keys.items())
    ]


def last_day(key: VendingKey) -> date:
    """The day, in UTC, on which the key stops making tokens."""
    return time_of((key.ken + 1 << 16) - 1, key.base_date).date()


def key_name(catalogue: Catalogue, key_id: int) -> str:
    key = catalogue.vending_keys[key_id]
    return f"key {key_id} (SGC {key.sgc}, KRN {key.krn}, base {key.base_date}, EA{key.ea:02d})"


def meter_key_name(catalogue: Catalogue, held: MeterKey) -> str:
    return f"{key_name(catalogue, held.vending_key_id)}, TI {held.ti}"


def find_key(catalogue: Catalogue, key_id: int, field: str = "key") -> VendingKey:
    if key_id not in catalogue.vending_keys:
        message = f"There is no key {key_id}. See their numbers with: vending key list"
        raise NotFound("unknown_key", message, field)
    return catalogue.vending_keys[key_id]


def require_usable(key: VendingKey, now: datetime, field: str = "key") -> None:
    try:
        next_tid(now, key.base_date, key.ken)
    except Conflict as refusal:
        message = f"That key makes tokens only from {key.base_date}-01-01 to {last_day(key)}. "
        raise Conflict(refusal.code, message + "Check its base date and KEN.", field) from None


def read_ti(text: str, field: str = "ti") -> str:
    return f"{read_whole(text, field, 0, 99):02d}"


def read_secret(text: str) -> bytes:
    """Hex digits, however they are grouped. The message never repeats them."""
    digits = re.sub(r"0x|[\s:-]", "", text.lower())
    if not re.fullmatch(r"[0-9a-f]{16}|[0-9a-f]{40}", digits):
        message = "A vending key is 40 hex digits (DKGA04) or 16 (DKGA02). Give those alone."
        raise BadInput("bad_key", message, "key")
    return bytes.fromhex(digits)


def make_key(
    utility: Utility,
    by: Actor,
    why: str,
    *,
    sgc: str | None = None,
    base_date: int | None = None,
    ken: int = 255,
    ea: int | None = None,
    sta_tables: StaTables | None = None,
) -> int:
    """The next revision of a supply group: by default, of the one that new meters join."""
    by.require(ADMINISTRATORS)
    with utility.db.write() as connection:
        lock_utility(connection)
        catalogue, now = utility.catalogue(connection), utility.now()
        sgc = (sgc or "").strip() or catalogue.vending_keys[catalogue.settings.vending_key_id].sgc
        group = [key for key in catalogue.vending_keys.values() if key.sgc == sgc]
        latest = max(group, key=lambda key: key.krn, default=None)
        if latest and latest.krn == LAST_KRN:
            message = f"Supply group {sgc} has had all {LAST_KRN} revisions. Give a new group code."
            raise Conflict("no_revision_left", message, "sgc")
        key = VendingKey(
            os.urandom(VENDING_KEY_BYTES[4]),
            sgc,
            krn=latest.krn + 1 if latest else 1,
            base_date=base_date or max(year for year in BASE_DATES if time_of(0, year) <= now),
            ken=ken,
            ea=ea or (latest.ea if latest else 11),
        )
        require_usable(key, now, "base_date")
        _store_tables(utility, connection, catalogue, key, sta_tables)
        key_id = store_vending_key(connection, utility.vault(), now, key, imported=False)
        announce_change(connection)
        record_action(connection, by, now, "key new", f"key {key_id}", why, **_values(key))
    return key_id


def import_key(
    utility: Utility,
    by: Actor,
    key: VendingKey,
    why: str,
    *,
    sta_tables: StaTables | None = None,
    sample: Sample | None = None,
    replacing: bool = False,
) -> int:
    """A key that has expired is taken too: its meters need it for their key change."""
    by.require(ADMINISTRATORS)
    with utility.db.write() as connection:
        lock_utility(connection)
        catalogue, now = utility.catalogue(connection), utility.now()
        same = select(vending_keys.c.id).filter_by(sgc=key.sgc, krn=key.krn, ea=key.ea)
        key_id: int | None = connection.scalar(same)
        if key_id is not None:
            _require_replaceable(connection, catalogue, key_id, replacing)
        _store_tables(utility, connection, catalogue, key, sta_tables, key_id)
        if sample:
            _check_sample(key, sta_tables or catalogue.sta_tables, sample, now)
        if key_id is None:
            key_id = store_vending_key(connection, utility.vault(), now, key, imported=True)
        else:
            row = vending_keys.update().where(vending_keys.c.id == key_id)
            connection.execute(row.values(**_values(key), imported=True))
            utility.vault().store(connection, VENDING_SECRET.format(id=key_id), key.secret)
        announce_change(connection)
        details = {**_values(key), "proved": sample is not None}
        record_action(connection, by, now, "key import", f"key {key_id}", why, **details)
    return key_id


def use_key(utility: Utility, by: Actor, key_id: int, why: str) -> None:
    """Register new meters under this key. Meters already registered keep theirs."""
    by.require(ADMINISTRATORS)
    with utility.db.write() as connection:
        lock_utility(connection)
        catalogue = utility.catalogue(connection)
        find_key(catalogue, key_id)
        store_settings(connection, replace(catalogue.settings, vending_key_id=key_id))
        record_action(connection, by, utility.now(), "key use", f"key {key_id}", why)


def _values(key: VendingKey) -> dict[str, Any]:
    return {name: value for name, value in asdict(key).items() if name != "secret"}


def _require_replaceable(
    connection: Connection, catalogue: Catalogue, key_id: int, replacing: bool
) -> None:
    here = f"This supply group and revision are already here, as {key_name(catalogue, key_id)}"
    if not replacing:
        message = f"{here}. If that one was imported wrongly, add --replace."
        raise Conflict("key_exists", message, "krn")
    held = exists().where(meters.c.vending_key_id == key_id)
    left = exists().where(key_changes.c.from_key_id == key_id)
    if connection.scalar(select(held | left)):
        message = f"{here}, and meters were registered under it. Import another revision."
        raise Conflict("key_in_use", message, "krn")


def _store_tables(
    utility: Utility,
    connection: Connection,
    catalogue: Catalogue,
    key: VendingKey,
    given: StaTables | None,
    replaced_id: int | None = None,
) -> None:
    if key.ea != 7:
        return
    cipher_for(bytes(8), given or catalogue.sta_tables)  # refuses if there are none
    if given is None or given == catalogue.sta_tables:
        return
    if any(k.ea == 7 and key_id != replaced_id for key_id, k in catalogue.vending_keys.items()):
        message = "These tables differ from those that the EA07 keys here use. Leave them out."
        raise Conflict("sta_tables_differ", message, "sta_tables")
    utility.vault().store(connection, STA_TABLES_SECRET, json.dumps(asdict(given)).encode())


def _check_sample(key: VendingKey, tables: StaTables | None, sample: Sample, now: datetime) -> None:
    decoder_key = key.decoder_key(pan_of(read_meter_number(sample.meter)), read_ti(sample.ti))
    token = read_token(read_digits(sample.token), cipher_for(decoder_key, tables))
    if not isinstance(token, Token):
        message = "The sample token was not made under this key, so nothing was imported. Check "
        raise BadInput("key_not_proved", message + "the key, SGC, KRN, base date, EA and TI.")
    # DKGA02 leaves the base date out of the key, so only the token's date can show it is wrong.
    if (made_at := time_of(token.tid, key.base_date)) > now + timedelta(days=1):
        message = (
            f"With that base date the sample token is dated {made_at:%F}. Give an earlier one."
        )
        raise BadInput("key_not_proved", message, "base_date")
