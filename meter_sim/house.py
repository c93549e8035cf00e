"""The house behind a meter: appliances to switch on, and time that can run fast."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from meter_sim.meter import Meter, Reply
from meter_sim.state import JOULES_PER_TENTH
from meter_sim.storage import using_meter
from vending.amounts import fixed_text

APPLIANCE_WATTS = {
    "lamp": 60,
    "television": 100,
    "fridge": 150,
    "stove": 1500,
    "kettle": 2000,
    "geyser": 3000,
}
# How many seconds pass in the house for each real one.
SPEEDS = {
    0: "Paused",
    1: "Real time",
    60: "A minute a second",
    3600: "An hour a second",
    86400: "A day a second",
}
# Time stands still while nobody watches, so a closed page or a sleeping laptop costs no credit.
LONGEST_STEP = timedelta(seconds=2)
_SECOND = timedelta(seconds=1)


class Glance(NamedTuple):
    """What someone standing at the meter sees."""

    number: str
    credit: str  # kWh, rounded down to two decimals as on the display
    is_low: bool
    why_off: str | None
    watts: int
    lasts: str
    locked_seconds: int
    switched_on: list[str]
    speed: int


class House:
    """The meter stays in its file, so that other programs can use it between two glances."""

    def __init__(
        self, file: Path, clock: Callable[[], datetime] = lambda: datetime.now(UTC)
    ) -> None:
        self._file, self._clock, self._lock = file, clock, threading.Lock()
        self._switched_on, self._speed = {"lamp"}, 60
        self._seen_at, self._not_yet_run = clock(), timedelta()

    def glance(self) -> Glance:
        with self._meter() as meter:
            return Glance(
                number=meter.number,
                credit=fixed_text(meter.credit_joules * 10 // JOULES_PER_TENTH, 2),
                is_low=meter.is_low,
                why_off=meter.why_off,
                watts=meter.supplied_watts,
                lasts=_lasts(meter),
                locked_seconds=meter.locked_seconds(self._clock()),
                switched_on=sorted(self._switched_on),
                speed=self._speed,
            )

    def enter(self, typed: str) -> Reply:
        with self._meter() as meter:
            return meter.enter(typed, self._clock())

    def switch(self, appliance: str, on: bool) -> None:
        with self._meter():
            (self._switched_on.add if on else self._switched_on.discard)(appliance)

    def set_speed(self, speed: int) -> None:
        with self._meter():
            self._speed = speed

    @contextmanager
    def _meter(self) -> Iterator[Meter]:
        """The meter, once it has supplied the house for the time since it was last seen."""
        with self._lock, using_meter(self._file) as meter:
            now = self._clock()
            step = min(max(now - self._seen_at, timedelta()), LONGEST_STEP)
            seconds, self._not_yet_run = divmod(self._not_yet_run + step * self._speed, _SECOND)
            self._seen_at = now
            meter.load_watts = sum(APPLIANCE_WATTS[name] for name in self._switched_on)
            meter.run(seconds)
            yield meter


def _lasts(meter: Meter) -> str:
    """How long the credit lasts at this load; empty while nothing is drawn."""
    if not meter.supplied_watts:
        return ""
    minutes = meter.credit_joules // meter.supplied_watts // 60
    if minutes >= 2 * 24 * 60:
        return f"{minutes // (24 * 60):,} days"
    return f"{minutes // 60} h {minutes % 60} min" if minutes >= 60 else f"{minutes} min"
