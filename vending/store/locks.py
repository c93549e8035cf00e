"""Row locks. Take them in this order: the sale's key, the account, then the vendor.

On SQLite a write transaction already excludes every other, so these do nothing there.
Read what a lock guards only after taking it: PostgreSQL gives each statement a fresh view.
"""

from sqlalchemy import Connection, bindparam, select

from vending.store.prepared import Prepared
from vending.store.tables import accounts, meters, utility

_ACCOUNT_OF_METER = select(meters.c.account_id).where(meters.c.number == bindparam("meter"))
_LOCK_ACCOUNT = Prepared(
    select(accounts.c.id)
    .where(accounts.c.id == _ACCOUNT_OF_METER.scalar_subquery())
    .with_for_update(key_share=True)
)


def lock_account(connection: Connection, meter: str) -> None:
    """Guards the account of this meter, and its meters, months, debts and TIDs.

    The month's row cannot serve: before the month's first sale there is none to lock.
    """
    if connection.dialect.name != "sqlite":
        _LOCK_ACCOUNT.first(connection, {"meter": meter})


def lock_utility(connection: Connection) -> None:
    """Guards the settings, tariffs and keys against other changes. Sales do not wait for it."""
    connection.execute(select(utility.c.id).with_for_update())
