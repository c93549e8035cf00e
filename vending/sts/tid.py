"""The token identifier: minutes since the key's base date, never the same twice for a meter."""

from datetime import UTC, datetime, timedelta

from vending.errors import Conflict

LAST_TID = 2**24 - 1
_MINUTE = timedelta(minutes=1)
_MINUTES_A_DAY = 24 * 60


def time_of(tid: int, base_date: int) -> datetime:
    return datetime(base_date, 1, 1, tzinfo=UTC) + tid * _MINUTE


def next_tid(now: datetime, base_date: int, ken: int = 255, last_tid: int | None = None) -> int:
    """This minute's TID, or the one after `last_tid` where that is later."""
    tid = (now - time_of(0, base_date)) // _MINUTE
    if tid < 0:
        message = f"The key's base date, {base_date}, has not come yet. Use an earlier base date."
        raise Conflict("key_not_started", message)
    if last_tid is not None:
        tid = max(tid, last_tid + 1)
    if tid % _MINUTES_A_DAY == 1:  # 00:01 is reserved
        tid += 1
    if tid > LAST_TID:
        raise Conflict(
            "base_date_exhausted",
            f"The meter's key has base date {base_date}, whose minute counter ran out on "
            f"{time_of(LAST_TID, base_date):%Y-%m-%d}. The utility must give the meter a key "
            "change to a later base date.",
        )
    if tid >> 16 > ken:
        raise Conflict(
            "key_expired",
            f"The meter's key expired on {time_of(ken + 1 << 16, base_date):%Y-%m-%d}. "
            "The utility must give the meter a key change to a new key revision.",
        )
    return tid
