"""Staff accounts and signing in."""

import re
from datetime import timedelta

from sqlalchemy import select
from werkzeug.security import check_password_hash, generate_password_hash

from vending.errors import BadInput, Conflict, NotSignedIn, TooOften, quoted
from vending.services.actors import ADMINISTRATORS, Actor, Role, record_action
from vending.services.throttle import add_hits, window_end
from vending.services.utility import Utility
from vending.store.database import insert_into
from vending.store.tables import staff

PASSWORD_LENGTHS = range(12, 201)
HASH_METHOD = "scrypt"
TRIES_WINDOW = timedelta(minutes=15)
WRONG_TRIES_BY_USER = 5
WRONG_TRIES_BY_CLIENT = 30
_USERNAME = re.compile(r"[a-z0-9][a-z0-9._@-]{0,59}")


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
    if (role is Role.CASHIER) != (vendor_id is not None):
        message = "A cashier works for a vendor, and other roles do not. Give or leave out one."
        raise BadInput("bad_vendor", message, "vendor")
    row = {"username": username, "role": role.value, "vendor_id": vendor_id}
    row["password_hash"] = hash_password(password)
    with utility.db.write() as connection:
        now = utility.now()
        insert = insert_into(connection, staff).on_conflict_do_nothing().returning(staff.c.id)
        if (staff_id := connection.scalar(insert, {**row, "created_at": now})) is None:
            message = f"There is already a user {username}. Choose another name."
            raise Conflict("user_exists", message, "username")
        record_action(connection, by, now, "staff add", f"staff {username}", why, role=role)
    return Actor(username, role, staff_id, vendor_id)


def hash_password(password: str) -> str:
    if len(password) not in PASSWORD_LENGTHS or not password.isprintable():
        message = "A password has 12 to 200 printable characters. A few plain words will do."
        raise BadInput("bad_password", message, "password")
    return generate_password_hash(password, HASH_METHOD)


def sign_in(utility: Utility, username: str, password: str, client: str) -> Actor:
    username = username.strip().lower()
    username = username if _USERNAME.fullmatch(username) else ""
    limits = {f"user {username}": WRONG_TRIES_BY_USER, f"client {client}": WRONG_TRIES_BY_CLIENT}
    ends_at = window_end(utility.now(), TRIES_WINDOW)
    # Counted before the check and given back after, so that guesses in parallel count too.
    tries = add_hits(utility, dict.fromkeys(limits, 1), ends_at)
    if any(tries[name] > limit for name, limit in limits.items()):
        raise TooOften("too_many_sign_ins", f"Too many wrong tries. Wait until {ends_at:%H:%M}.")
    with utility.db.read() as connection:
        user = connection.execute(select(staff).where(staff.c.username == username)).first()
    password = password if password.isprintable() else ""
    if user is None:
        generate_password_hash(password, HASH_METHOD)  # takes as long as a known name does
    elif check_password_hash(user.password_hash, password) and user.disabled_at is None:
        add_hits(utility, dict.fromkeys(limits, -1), ends_at)
        return Actor(user.username, Role(user.role), user.id, user.vendor_id)
    raise NotSignedIn("bad_sign_in", "The user name or password is wrong, or the user is disabled.")
