"""Staff accounts and signing in."""

import re
import unicodedata
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from sqlalchemy import Connection, select
from werkzeug.security import check_password_hash, generate_password_hash

from vending.errors import BadInput, Conflict, NotFound, NotSignedIn, TooOften, quoted
from vending.masking import without_tokens
from vending.reading import read_text
from vending.services.actors import (
    ADMINISTRATORS,
    AUDITORS,
    Actor,
    Role,
    read_reason,
    record_action,
)
from vending.services.staff_actions import StaffAction, actions_about
from vending.services.throttle import add_hits, window_end
from vending.services.utility import Utility
from vending.store.database import insert_into
from vending.store.locks import lock_utility
from vending.store.tables import sign_ins, staff, throttles, vendors

PASSWORD_LENGTHS = range(12, 201)
HASH_METHOD = "scrypt"
TRIES_WINDOW = timedelta(minutes=15)
WRONG_TRIES_BY_USER = 5
WRONG_TRIES_BY_CLIENT = 30
_USERNAME = re.compile(r"[a-z0-9][a-z0-9._@-]{0,59}")


class Member(NamedTuple):
    id: int
    username: str
    role: str
    vendor_id: int | None
    vendor_name: str | None
    created_at: datetime
    disabled_at: datetime | None


_MEMBERS = select(
    *(vendors.c.name if name == "vendor_name" else staff.c[name] for name in Member._fields)
).select_from(staff.outerjoin(vendors))


def add_staff(
    utility: Utility,
    by: Actor,
    username: str,
    role: Role,
    password: str,
    *,
    vendor_id: int | None = None,
    why: str = "",
) -> Actor:
    by.require(ADMINISTRATORS)
    username = username.strip().lower()
    if not _USERNAME.fullmatch(username):
        message = f"The user name {quoted(username)} must be up to 60 letters, digits or . _ - @"
        raise BadInput("bad_username", message, "username")
    if without_tokens(username) != username:  # the record names a user in full
        message = "That user name looks like a token. Choose one with fewer digits."
        raise BadInput("bad_username", message, "username")
    _check_employer(role, vendor_id)
    row = {"username": username, "role": role.value, "vendor_id": vendor_id}
    row["password_hash"] = hash_password(password)
    with utility.db.write() as connection:
        now = utility.now()
        insert = insert_into(connection, staff).on_conflict_do_nothing().returning(staff.c.id)
        if (staff_id := connection.scalar(insert, {**row, "created_at": now})) is None:
            message = f"There is already a user {username}. Choose another name."
            raise Conflict("user_exists", message, "username")
        details = _post(role, vendor_id)
        record_action(connection, by, now, "staff add", f"staff {username}", why, **details)
    return Actor(username, role, staff_id, vendor_id)


def list_staff(
    utility: Utility, by: Actor, after: str = "", limit: int | None = None
) -> list[Member]:
    """In the order of their user names."""
    by.require(AUDITORS)
    query = _MEMBERS.where(staff.c.username > read_text(after, "after", 60))
    with utility.db.read() as connection:
        rows = connection.execute(query.order_by(staff.c.username).limit(limit))
        return [Member._make(row) for row in rows]


def member_file(utility: Utility, by: Actor, username: str) -> tuple[Member, list[StaffAction]]:
    """A user, and the latest changes to their account."""
    by.require(AUDITORS)
    with utility.db.read() as connection:
        member = _find(connection, username)
        return member, actions_about(connection, f"staff {member.username}")


def disable_staff(utility: Utility, by: Actor, username: str, why: str) -> None:
    """Ends their sign-ins at once. The name stays taken, so that the record stays clear."""
    by.require(ADMINISTRATORS)
    why = read_reason(why)
    with utility.db.write() as connection:
        member = _hold(connection, username)
        if member.disabled_at is None:
            _keep_an_administrator(connection, member)
            _change(utility, connection, by, member, "disable", why, {"disabled_at": utility.now()})


def enable_staff(utility: Utility, by: Actor, username: str, why: str = "") -> None:
    by.require(ADMINISTRATORS)
    with utility.db.write() as connection:
        if (member := _hold(connection, username)).disabled_at:
            _change(utility, connection, by, member, "enable", why, {"disabled_at": None})


def set_role(
    utility: Utility, by: Actor, username: str, role: Role, vendor_id: int | None, why: str
) -> None:
    by.require(ADMINISTRATORS)
    why = read_reason(why)
    _check_employer(role, vendor_id)
    with utility.db.write() as connection:
        member = _hold(connection, username)
        if (member.role, member.vendor_id) != (role, vendor_id):
            _keep_an_administrator(connection, member)
            row = {"role": role.value, "vendor_id": vendor_id}
            to, was = _post(role, vendor_id), _post(member.role, member.vendor_id)
            _change(utility, connection, by, member, "role", why, row, to=to, was=was)


