"""The ledger. Triggers refuse to change or remove its rows."""

from sqlalchemy import BigInteger, CheckConstraint, Column, Table

from vending.store.columns import Code, Id, UtcTime, metadata

# A row is a debit and its credit together, so the books cannot be out of balance.
ledger = Table(
    "ledger",
    metadata,
    Column("id", Id, primary_key=True),
    Column("posted_at", UtcTime, nullable=False, index=True),
    Column("kind", Code, nullable=False),
    Column("reference", Code, nullable=False),  # the sale's id, or a bank reference
    Column("vendor_id", BigInteger),  # whose float
    Column("account_id", BigInteger),  # whose arrears
    Column("debit", Code, nullable=False),
    Column("credit", Code, nullable=False),
    Column("cents", BigInteger, nullable=False),
    CheckConstraint("cents > 0", name="positive"),
)
