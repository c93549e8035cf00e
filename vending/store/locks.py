"""Row locks. Take them in this order: the sale's key, the account, then the vendor.

On SQLite a write transaction already excludes every other, so these do nothing there.
Read what a lock guards only after taking it: PostgreSQL gives each statement a fresh view.
"""

from sqlalchemy import Connection, select

from vending.store.prepared import Prepared, is_listed, listing
from vending.store.tables import accounts, meters, utility

_LOCK_ACCOUNTS = Prepared(
    select(accounts.c.id)
    .where(accounts.c.id.in_(select(meters.c.account_id).where(is_listed(meters.c.number))))
    .order_by(accounts.c.id)
    .with_for_update(key_share=True)
)


def lock_account(connection: Connection, *numbers: str) -> None:
    """Guards the account of each meter, and its meters, months, debts and TIDs.

    The month's row cannot serve: before the month's first sale there is none to lock.
    """
    if connection.dialect.name != "sqlite":
        _LOCK_ACCOUNTS.rows(connection, listing(numbers))


def lock_utility(connection: Connection) -> None:
    """Guards the settings, tariffs and keys against other changes. Sales do not wait for it."""
    connection.execute(select(utility.c.id).with_for_update())