def set_password(utility: Utility, by: Actor, username: str, password: str, why: str = "") -> None:
    """Anyone may set their own. It ends their sign-ins, and forgives their wrong tries."""
    if _as_stored(username) != by.name:
        by.require(ADMINISTRATORS)
    row = {"password_hash": hash_password(password)}  # slow, so before the transaction
    with utility.db.write() as connection:
        member = _hold(connection, username)
        _change(utility, connection, by, member, "password", why, row)
        connection.execute(throttles.delete().where(throttles.c.name == f"user {member.username}"))


def read_role(text: str) -> Role:
    try:
        return Role(text.strip().lower())
    except ValueError:
        message = f"There is no role {quoted(text)}. Use one of: {', '.join(Role)}."
        raise BadInput("bad_role", message, "role") from None


def hash_password(password: str) -> str:
    password = unicodedata.normalize("NFC", password)  # keyboards spell accents in two ways
    if len(password) not in PASSWORD_LENGTHS or not password.isprintable():
        message = "A password has 12 to 200 printable characters. A few plain words will do."
        raise BadInput("bad_password", message, "password")
    return generate_password_hash(password, HASH_METHOD)


def sign_in(utility: Utility, username: str, password: str, client: str) -> Actor:
    username = _as_stored(username)
    limits = {f"user {username}": WRONG_TRIES_BY_USER, f"client {client}": WRONG_TRIES_BY_CLIENT}
    ends_at = window_end(utility.now(), TRIES_WINDOW)
    # Counted before the check and given back after, so that guesses in parallel count too.
    tries = add_hits(utility, dict.fromkeys(limits, 1), ends_at)
    if any(tries[name] > limit for name, limit in limits.items()):
        raise TooOften("too_many_sign_ins", f"Too many wrong tries. Wait until {ends_at:%H:%M}.")
    with utility.db.read() as connection:
        user = connection.execute(select(staff).where(staff.c.username == username)).first()
    password = unicodedata.normalize("NFC", password) if password.isprintable() else ""
    if user is None:
        generate_password_hash(password, HASH_METHOD)  # takes as long as a known name does
    elif check_password_hash(user.password_hash, password) and user.disabled_at is None:
        add_hits(utility, dict.fromkeys(limits, -1), ends_at)
        return Actor(user.username, Role(user.role), user.id, user.vendor_id)
    raise NotSignedIn("bad_sign_in", "The user name or password is wrong, or the user is disabled.")


def _as_stored(username: str) -> str:
    """Empty if nobody could have that name."""
    username = username.strip().lower()
    return username if _USERNAME.fullmatch(username) else ""


def _check_employer(role: Role, vendor_id: int | None) -> None:
    if role is Role.CASHIER and vendor_id is None:
        raise BadInput("bad_vendor", "A cashier works for a vendor. Name the vendor.", "vendor")
    if role is not Role.CASHIER and vendor_id is not None:
        message = "Only a cashier works for a vendor. Leave the vendor out."
        raise BadInput("bad_vendor", message, "vendor")


def _post(role: str, vendor_id: int | None) -> dict[str, object]:
    return {"role": role, "vendor": vendor_id} if vendor_id else {"role": role}


def _find(connection: Connection, username: str) -> Member:
    query = _MEMBERS.where(staff.c.username == _as_stored(username))
    if (row := connection.execute(query).first()) is None:
        message = f"There is no user {quoted(username)}. See them with: vending staff list"
        raise NotFound("unknown_user", message, "username")
    return Member._make(row)


def _hold(connection: Connection, username: str) -> Member:
    lock_utility(connection)  # or two administrators could each disable the other
    return _find(connection, username)


def _keep_an_administrator(connection: Connection, leaving: Member) -> None:
    serving = staff.c.role == Role.ADMINISTRATOR.value, staff.c.disabled_at.is_(None)
    if connection.scalars(select(staff.c.id).where(*serving).limit(2)).all() == [leaving.id]:
        message = f"{leaving.username} is the last administrator. Appoint another one first."
        raise Conflict("last_administrator", message)


def _change(
    utility: Utility,
    connection: Connection,
    by: Actor,
    member: Member,
    verb: str,
    why: str,
    row: dict[str, Any],
    **details: object,
) -> None:
    connection.execute(staff.update().where(staff.c.id == member.id), row)
    # Removed, not merely ignored, so that enabling a user revives no stolen cookie.
    connection.execute(sign_ins.delete().where(sign_ins.c.staff_id == member.id))
    subject = f"staff {member.username}"
    record_action(connection, by, utility.now(), f"staff {verb}", subject, why, **details)
