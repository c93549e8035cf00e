"""The only clock that can be moved."""

from datetime import datetime, timedelta

from vending.services.utility import system_clock


class MovableClock:
    """Runs at the real rate, from wherever it was last set."""

    def __init__(self) -> None:
        self._ahead = timedelta()

    def __call__(self) -> datetime:
        return system_clock() + self._ahead

    def set(self, moment: datetime) -> None:
        self._ahead = moment - system_clock()

    def advance_to(self, moment: datetime) -> None:
        self.set(max(moment, self()))
