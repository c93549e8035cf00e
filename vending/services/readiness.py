"""Whether this server should be sent any sales."""

from datetime import timedelta

from sqlalchemy import func, select

from vending.errors import Unavailable
from vending.services.utility import Utility
from vending.store.schema import check_schema

CLOCK_TOLERANCE = timedelta(seconds=10)


def check_ready(utility: Utility) -> None:
    """Raises Conflict for a database that must not be used, and Unavailable for what may pass."""
    utility.home.refuse_if_moved()
    with utility.db.read() as connection:
        check_schema(connection)
        utility.catalogue(connection)
        if utility.db.sqlite_file:
            return
        before = utility.now()
        theirs = connection.scalars(select(func.clock_timestamp())).one()
        # Only what lies outside the round trip counts, so a slow answer is no wrong clock.
        ahead, behind = before - theirs, theirs - utility.now()
    if (gap := max(ahead, behind)) > CLOCK_TOLERANCE:
        raise Unavailable(
            "clock_wrong",
            f"This server's clock is {gap.total_seconds():.0f} s "
            f"{'ahead of' if ahead > behind else 'behind'} PostgreSQL's. Set both by NTP.",
        )
