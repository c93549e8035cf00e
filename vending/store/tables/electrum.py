"""What the Electrum interface must remember. A purchase that sells adds nothing here."""

from sqlalchemy import BigInteger, Column, ForeignKey, Index, Table, Text, UniqueConstraint
from sqlalchemy import text as sql

from vending.store.columns import Code, Id, UtcTime, metadata

# No vendor_id here has a foreign key: checking one would lock a row that all its tills share.

# The ids of the requests that were answered, other than purchases and advices.
electrum_requests = Table(
    "electrum_requests",
    metadata,
    Column("vendor_id", BigInteger, primary_key=True, autoincrement=False),
    Column("kind", Code, primary_key=True),
    Column("request_id", Code, primary_key=True),
    Column("received_at", UtcTime, nullable=False),
    Column("meter", Code, nullable=False),
    sqlite_with_rowid=False,
)

# Each is stored with the cancelling of its purchase's key, so that nothing can sell after it.
electrum_declines = Table(
    "electrum_declines",
    metadata,
    Column("vendor_id", BigInteger, primary_key=True, autoincrement=False),
    Column("purchase_id", Code, primary_key=True),
    Column("declined_at", UtcTime, nullable=False),
    Column("code", Code, nullable=False),
    Column("message", Text, nullable=False),
)

electrum_advices = Table(
    "electrum_advices",
    metadata,
    Column("id", Id, primary_key=True),
    Column("vendor_id", BigInteger, nullable=False),
    Column("purchase_id", Code, nullable=False),
    Column("kind", Code, nullable=False),  # 'confirmation' or 'reversal'
    Column("advice_id", Code, nullable=False),
    Column("answer", Code, nullable=False),  # 'accepted', 'declined' or 'unmatched'
    Column("received_at", UtcTime, nullable=False),
    Column("sale_id", Code),
    Column("final_cents", BigInteger),  # where the till gave one
    Column("tenders", Text, nullable=False),  # JSON: each one's type and cents, and nothing else
    Column("discrepancy", Code),  # how the till's books now differ from the utility's
    UniqueConstraint("vendor_id", "purchase_id", "kind", "advice_id", "answer", name="advices_uq"),
    Index(
        "electrum_advices_discrepant_ix",
        "id",
        sqlite_where=sql("discrepancy IS NOT NULL"),
        postgresql_where=sql("discrepancy IS NOT NULL"),
    ),
)

fault_reports = Table(
    "fault_reports",
    metadata,
    Column("id", Id, primary_key=True),
    Column("vendor_id", BigInteger, nullable=False),
    Column("reported_at", UtcTime, nullable=False),
    Column("meter", Code, nullable=False, index=True),
    Column("account_id", ForeignKey("accounts.id")),  # none for a meter that is not registered
    Column("kind", Code, nullable=False),
    Column("description", Text, nullable=False),
    Column("contact_name", Text, nullable=False),
    Column("contact_number", Text, nullable=False),
    Column("status", Code, nullable=False),  # 'open' or 'closed'
    Column("closed_at", UtcTime),
    Column("closed_by", Text),
    Column("closed_why", Text),
    Index(None, "status", "id"),
)
