"""Requests for credit that nobody pays for, and a second person's decision on each."""

from sqlalchemy import BigInteger, CheckConstraint, Column, ForeignKey, Index, Integer, Table, Text
from sqlalchemy import text as sql

from vending.store.columns import Code, Id, UtcTime, metadata

approvals = Table(
    "approvals",
    metadata,
    Column("id", Id, primary_key=True),
    Column("kind", Code, nullable=False),  # 'goodwill', 'reissue' or 'carried', as its tokens are
    Column("account_id", ForeignKey("accounts.id"), nullable=False, index=True),
    Column("meter", Code, nullable=False),  # the account's meter at the time of the decision
    Column("tenths", BigInteger, nullable=False),
    # The key of the row in `tokens` that a reissue stands in for.
    Column("stranded_meter", Code),
    Column("stranded_base_date", Integer),
    Column("stranded_tid", Integer),
    Column("requested_at", UtcTime, nullable=False),
    Column("requested_by", ForeignKey("staff.username"), nullable=False),
    Column("why", Text, nullable=False),
    Column("status", Code, nullable=False, index=True),  # 'pending', 'approved' or 'declined'
    Column("decided_at", UtcTime),
    Column("decided_by", ForeignKey("staff.username")),
    Column("decision_why", Text),
    # The decision's record. The tokens of an approval carry the same id.
    Column("staff_action_id", ForeignKey("staff_actions.id"), unique=True),
    Column("seal", Text),  # HMAC of the decided row
    CheckConstraint("tenths > 0", name="positive"),
    CheckConstraint("decided_by <> requested_by", name="two_people"),
    Index(
        "approvals_one_reissue_uq",
        *("stranded_meter", "stranded_base_date", "stranded_tid"),
        unique=True,
        sqlite_where=sql("status <> 'declined'"),
        postgresql_where=sql("status <> 'declined'"),
    ),
)
