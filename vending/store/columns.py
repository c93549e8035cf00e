"""Column types that mean the same on SQLite and PostgreSQL.

SQLite would store a decimal as a float and drop a time's offset, so neither is left to it:
amounts are integers, and times and fractions are text.
"""

from datetime import UTC, date, datetime
from fractions import Fraction

from sqlalchemy import BigInteger, Dialect, Integer, MetaData, Text, TypeDecorator

metadata = MetaData(
    naming_convention={
        "pk": "%(table_name)s_pk",
        "fk": "%(table_name)s_%(column_0_N_name)s_fk",
        "uq": "%(table_name)s_%(column_0_N_name)s_uq",
        "ix": "%(table_name)s_%(column_0_N_name)s_ix",
        "ck": "%(table_name)s_%(constraint_name)s_ck",
    }
)

# SQLite numbers rows by itself only in a column declared INTEGER, which there has 64 bits.
Id = BigInteger().with_variant(Integer, "sqlite")
# Text that sorts byte by byte on both databases.
Code = Text().with_variant(Text(collation="C"), "postgresql")


def time_text(moment: datetime) -> str:
    """'2027-03-01T08:15:30.120Z': of fixed width, so it sorts as time does."""
    if moment.tzinfo is None:
        raise ValueError("a stored time needs a time zone")
    return moment.astimezone(UTC).isoformat(timespec="milliseconds")[:-6] + "Z"


class UtcTime(TypeDecorator[datetime]):
    impl = Code
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> str | None:
        return None if value is None else time_text(value)

    def process_result_value(self, value: str | None, dialect: Dialect) -> datetime | None:
        return None if value is None else datetime.fromisoformat(value)


class Day(TypeDecorator[date]):
    """A day in the utility's time zone."""

    impl = Code
    cache_ok = True

    def process_bind_param(self, value: date | None, dialect: Dialect) -> str | None:
        return None if value is None else value.isoformat()

    def process_result_value(self, value: str | None, dialect: Dialect) -> date | None:
        return None if value is None else date.fromisoformat(value)


class Exact(TypeDecorator[Fraction]):
    """A fraction, as '115250/229'."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: Fraction | None, dialect: Dialect) -> str | None:
        return None if value is None else str(value)

    def process_result_value(self, value: str | None, dialect: Dialect) -> Fraction | None:
        return None if value is None else Fraction(*map(int, value.split("/")))
