"""The town's daily trade: who buys what, where and when."""

import uuid
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime, timedelta
from itertools import count
from random import Random
from typing import NamedTuple

from vending.cli.demo.clock import MovableClock
from vending.cli.demo.people import WITH_SERVICE_CHARGE, Household
from vending.services.actors import Actor
from vending.services.api_keys import Vendor
from vending.services.selling import sell
from vending.services.utility import Utility
from vending.services.vendors import add_vendor

_OPENING_MINUTES = range(7 * 60, 20 * 60)


class Errand(NamedTuple):
    at: datetime
    meter: str
    vendor: Vendor
    cents: int


class Trade:
    def __init__(
        self,
        utility: Utility,
        clock: MovableClock,
        staff: Mapping[str, Actor],
        kiosk: Vendor,
        households: Sequence[Household],
        chance: Random,
    ) -> None:
        self._utility, self._clock, self._staff = utility, clock, staff
        self._households, self._chance = households, chance
        others = [
            add_vendor(utility, staff["admin"], name, 90_000_000)[0]
            for name in ("Bank App", "Station Garage")
        ]
        self._vendors = [kiosk, *others]
        self._errands = self._errands_from(utility.today())
        self._next = next(self._errands)

    def run_until(self, end: datetime) -> None:
        while self._next.at <= end:
            errand, self._next = self._next, next(self._errands)
            self._clock.advance_to(errand.at)
            sell(self._utility, errand.vendor, str(uuid.uuid4()), errand.meter, errand.cents)
        self._clock.advance_to(end)

    def _errands_from(self, first: date) -> Iterator[Errand]:
        for days in count():
            day = first + timedelta(days)
            # Most people buy just after pay day, and when the blocks have started again.
            buyers = (
                self._chance.randint(4, 7) if not 3 < day.day < 25 else self._chance.randint(2, 4)
            )
            households = self._chance.sample(self._households, buyers)
            yield from sorted(self._errand(day, household) for household in households)

    def _errand(self, day: date, household: Household) -> Errand:
        if household.is_indigent:
            rands = self._chance.choice((20, 30, 50, 50, 100))
        elif household.tariff == WITH_SERVICE_CHARGE:
            rands = self._chance.choice((2000, 2500))
        else:
            rands = self._chance.choice((100, 150, 200, 300, 400, 500, 800))
        minutes = timedelta(minutes=self._chance.choice(_OPENING_MINUTES))
        vendor = self._chance.choice(self._vendors)
        return Errand(self._utility.midnight(day) + minutes, household.meter, vendor, rands * 100)
