"""Those who sign in, and the record of what they did."""

from sqlalchemy import Column, ForeignKey, Table, Text

from vending.store.columns import Code, Id, UtcTime, metadata

staff = Table(
    "staff",
    metadata,
    Column("id", Id, primary_key=True),
    Column("username", Code, nullable=False, unique=True),
    Column("role", Code, nullable=False),
    Column("vendor_id", ForeignKey("vendors.id")),  # a cashier's employer
    Column("password_hash", Text, nullable=False),
    Column("created_at", UtcTime, nullable=False),
    Column("disabled_at", UtcTime),
)

# Triggers refuse to change or remove these rows.
staff_actions = Table(
    "staff_actions",
    metadata,
    Column("id", Id, primary_key=True),
    Column("done_at", UtcTime, nullable=False, index=True),
    Column("who", Text, nullable=False),
    Column("action", Code, nullable=False),  # the command's words: 'meter add'
    Column("subject", Code, nullable=False, index=True),  # 'account 17', 'vendor 3'
    Column("why", Text, nullable=False),
    Column("details", Text, nullable=False),  # JSON; never a key, a password or token digits
)
