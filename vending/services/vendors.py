"""Appointing vendors."""

from sqlalchemy import Connection, func, select

from vending.amounts import money_text
from vending.errors import BadInput, Conflict, NotFound, quoted
from vending.reading import read_text
from vending.services.actors import ADMINISTRATORS, Actor, record_action
from vending.services.api_keys import VENDOR_COLUMNS, Vendor, issue_api_key
from vending.services.ledger import Book, Entry, post
from vending.services.utility import Utility
from vending.store.locks import lock_utility
from vending.store.tables import vendors


def add_vendor(
    utility: Utility, by: Actor, name: str, float_cents: int, why: str = ""
) -> tuple[Vendor, str]:
    """Returns the vendor and its API key, which cannot be shown again."""
    by.require(ADMINISTRATORS)
    name = read_text(name, "name", 80, required=True)
    if name.isdecimal():
        message = "A vendor's name cannot be a number, which would read as an id. Add a word."
        raise BadInput("bad_name", message, "name")
    with utility.db.write() as connection:
        lock_utility(connection)
        if _find(connection, name):
            message = f"There is already a vendor {quoted(name)}. Choose another name."
            raise Conflict("vendor_exists", message, "name")
        now = utility.now()
        row = {"name": name, "float_cents": float_cents, "sold_on": now.date(), "created_at": now}
        vendor = Vendor._make(
            connection.execute(vendors.insert().returning(*VENDOR_COLUMNS), row).one()
        )
        opening = Entry(Book.BANK, Book.FLOAT, float_cents)
        post(connection, [opening], now, "deposit", "Opening float", vendor_id=vendor.id)
        details = {"name": name, "float": money_text(float_cents)}
        record_action(connection, by, now, "vendor add", f"vendor {vendor.id}", why, **details)
        return vendor, issue_api_key(connection, vendor.id, now)


def find_vendor(connection: Connection, id_or_name: str) -> Vendor:
    if vendor := _find(connection, read_text(id_or_name, "vendor", 80, required=True)):
        return vendor
    message = f"There is no vendor {quoted(id_or_name)}. See them with: vending vendor list"
    raise NotFound("unknown_vendor", message, "vendor")


def _find(connection: Connection, text: str) -> Vendor | None:
    is_id = text.isdecimal() and len(text) < 10
    match = vendors.c.id == int(text) if is_id else func.lower(vendors.c.name) == func.lower(text)
    row = connection.execute(select(*VENDOR_COLUMNS).where(match)).first()
    return Vendor._make(row) if row else None
