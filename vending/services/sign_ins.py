"""Sign-ins are kept on the server, so that signing out or disabling a user really ends them."""

import hashlib
import secrets
from datetime import timedelta

from sqlalchemy import select

from vending.services.actors import Actor, Role
from vending.services.utility import Utility
from vending.store.tables import staff
from vending.store.tables.sign_ins import sign_ins

LIFETIME = timedelta(hours=12)  # a long shift


def start_sign_in(utility: Utility, actor: Actor) -> str:
    """Returns the token that stands for it."""
    token, now = secrets.token_urlsafe(32), utility.now()
    with utility.db.write() as connection:
        password = select(staff.c.password_hash).where(staff.c.id == actor.staff_id)
        row = {
            "token_hash": _hash(token),
            "staff_id": actor.staff_id,
            "password_mark": _hash(connection.scalars(password).one()),
            "expires_at": now + LIFETIME,
        }
        connection.execute(sign_ins.delete().where(sign_ins.c.expires_at < now))
        connection.execute(sign_ins.insert(), row)
    return token


def signed_in_as(utility: Utility, token: str) -> Actor | None:
    query = (
        select(staff, sign_ins.c.password_mark)
        .join_from(sign_ins, staff)
        .where(sign_ins.c.token_hash == _hash(token), sign_ins.c.expires_at > utility.now())
    )
    with utility.db.read() as connection:
        user = connection.execute(query).first()
    if user is None or user.disabled_at or user.password_mark != _hash(user.password_hash):
        return None
    return Actor(user.username, Role(user.role), user.id, user.vendor_id)


def end_sign_in(utility: Utility, token: str) -> None:
    with utility.db.write() as connection:
        connection.execute(sign_ins.delete().where(sign_ins.c.token_hash == _hash(token)))


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
