"""The utility itself: its settings, keys and tariffs."""

from sqlalchemy import (
    Boolean,
    CheckConstraint,
    Column,
    ForeignKey,
    Integer,
    Table,
    Text,
    UniqueConstraint,
)

from vending.store.columns import Code, Id, UtcTime, metadata

utility = Table(
    "utility",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("timezone", Text, nullable=False),
    Column("settings", Text, nullable=False),  # JSON
    # Changes with any setting, tariff or key, which tells each server to read them again.
    Column("revision", Code, nullable=False),
    Column("created_at", UtcTime, nullable=False),
    CheckConstraint("id = 1", name="one_row"),
)

secrets = Table(
    "secrets",
    metadata,
    Column("name", Code, primary_key=True),
    Column("wrapped", Text, nullable=False),  # encrypted under the master key
)

signing_keys = Table(
    "signing_keys",
    metadata,
    Column("kid", Code, primary_key=True),
    Column("created_at", UtcTime, nullable=False),
    Column("retired_at", UtcTime),
)

vending_keys = Table(
    "vending_keys",
    metadata,
    Column("id", Id, primary_key=True),
    Column("sgc", Code, nullable=False),
    Column("krn", Integer, nullable=False),
    Column("base_date", Integer, nullable=False),
    Column("ken", Integer, nullable=False),
    Column("dkga", Integer, nullable=False),
    Column("ea", Integer, nullable=False),
    Column("imported", Boolean, nullable=False),  # a real key, as against one made here
    Column("created_at", UtcTime, nullable=False),
    UniqueConstraint("sgc", "krn", "ea"),
)

tariffs = Table("tariffs", metadata, Column("code", Code, primary_key=True))

# A row never changes. Of two that take effect on one day, the later row counts.
tariff_versions = Table(
    "tariff_versions",
    metadata,
    Column("id", Id, primary_key=True),
    Column("code", ForeignKey("tariffs.code"), nullable=False),
    Column("document", Text, nullable=False),  # JSON, in the shape of the tariff file
    Column("added_at", UtcTime, nullable=False),
)

throttles = Table(
    "throttles",
    metadata,
    Column("name", Code, primary_key=True),
    Column("ends_at", UtcTime, primary_key=True),
    Column("hits", Integer, nullable=False),
)
