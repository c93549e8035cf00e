"""The town's daily trade: who buys what, where and when, and how the vendors pay for it."""

import uuid
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from itertools import count
from random import Random
from typing import NamedTuple

from vending.cli.demo.clock import MovableClock
from vending.cli.demo.people import WITH_SERVICE_CHARGE, Household
from vending.errors import Refusal
from vending.services.actors import Actor
from vending.services.api_keys import Vendor
from vending.services.deposits import record_deposit
from vending.services.sales import Sale
from vending.services.selling import sell
from vending.services.utility import Utility
from vending.services.vendors import add_vendor

_OPENING_MINUTES = range(7 * 60, 20 * 60)
_SETTLE_AT_CENTS = 500_000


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
        by: Actor,
        households: Sequence[Household],
        chance: Random,
    ) -> None:
        self._utility, self._clock, self._by = utility, clock, by
        self._households, self._chance = households, chance
        self.kiosk, self.api_key = self._open_shop(
            "Main Road Kiosk", 150_000, commission_percent="2"
        )
        self._vendors = [
            self.kiosk,
            self._open_shop("Bank App", 80_000, commission_percent="1.5")[0],
            self._open_shop("Station Garage", 40_000, commission_percent="2.5")[0],
        ]
        self.spaza = self._open_shop("Corner Spaza", 1_000, commission_percent="3")[0]
        self._takings_cents: Counter[int] = Counter()
        self._errands = self._errands_from(utility.today())
        self._next = next(self._errands)

    def run_until(self, end: datetime) -> None:
        while self._next.at <= end:
            errand, self._next = self._next, next(self._errands)
            self._clock.advance_to(errand.at)
            # The visitor may have blocked the account, changed its tariff or suspended the vendor.
            with suppress(Refusal):
                self._bank(self.sell(errand.vendor, errand.meter, errand.cents))
        self._clock.advance_to(end)

    def sell(self, vendor: Vendor, meter: str, cents: int) -> Sale:
        return sell(self._utility, vendor, str(uuid.uuid4()), meter, cents)[0]

    def _open_shop(self, name: str, float_rands: int, **terms: str) -> tuple[Vendor, str]:
        return add_vendor(self._utility, self._by, name, float_rands * 100, terms=terms)

    def _bank(self, sale: Sale) -> None:
        """A vendor pays its takings back into its float once they are worth the trip."""
        self._takings_cents[sale.vendor_id] += sale.purchase.cents - sale.commission_cents
        if self._takings_cents[sale.vendor_id] >= _SETTLE_AT_CENTS:
            cents, reference = self._takings_cents.pop(sale.vendor_id), f"EFT {sale.receipt}"
            record_deposit(self._utility, self._by, str(sale.vendor_id), cents, reference)

    def _errands_from(self, first: date) -> Iterator[Errand]:
        for days in count():
            day = first + timedelta(days)
            # More people buy just after pay day, and when the blocks have started again.
            buyers = self._chance.randint(2, 3) + (0 if 3 < day.day < 25 else 2)
            households = self._chance.sample(self._households, buyers)
            yield from sorted(self._errand(day, household) for household in households)

    def _errand(self, day: date, household: Household) -> Errand:
        if household.is_indigent:
            rands = self._chance.choice((20, 30, 50, 50, 100))
        elif household.tariff == WITH_SERVICE_CHARGE:
            rands = self._chance.choice((1500, 2000))  # enough for some months of it
        else:
            rands = self._chance.choice((100, 150, 200, 300, 400, 500, 800))
        minutes = timedelta(minutes=self._chance.choice(_OPENING_MINUTES))
        vendor = self._chance.choice(self._vendors)
        return Errand(self._utility.midnight(day) + minutes, household.meter, vendor, rands * 100)
