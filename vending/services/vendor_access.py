"""Finding a vendor, and keeping each vendor to its own affairs."""

from sqlalchemy import Connection, select

from vending.errors import BadInput, Forbidden, NotFound, quoted
from vending.reading import read_text
from vending.services.actors import CLERKS, Actor, Role
from vending.services.api_keys import VENDOR_COLUMNS, Vendor
from vending.services.utility import Utility
from vending.store.tables import vendors

SELLERS = (*CLERKS, Role.CASHIER)


def find_vendor(connection: Connection, id_or_name: str) -> Vendor:
    if vendor := vendor_called(connection, read_text(id_or_name, "vendor", 80, required=True)):
        return vendor
    message = f"There is no vendor {quoted(id_or_name)}. See them with: vending vendor list"
    raise NotFound("unknown_vendor", message, "vendor")


def vendor_called(connection: Connection, id_or_name: str) -> Vendor | None:
    query = select(*VENDOR_COLUMNS)
    if id_or_name.isdecimal() and len(id_or_name) < 10:
        row = connection.execute(query.where(vendors.c.id == int(id_or_name))).first()
    else:  # compared here, because SQLite knows the case of ASCII letters alone
        name = id_or_name.casefold()
        row = next((r for r in connection.execute(query).all() if r.name.casefold() == name), None)
    return Vendor._make(row) if row else None


def employer_id(utility: Utility, id_or_name: str) -> int | None:
    """A cashier's vendor as it was typed, or None if it was left out."""
    with utility.db.read() as connection:
        return find_vendor(connection, id_or_name).id if id_or_name.strip() else None


def vendor_for(connection: Connection, by: Actor, id_or_name: str | None) -> Vendor:
    """A till or a cashier gets its own vendor. Staff name one, unless there is only one."""
    if by.vendor_id:
        own = find_vendor(connection, str(by.vendor_id))
        if id_or_name and id_or_name.strip().casefold() not in (str(own.id), own.name.casefold()):
            raise Forbidden("forbidden", f"You work for {own.name}. Name no other vendor.")
        return own
    if id_or_name is not None:
        return find_vendor(connection, id_or_name)
    rows = connection.execute(select(*VENDOR_COLUMNS).limit(2)).all()
    if len(rows) != 1:
        remedy = "Name one with --vendor" if rows else "Add one with: vending vendor add"
        raise BadInput("bad_vendor", f"This needs a vendor. {remedy}.", "vendor")
    return Vendor._make(rows[0])
