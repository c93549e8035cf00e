"""Vendors, their deposits and their API keys."""

from sqlalchemy import BigInteger, CheckConstraint, Column, ForeignKey, Index, Integer, Table, Text
from sqlalchemy import text as sql

from vending.store.columns import Code, Day, Id, UtcTime, metadata

vendors = Table(
    "vendors",
    metadata,
    Column("id", Id, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    # The ledger's balance for this vendor, kept here so that one UPDATE can guard it.
    Column("float_cents", BigInteger, nullable=False, server_default="0"),
    Column("credit_limit_cents", BigInteger, nullable=False, server_default="0"),
    Column("commission_basis_points", Integer, nullable=False, server_default="0"),
    Column("daily_cap_cents", BigInteger),
    Column("sold_on", Day, nullable=False),  # the latest day of selling, and its takings
    Column("sold_cents", BigInteger, nullable=False, server_default="0"),
    Column("suspended_reason", Text),
    Column("created_at", UtcTime, nullable=False),
)

api_keys = Table(
    "api_keys",
    metadata,
    Column("id", Id, primary_key=True),
    Column("vendor_id", ForeignKey("vendors.id"), nullable=False, index=True),
    Column("key_hash", Code, nullable=False, unique=True),
    Column("ends_with", Code, nullable=False),  # enough to tell one vendor's keys apart
    Column("created_at", UtcTime, nullable=False),
    Column("expires_at", UtcTime),  # the end of a rotated key's overlap
    Column("revoked_at", UtcTime),
)

# A correction replaces a row with a new one under the same reference, so the reference stays used.
deposits = Table(
    "deposits",
    metadata,
    Column("id", Id, primary_key=True),
    Column("vendor_id", ForeignKey("vendors.id"), nullable=False),
    Column("reference", Text, nullable=False),  # as it was first typed
    Column("reference_key", Code, nullable=False),  # the same however it is spelt
    Column("cents", BigInteger, nullable=False),  # 0 where a correction cancelled the deposit
    Column("recorded_at", UtcTime, nullable=False),
    Column("recorded_by", Text, nullable=False),
    Column("replaced_at", UtcTime),
    Column("seal", Text, nullable=False),
    CheckConstraint("cents >= 0", name="not_negative"),
    Index(None, "vendor_id", "recorded_at"),
    Index(
        "deposits_reference_counts_once_uq",
        "reference_key",
        unique=True,
        sqlite_where=sql("replaced_at IS NULL"),
        postgresql_where=sql("replaced_at IS NULL"),
    ),
)
