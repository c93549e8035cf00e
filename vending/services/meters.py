"""Registering a meter and its account, and changing either."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import NamedTuple

from sqlalchemy import Connection

from vending.errors import BadInput, Conflict, NotFound
from vending.reading import read_text, read_whole
from vending.services.accounts import (
    Visit,
    dues_on,
    hold_account,
    lookup_code,
    require_in_place,
    store_dues,
)
from vending.services.actors import CLERKS, Actor, read_reason, record_action
from vending.services.approvals import request_credit
from vending.services.catalogue import Catalogue
from vending.services.utility import Utility
from vending.store.database import insert_into
from vending.store.tables import accounts, meters
from vending.sts.meter_numbers import read_meter_number

LONGEST_NAME = 100
LONGEST_ADDRESS = 200
DEFAULT_TI = "01"
_ACCENTS = re.compile("[\u0300-\u036f]")


class Coding(NamedTuple):
    """How a meter was keyed, as typed. What is left empty is as for the utility's new meters."""

    sgc: str = ""
    krn: str = ""
    ti: str = ""


STANDARD_CODING = Coding()


class Change(NamedTuple):
    """A staff member's hold on an account, for the length of one transaction."""

    connection: Connection
    visit: Visit
    by: Actor
    why: str

    def record(self, action: str, **details: object) -> int:
        account, now, _ = self.visit
        subject, details = f"account {account.id}", {"meter": account.meter} | details
        return record_action(self.connection, self.by, now, action, subject, self.why, **details)

    def set_account(self, **values: object) -> None:
        own_row = accounts.c.id == self.visit.account.id
        self.connection.execute(accounts.update().where(own_row), values)

    def set_meter(self, **values: object) -> None:
        own_row = meters.c.number == self.visit.account.meter
        self.connection.execute(meters.update().where(own_row), values)

    def set_terms(self, **values: object) -> None:
        """Change what the fixed charges depend on. The days gone by keep the old terms."""
        yesterday = self.visit.now.date() - timedelta(days=1)
        dues = dues_on(self.visit, yesterday)
        store_dues(self.connection, self.visit.account, dues, yesterday, **values)


@contextmanager
def changing(utility: Utility, by: Actor, number: str, why: str) -> Iterator[Change]:
    by.require(CLERKS)
    number = read_meter_number(number)
    with utility.db.write() as connection:
        visit = hold_account(utility, connection, number)
        require_in_place(visit.account)
        yield Change(connection, visit, by, why)


def add_meter(
    utility: Utility,
    by: Actor,
    number: str,
    tariff_code: str,
    *,
    indigent: bool = False,
    name: str = "",
    address: str = "",
    coding: Coding = STANDARD_CODING,
    why: str = "",
) -> int:
    """Returns the new account's id."""
    by.require(CLERKS)
    number = read_meter_number(number)
    with utility.db.write() as connection:
        catalogue, now = utility.catalogue(connection), utility.now()
        code = catalogue.versions(tariff_code).dated[0].tariff.code
        account = {
            **read_customer(name, address),
            "tariff_code": code,
            "registered_on": now.date(),
            "charged_through": now.date() - timedelta(days=1),
            "indigent_from": now.date() if indigent else None,
        }
        account_id = connection.scalars(accounts.insert().returning(accounts.c.id), account).one()
        _install(connection, number, account_id, read_coding(catalogue, coding), now, "meter")
        details = {"meter": number, "tariff": code, "indigent": indigent}
        record_action(connection, by, now, "meter add", f"account {account_id}", why, **details)
    return int(account_id)


def edit_customer(
    utility: Utility,
    by: Actor,
    number: str,
    *,
    name: str | None = None,
    address: str | None = None,
    why: str = "",
) -> None:
    """What is None stays as it is."""
    with changing(utility, by, number, why) as change:
        account = change.visit.account
        before = {"name": account.name, "address": account.address}
        after = read_customer(
            account.name if name is None else name, account.address if address is None else address
        )
        if changed := [key for key in before if before[key] != after[key]]:
            change.set_account(**after)
            was = {f"old_{key}": before[key] for key in changed}
            change.record("meter edit", **{key: after[key] for key in changed}, **was)


def block_meter(utility: Utility, by: Actor, number: str, why: str) -> None:
    """Stops sales and free claims. Tokens already sold still work."""
    with changing(utility, by, number, why) as change:
        if change.visit.account.blocked_reason is not None:
            message = "The meter is already blocked. To change the reason, unblock it first."
            raise Conflict("meter_blocked", message, "meter")
        change.set_meter(blocked_reason=read_reason(why))
        change.record("meter block")


