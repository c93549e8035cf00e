"""Appointing vendors, setting their terms and suspending them."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from sqlalchemy import Connection, select

from vending.amounts import money_text, percent_text
from vending.errors import BadInput, Conflict, quoted
from vending.reading import read_basis_points, read_cents, read_text
from vending.services.actors import (
    ADMINISTRATORS,
    CLERKS,
    OFFICE_STAFF,
    Actor,
    read_reason,
    record_action,
)
from vending.services.api_keys import VENDOR_COLUMNS, Vendor, issue_api_key
from vending.services.deposits import pay_in
from vending.services.staff_actions import StaffAction, actions_about
from vending.services.utility import Utility
from vending.services.vendor_access import find_vendor, vendor_called
from vending.store.locks import lock_utility
from vending.store.tables import vendors


class Term(NamedTuple):
    column: str
    read: Callable[[str, str], Any]
    show: Callable[[Any], str]


def _read_name(text: str, field: str) -> str:
    name = read_text(text, field, 80, required=True)
    if name.replace(" ", "").replace("-", "").isdecimal():
        message = "A vendor's name cannot be a number, which would read as an id. Add a word."
        raise BadInput("bad_name", message, field)
    return name


def _read_limit(text: str, field: str) -> int:
    return read_cents(text, field, zero_ok=True)


def _read_cap(text: str, field: str) -> int | None:
    if text.strip().lower() in ("", "none"):
        return None
    if cents := read_cents(text, field, zero_ok=True):
        return cents
    message = "A daily cap of 0 is unclear. Write none for no cap, or suspend the vendor."
    raise BadInput(f"bad_{field}", message, field)


_TERMS = {
    "name": Term("name", _read_name, str),
    "credit_limit": Term("credit_limit_cents", _read_limit, money_text),
    "commission_percent": Term("commission_basis_points", read_basis_points, percent_text),
    "daily_cap": Term("daily_cap_cents", _read_cap, lambda c: money_text(c) if c else "none"),
}


def add_vendor(
    utility: Utility,
    by: Actor,
    name: str,
    float_cents: int,
    why: str = "",
    *,
    reference: str = "",
    terms: Mapping[str, str] | None = None,
) -> tuple[Vendor, str]:
    """Returns the vendor and its API key, which cannot be shown again.

    `reference` is the bank's for the opening float. `terms` are as for `set_terms`.
    """
    by.require(ADMINISTRATORS)
    row = _read_terms({**(terms or {}), "name": name})
    if reference.strip() and not float_cents:
        message = "A bank reference needs an amount. Give the float, or leave the reference out."
        raise BadInput("bad_float", message, "float")
    with utility.db.write() as connection:
        lock_utility(connection)
        _require_unused(connection, row["name"])
        now = utility.now()
        insert = vendors.insert().values(sold_on=now.date(), created_at=now, **row)
        vendor = Vendor._make(connection.execute(insert.returning(*VENDOR_COLUMNS)).one())
        if float_cents:
            reference = reference.strip() or f"Opening float {vendor.id}"
            pay_in(utility, connection, by, vendor.id, float_cents, reference)
        details = _as_text(row) | {"float": money_text(float_cents)}
        record_action(connection, by, now, "vendor add", f"vendor {vendor.id}", why, **details)
        return vendor, issue_api_key(connection, vendor.id, now)


def set_terms(
    utility: Utility, by: Actor, vendor: str, typed: Mapping[str, str], why: str = ""
) -> Vendor:
    """Change any of name, credit_limit, commission_percent and daily_cap, for sales from now on."""
    by.require(ADMINISTRATORS)
    wanted = _read_terms(typed)
    with utility.db.write() as connection:
        lock_utility(connection)
        vendor_id = find_vendor(connection, vendor).id
        own_row = vendors.c.id == vendor_id
        before = connection.execute(select(vendors).where(own_row)).mappings().one()
        if changes := {column: new for column, new in wanted.items() if new != before[column]}:
            if "name" in changes:
                _require_unused(connection, changes["name"], but_by=vendor_id)
            connection.execute(vendors.update().where(own_row).values(changes))
            was = _as_text({column: before[column] for column in changes})
            subject, to = f"vendor {vendor_id}", _as_text(changes)
            record_action(connection, by, utility.now(), "vendor set", subject, why, to=to, was=was)
        return find_vendor(connection, str(vendor_id))


def suspend_vendor(utility: Utility, by: Actor, vendor: str, why: str) -> Vendor:
    """Stops new sales and free claims. It can still fetch, reprint and cancel what it has sold."""
    by.require(CLERKS)
    why = read_reason(why)
    return _set_suspension(utility, by, vendor, "vendor suspend", why, reason=why)


def resume_vendor(utility: Utility, by: Actor, vendor: str, why: str = "") -> Vendor:
    by.require(ADMINISTRATORS)
    return _set_suspension(utility, by, vendor, "vendor resume", why, reason=None)


def vendor_history(utility: Utility, by: Actor, vendor_id: int) -> list[StaffAction]:
    by.require(OFFICE_STAFF)
    with utility.db.read() as connection:
        return actions_about(connection, f"vendor {vendor_id}")


def _set_suspension(
    utility: Utility, by: Actor, vendor: str, action: str, why: str, reason: str | None
) -> Vendor:
    with utility.db.write() as connection:
        found = find_vendor(connection, vendor)
        differs = vendors.c.suspended_reason.is_distinct_from(reason)
        change = vendors.update().where(vendors.c.id == found.id, differs)
        if connection.execute(change.values(suspended_reason=reason)).rowcount:
            record_action(connection, by, utility.now(), action, f"vendor {found.id}", why)
    return found


def _read_terms(typed: Mapping[str, str]) -> dict[str, Any]:
    return {_TERMS[field].column: _TERMS[field].read(text, field) for field, text in typed.items()}


def _as_text(row: Mapping[str, Any]) -> dict[str, str]:
    return {
        name: term.show(row[term.column]) for name, term in _TERMS.items() if term.column in row
    }


def _require_unused(connection: Connection, name: str, but_by: int | None = None) -> None:
    if (holder := vendor_called(connection, name)) and holder.id != but_by:
        message = f"There is already a vendor {quoted(holder.name)}. Choose another name."
        raise Conflict("vendor_exists", message, "name")
