"""Who is signed in to the pages."""

from sqlalchemy import Column, ForeignKey, Table

from vending.store.columns import Code, UtcTime, metadata

sign_ins = Table(
    "sign_ins",
    metadata,
    Column("token_hash", Code, primary_key=True),
    Column("staff_id", ForeignKey("staff.id"), nullable=False),
    Column("password_mark", Code, nullable=False),  # a new password ends older sign-ins
    Column("expires_at", UtcTime, nullable=False),
)
