"""Vendors and their API keys."""

from sqlalchemy import BigInteger, Column, ForeignKey, Integer, Table, Text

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
    Column("created_at", UtcTime, nullable=False),
    Column("expires_at", UtcTime),  # the end of a rotated key's overlap
    Column("revoked_at", UtcTime),
)
