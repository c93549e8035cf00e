"""Every key that each meter has had."""

from sqlalchemy import Column, ForeignKey, Table, Text

from vending.store.columns import Code, Id, UtcTime, metadata

key_changes = Table(
    "key_changes",
    metadata,
    Column("id", Id, primary_key=True),
    Column("meter", ForeignKey("meters.number"), nullable=False, index=True),
    Column("from_key_id", ForeignKey("vending_keys.id"), nullable=False),
    Column("from_ti", Code, nullable=False),
    Column("to_key_id", ForeignKey("vending_keys.id"), nullable=False),
    Column("to_ti", Code, nullable=False),
    # Space-separated. Empty where only the record was wrong, and the meter needed no change.
    Column("digits", Text, nullable=False),
    Column("made_at", UtcTime, nullable=False),
    Column("staff_action_id", ForeignKey("staff_actions.id"), nullable=False),
    Column("confirmed_at", UtcTime),
)
