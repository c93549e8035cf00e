"""Requests to reverse a sale, and what was decided."""

from sqlalchemy import BigInteger, Boolean, Column, ForeignKey, Index, Integer, Table, Text
from sqlalchemy import text as sql

from vending.store.columns import Code, Id, UtcTime, metadata

reversals = Table(
    "reversals",
    metadata,
    Column("id", Id, primary_key=True),
    # No foreign key: the audit must be able to name a reversal whose sale has gone.
    Column("sale_id", Code, nullable=False, index=True),
    Column("vendor_id", BigInteger, nullable=False),
    Column("account_id", ForeignKey("accounts.id"), nullable=False, index=True),
    Column("status", Code, nullable=False),  # 'pending', 'approved' or 'declined'
    Column("requested_at", UtcTime, nullable=False),
    Column("requested_by", Text, nullable=False),
    Column("requested_why", Text, nullable=False),
    Column("decided_at", UtcTime),
    Column("decided_by", Text),
    Column("decided_why", Text),
    # The rest are set on approval.
    Column("bearer", Code),  # 'utility', 'vendor' or 'customer'
    Column("loss_cents", BigInteger),
    Column("position_returned", Boolean),
    Column("after_sale_number", Integer),  # its place among the account's sales
    Column("seal", Text),
    Index(None, "status", "id"),
    Index(None, "vendor_id", "decided_at"),
    Index(
        "reversals_one_per_sale_uq",
        "sale_id",
        unique=True,
        sqlite_where=sql("status <> 'declined'"),
        postgresql_where=sql("status <> 'declined'"),
    ),
)
