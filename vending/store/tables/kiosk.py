"""The idempotency key that each cashier sells with until its slip has been handed over."""

from sqlalchemy import Column, ForeignKey, Table

from vending.store.columns import Code, metadata

kiosk_keys = Table(
    "kiosk_keys",
    metadata,
    Column("staff_id", ForeignKey("staff.id"), primary_key=True, autoincrement=False),
    Column("idempotency_key", Code, nullable=False),
)
