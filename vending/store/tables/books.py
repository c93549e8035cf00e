"""Day seals, closed months, audits and the runs of scheduled jobs."""

from sqlalchemy import BigInteger, Column, Index, Integer, Table, Text

from vending.store.columns import Code, Day, Id, UtcTime, metadata

# A chain: each names the fingerprint of the one before. Of two for one day, the later counts.
day_seals = Table(
    "day_seals",
    metadata,
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("day", Day, nullable=False, index=True),
    Column("signed", Text, nullable=False),  # a compact JWS
)

# A month has a second edition only if one of the days that it rests on was sealed again.
closed_months = Table(
    "closed_months",
    metadata,
    Column("month", Code, primary_key=True),
    Column("edition", Integer, primary_key=True, autoincrement=False),
    Column("signed", Text, nullable=False),  # a compact JWS
)

audits = Table(
    "audits",
    metadata,
    Column("id", Id, primary_key=True),
    Column("started_at", UtcTime, nullable=False),
    Column("finished_at", UtcTime, nullable=False),
    Column("who", Text, nullable=False),
    Column("fault_count", BigInteger, nullable=False),
    Column("findings", Text, nullable=False),  # JSON
)

job_runs = Table(
    "job_runs",
    metadata,
    Column("id", Id, primary_key=True),
    Column("job", Code, nullable=False),
    Column("day", Day, nullable=False),  # the last day that had ended
    Column("who", Text, nullable=False),
    Column("state", Code, nullable=False),  # waiting, running, done, failed or interrupted
    Column("started_at", UtcTime),
    Column("finished_at", UtcTime),
    Column("result", Text, nullable=False, server_default=""),
    Index(None, "job", "day"),
)