def unblock_meter(utility: Utility, by: Actor, number: str, why: str) -> None:
    with changing(utility, by, number, read_reason(why)) as change:
        if change.visit.account.blocked_reason is None:
            raise Conflict("not_blocked", "The meter is not blocked. Check the number.", "meter")
        change.set_meter(blocked_reason=None)
        change.record("meter unblock")


def move_to_tariff(utility: Utility, by: Actor, number: str, tariff_code: str, why: str) -> None:
    """From now on. The month's position, and what is owed, stay as they are."""
    with changing(utility, by, number, read_reason(why)) as change:
        account, now, catalogue = change.visit
        code = catalogue.versions(tariff_code).in_force(now.date()).tariff.code
        if code == account.tariff_code:
            message = f"The account is already on {code}. Choose another tariff."
            raise Conflict("same_tariff", message, "tariff")
        change.set_terms(tariff_code=code)
        change.record("meter move", tariff=code, old_tariff=account.tariff_code)


def replace_meter(
    utility: Utility,
    by: Actor,
    number: str,
    new_number: str,
    why: str,
    *,
    credit_tenths: int = 0,
    coding: Coding = STANDARD_CODING,
) -> int | None:
    """The account keeps its month, its debts and any block.

    Credit left on the old meter needs a second person's approval: returns that request's id.
    """
    try:
        new_number = read_meter_number(new_number)
    except BadInput as refusal:
        raise BadInput(refusal.code, refusal.message, "new_meter") from None
    with changing(utility, by, number, read_reason(why)) as change:
        connection, (account, now, catalogue) = change.connection, change.visit
        change.set_meter(removed_at=now)
        fitted = read_coding(catalogue, coding) | {"blocked_reason": account.blocked_reason}
        _install(connection, new_number, account.id, fitted, now, "new_meter")
        change.record("meter replace", new_meter=new_number)
        if not credit_tenths:
            return None
        return request_credit(connection, by, now, "carried", account, credit_tenths, why)


def renew_lookup_code(utility: Utility, by: Actor, number: str, why: str = "") -> str:
    """The code on older slips stops working: for a new tenant, or a slip in the wrong hands."""
    with changing(utility, by, number, why) as change:
        account, _, catalogue = change.visit
        renewed = account._replace(lookup_code_revision=account.lookup_code_revision + 1)
        change.set_account(lookup_code_revision=renewed.lookup_code_revision)
        change.record("meter new-code")
    return lookup_code(catalogue, renewed)


def read_customer(name: str, address: str) -> dict[str, str]:
    """The account's columns for a name and an address."""
    name = read_text(name, "name", LONGEST_NAME)
    address = read_text(address, "address", LONGEST_ADDRESS)
    return {"name": name, "address": address, "search_text": folded(f"{name} {address}")}


def folded(text: str) -> str:
    """'Zoë' gives 'zoe'."""
    plain = _ACCENTS.sub("", unicodedata.normalize("NFKD", text))
    return plain.casefold().replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")


def read_coding(catalogue: Catalogue, coding: Coding) -> dict[str, object]:
    """The meter's columns that decide its key."""
    sgc, krn, ti = (text.strip() for text in coding)
    ti = f"{read_whole(ti, 'ti', 0, 99):02d}" if ti else DEFAULT_TI
    usual = catalogue.settings.vending_key_id
    if not sgc and not krn:
        return {"vending_key_id": usual, "ti": ti}
    sgc = f"{read_whole(sgc, 'sgc', 0, 999_999):06d}" if sgc else catalogue.vending_keys[usual].sgc
    revision = read_whole(krn, "krn", 1, 9) if krn else None
    fitting = [
        key_id
        for key_id, key in catalogue.vending_keys.items()
        if key.sgc == sgc and revision in (None, key.krn)
    ]
    named = f"supply group {sgc}" + (f", revision {revision}" if revision else "")
    if not fitting:
        message = f"There is no vending key for {named}. Check the numbers, or import that key."
        raise NotFound("unknown_key", message, "sgc")
    if len(fitting) > 1 and not (revision and usual in fitting):
        remedy = "Make the right one the key for new meters" if revision else "Give the krn too"
        raise BadInput("bad_krn", f"Several vending keys fit {named}. {remedy}.", "krn")
    return {"vending_key_id": usual if usual in fitting else fitting[0], "ti": ti}


def _install(
    connection: Connection,
    number: str,
    account_id: int,
    columns: dict[str, object],
    now: datetime,
    field: str,
) -> None:
    meter = {"number": number, "account_id": account_id, "installed_at": now, **columns}
    insert = insert_into(connection, meters).on_conflict_do_nothing().returning(meters.c.number)
    if not connection.scalar(insert, meter):
        message = f"Meter {number} is already registered. Check the number, or look up its account."
        raise Conflict("meter_exists", message, field)
