"""Sales, the keys that make them happen once, and the register of issued tokens."""

from sqlalchemy import BigInteger, Column, ForeignKey, Index, Integer, Table, Text, UniqueConstraint
from sqlalchemy import text as sql

from vending.store.columns import Code, Exact, UtcTime, metadata

# Claimed first, so that of two requests with one key the second waits, then finds the first's
# sale. A row without a sale is a cancelled key, which stops a request that arrives late.
sale_keys = Table(
    "sale_keys",
    metadata,
    Column("vendor_id", BigInteger, primary_key=True, autoincrement=False),
    Column("idempotency_key", Code, primary_key=True),
    Column("sale_id", Code),
    sqlite_with_rowid=False,
)

sales = Table(
    "sales",
    metadata,
    Column("id", Code, primary_key=True),
    Column("account_id", ForeignKey("accounts.id"), nullable=False),
    Column("number", Integer, nullable=False),  # the account's sales count from 1, without gaps
    Column("meter", Code, nullable=False),
    # No foreign key: checking one would lock the vendor's row, which all its tills share.
    Column("vendor_id", BigInteger, nullable=False),
    Column("idempotency_key", Code, nullable=False),
    Column("sold_at", UtcTime, nullable=False, index=True),
    Column("month", Code, nullable=False),
    Column("tariff_version_id", BigInteger, nullable=False),
    Column("cents", BigInteger, nullable=False),
    Column("vat_cents", BigInteger, nullable=False),
    Column("commission_cents", BigInteger, nullable=False),
    Column("tenths", BigInteger, nullable=False),
    Column("free_tenths", BigInteger, nullable=False),
    Column("from_kwh", Exact, nullable=False),
    Column("position_kwh", Exact, nullable=False),
    Column("counted_tenths", BigInteger, nullable=False),
    Column("slip", Text, nullable=False),  # JSON: the lines, the tokens and what else was printed
    Column("voucher", Text, nullable=False),
    Column("seal", Text, nullable=False),  # HMAC of every column above
    Column("voided_at", UtcTime),
    UniqueConstraint("account_id", "number"),
    Index(None, "vendor_id", "sold_at"),
    Index(
        "sales_voided_ix",
        "voided_at",
        sqlite_where=sql("voided_at IS NOT NULL"),
        postgresql_where=sql("voided_at IS NOT NULL"),
    ),
    Index(
        "sales_one_free_grant_uq",
        "account_id",
        "month",
        unique=True,
        sqlite_where=sql("free_tenths > 0"),
        postgresql_where=sql("free_tenths > 0"),
    ),
)

# Every token that carries a TID, sold or not. The key is what keeps a TID from repeating.
tokens = Table(
    "tokens",
    metadata,
    Column("meter", Code, primary_key=True),
    Column("base_date", Integer, primary_key=True, autoincrement=False),
    Column("tid", Integer, primary_key=True, autoincrement=False),
    Column("kind", Code, nullable=False),  # 'credit' and 'free' in sales
    Column("value", BigInteger, nullable=False),  # tenths of a kWh, watts, or a register
    Column("digits", Text, nullable=False),
    Column("vending_key_id", BigInteger, nullable=False),
    Column("ti", Code, nullable=False),
    Column("sale_id", Code),
    Column("staff_action_id", BigInteger),  # where no sale issued it
    sqlite_with_rowid=False,
)
