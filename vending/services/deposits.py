"""What vendors pay into their floats. A bank reference counts once, for ever."""

import re
import unicodedata
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, select

from vending.amounts import money_label, money_text
from vending.errors import BadInput, Conflict, NotFound, quoted
from vending.reading import read_text
from vending.services.actors import CLERKS, OFFICE_STAFF, Actor, read_reason, record_action
from vending.services.catalogue import Catalogue
from vending.services.ledger import Book, Entry, post
from vending.services.row_seals import seal_row
from vending.services.utility import Utility
from vending.services.vendor_access import find_vendor
from vending.store.locks import lock_utility
from vending.store.tables import deposits, vendors

_LEADING_ZEROS = re.compile(r"(?<![0-9])0+(?=[0-9])")
_ROUNDED_BY_A_SPREADSHEET = re.compile(r"[0-9][.,][0-9]+e\+[0-9]+", re.IGNORECASE)


class Deposit(NamedTuple):
    id: int
    vendor_id: int
    reference: str
    reference_key: str
    cents: int
    recorded_at: datetime
    recorded_by: str
    replaced_at: datetime | None = None
    seal: str = ""


def record_deposit(
    utility: Utility, by: Actor, vendor: str, cents: int, reference: str, why: str = ""
) -> tuple[Deposit, bool]:
    """The deposit, and whether it was recorded just now. The same one again adds nothing."""
    by.require(CLERKS)
    with utility.db.write() as connection:
        lock_utility(connection)
        vendor_id = find_vendor(connection, vendor).id
        deposit, is_new = pay_in(utility, connection, by, vendor_id, cents, reference)
        if is_new:
            _record(connection, by, deposit, "vendor deposit", why)
    return deposit, is_new


def pay_in(
    utility: Utility, connection: Connection, by: Actor, vendor_id: int, cents: int, reference: str
) -> tuple[Deposit, bool]:
    """Call with the utility locked."""
    reference, key = _read_reference(reference)
    if (earlier := _standing(connection, key)) is None:
        deposit = Deposit(0, vendor_id, reference, key, cents, utility.now(), by.name)
        return _store(connection, utility.catalogue(connection), deposit), True
    if (earlier.vendor_id, earlier.cents) == (vendor_id, cents):
        return earlier, False
    amount = money_label(earlier.cents, utility.catalogue(connection).currency)
    raise Conflict(
        "reference_used",
        f"The reference {quoted(earlier.reference)} already counts as {amount} for "
        f"{find_vendor(connection, str(earlier.vendor_id)).name}, since "
        f"{earlier.recorded_at.astimezone(utility.zone):%Y-%m-%d}. If that is wrong, correct it. "
        "If this is another payment, give the bank's own number for it.",
        "reference",
    )


def correct_deposit(
    utility: Utility, by: Actor, reference: str, cents: int, why: str, vendor: str = ""
) -> Deposit:
    """Replace a deposit with the right amount, and the right vendor if named. 0 cancels it.

    The float goes below its limit if the vendor has already sold against the mistake.
    """
    by.require(CLERKS)
    (reference, key), why = _read_reference(reference), read_reason(why)
    with utility.db.write() as connection:
        lock_utility(connection)
        if (wrong := _standing(connection, key)) is None:
            message = f"No deposit has the reference {quoted(reference)}. See the statement."
            raise NotFound("unknown_deposit", message, "reference")
        vendor_id = find_vendor(connection, vendor).id if vendor else wrong.vendor_id
        if (vendor_id, cents) == (wrong.vendor_id, wrong.cents):
            return wrong
        for each in sorted({vendor_id, wrong.vendor_id}):
            move_float(connection, each, 0)  # locks the two rows in the order that sales do
        now, catalogue = utility.now(), utility.catalogue(connection)
        seal = deposit_seal(wrong._replace(replaced_at=now), catalogue)
        connection.execute(
            deposits.update().where(deposits.c.id == wrong.id).values(replaced_at=now, seal=seal)
        )
        taken_back = Entry(Book.FLOAT, Book.BANK, wrong.cents)
        post(
            connection, [taken_back], now, "correction", wrong.reference, vendor_id=wrong.vendor_id
        )
        move_float(connection, wrong.vendor_id, -wrong.cents)
        right = Deposit(0, vendor_id, wrong.reference, key, cents, now, by.name)
        right = _store(connection, catalogue, right)
        was = money_text(wrong.cents)
        _record(connection, by, right, "vendor correct-deposit", why, was=was)
        if wrong.vendor_id != vendor_id:
            emptied = right._replace(vendor_id=wrong.vendor_id, cents=0)
            _record(connection, by, emptied, "vendor correct-deposit", why, was=was)
    return right


def latest_deposits(utility: Utility, by: Actor, vendor_id: int, limit: int) -> list[Deposit]:
    by.require(OFFICE_STAFF)
    latest = deposits.c.recorded_at.desc(), deposits.c.id.desc()
    query = select(deposits).where(deposits.c.vendor_id == vendor_id).order_by(*latest).limit(limit)
    with utility.db.read() as connection:
        return [Deposit._make(row) for row in connection.execute(query)]


def deposit_seal(deposit: Deposit, catalogue: Catalogue) -> str:
    payment = deposit.vendor_id, deposit.reference, deposit.reference_key, deposit.cents
    entry = deposit.recorded_at, deposit.recorded_by, deposit.replaced_at
    return seal_row(catalogue, "deposits", *payment, *entry)


def move_float(connection: Connection, vendor_id: int, cents: int) -> None:
    """Without regard to the credit limit. The caller posts the same amount to the ledger."""
    moved = vendors.update().values(float_cents=vendors.c.float_cents + cents)
    connection.execute(moved.where(vendors.c.id == vendor_id))


def _read_reference(text: str) -> tuple[str, str]:
    """As typed, and as compared: without case, spaces, punctuation or leading zeros."""
    reference = read_text(text, "reference", 80, required=True)
    plain = "".join(filter(str.isalnum, unicodedata.normalize("NFKD", reference).casefold()))
    if not plain:
        message = f"The reference {quoted(reference)} has no letter or digit. Copy the bank's."
        raise BadInput("bad_reference", message, "reference")
    if _ROUNDED_BY_A_SPREADSHEET.fullmatch(reference):
        message = f"A spreadsheet has rounded the reference {quoted(reference)}. Copy the bank's."
        raise BadInput("bad_reference", message, "reference")
    return reference, _LEADING_ZEROS.sub("", plain)


def _standing(connection: Connection, reference_key: str) -> Deposit | None:
    match = deposits.c.reference_key == reference_key, deposits.c.replaced_at.is_(None)
    row = connection.execute(select(deposits).where(*match)).first()
    return Deposit._make(row) if row else None


def _store(connection: Connection, catalogue: Catalogue, deposit: Deposit) -> Deposit:
    row = deposit._asdict() | {"seal": deposit_seal(deposit, catalogue)}
    del row["id"]
    stored = Deposit._make(connection.execute(deposits.insert().returning(deposits), row).one())
    paid = [Entry(Book.BANK, Book.FLOAT, stored.cents)]
    post(
        connection,
        paid,
        stored.recorded_at,
        "deposit",
        stored.reference,
        vendor_id=stored.vendor_id,
    )
    move_float(connection, stored.vendor_id, stored.cents)
    return stored


def _record(
    connection: Connection, by: Actor, deposit: Deposit, action: str, why: str, **more: str
) -> None:
    details = {"reference": deposit.reference, "amount": money_text(deposit.cents), **more}
    subject = f"vendor {deposit.vendor_id}"
    record_action(connection, by, deposit.recorded_at, action, subject, why, **details)
