"""Accounts, their meters and their months."""

from sqlalchemy import BigInteger, CheckConstraint, Column, ForeignKey, Index, Integer, Table, Text
from sqlalchemy import text as sql

from vending.store.columns import Code, Day, Exact, Id, UtcTime, metadata

accounts = Table(
    "accounts",
    metadata,
    Column("id", Id, primary_key=True),
    Column("tariff_code", ForeignKey("tariffs.code"), nullable=False),
    Column("name", Text, nullable=False, server_default=""),
    Column("address", Text, nullable=False, server_default=""),
    Column("registered_on", Day, nullable=False),
    Column("indigent_from", Day),
    Column("indigent_until", Day),  # the last day; none means no expiry
    # Stands in for the months before registration, where free units go by the average.
    Column("opening_average_tenths", BigInteger),
    Column("arrears_cents", BigInteger, nullable=False, server_default="0"),
    Column("arrears_share_basis_points", Integer, nullable=False, server_default="0"),
    Column("dues", Text, nullable=False, server_default="[]"),  # JSON, as on charged_through
    Column("charged_through", Day, nullable=False),
    Column("lookup_code_revision", Integer, nullable=False, server_default="0"),
    # The name and address without capitals or accents, which SQLite cannot fold by itself.
    Column("search_text", Text, nullable=False, server_default=""),
    Column("import_digest", BigInteger),  # of the row that it came from, to know that row again
    CheckConstraint("arrears_cents >= 0", name="arrears"),
)

# The references that changes to arrears came with, so that each counts once.
arrears_references = Table(
    "arrears_references",
    metadata,
    Column("account_id", ForeignKey("accounts.id"), primary_key=True),
    Column("reference", Code, primary_key=True),
    Column("request", Text, nullable=False),  # JSON
    sqlite_with_rowid=False,
)

meters = Table(
    "meters",
    metadata,
    Column("number", Code, primary_key=True),
    Column("account_id", ForeignKey("accounts.id"), nullable=False, index=True),
    Column("vending_key_id", ForeignKey("vending_keys.id"), nullable=False),
    Column("ti", Code, nullable=False),  # tariff index: part of the key, not of the price
    Column("installed_at", UtcTime, nullable=False),
    Column("removed_at", UtcTime),
    Column("blocked_reason", Text),
    # Space-separated, in order. Every slip repeats them until the last day has passed.
    Column("key_change_digits", Text),
    Column("key_change_until", Day),
    Index(
        "meters_one_per_account_uq",
        "account_id",
        unique=True,
        sqlite_where=sql("removed_at IS NULL"),
        postgresql_where=sql("removed_at IS NULL"),
    ),
)

months = Table(
    "months",
    metadata,
    Column("account_id", ForeignKey("accounts.id"), primary_key=True),
    Column("month", Code, primary_key=True),
    Column("position_kwh", Exact, nullable=False),
    Column("counted_tenths", BigInteger, nullable=False),  # toward the blocks: the month to date
    Column("bought_tenths", BigInteger, nullable=False),
    Column("free_tenths", BigInteger, nullable=False),
    # The parts of the three above that another system issued before a move in mid-month.
    Column("opening_counted_tenths", BigInteger, nullable=False, server_default="0"),
    Column("opening_bought_tenths", BigInteger, nullable=False, server_default="0"),
    Column("opening_free_tenths", BigInteger, nullable=False, server_default="0"),
    sqlite_with_rowid=False,
)
