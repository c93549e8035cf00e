"""A throwaway installation with a town in it, made and run through the real services."""

import json
import secrets
import threading
from datetime import datetime
from pathlib import Path
from random import Random
from zoneinfo import ZoneInfo

from vending.cli.demo import people
from vending.cli.demo.clock import MovableClock
from vending.cli.demo.people import Household
from vending.cli.demo.trade import Trade
from vending.durable import create_file
from vending.months import add_months, first_day, month_of
from vending.services.actors import Role, console
from vending.services.catalogue import Settings
from vending.services.home import Home
from vending.services.install import DEFAULT_TIMEZONE, initialise
from vending.services.meters import add_meter
from vending.services.provisioning import provision
from vending.services.staff import add_staff
from vending.services.tariffs import add_tariff
from vending.services.utility import Utility, system_clock
from vending.services.vendors import add_vendor
from vending.tariffs.files import EXAMPLES, load_tariff

MONTHS_OF_HISTORY = 6
TOWNSFOLK = 48
STAFF = {
    "admin": Role.ADMINISTRATOR,
    "clerk": Role.CLERK,
    "auditor": Role.AUDITOR,
    "cashier": Role.CASHIER,
}
_SETTINGS = Settings(name="Demo Town (synthetic)", vat_number="4000000000", address="1 Main Road")
_FOUNDER = console("demo")
_ZONE = ZoneInfo(DEFAULT_TIMEZONE)


class Town:
    """Starts some months ago. Its people go on buying whenever its clock is moved forward."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._moving = folder, threading.Lock()
        self._clock = MovableClock()
        self._clock.set(_month_start(system_clock(), -MONTHS_OF_HISTORY, hour=6))
        # Never from the environment, which may name a real installation.
        home = Home(folder / "home")
        initialise(home, _FOUNDER, _SETTINGS, clock=self._clock)
        self.utility = utility = Utility(home, self._clock)
        for code in people.TARIFFS:
            add_tariff(utility, _FOUNDER, load_tariff(EXAMPLES / f"{code}.toml"))
        self.kiosk, self.api_key = add_vendor(utility, _FOUNDER, "Main Road Kiosk", 15_000_000)
        self.password = "-".join(secrets.token_hex(2) for _ in range(4))
        self.staff = {
            name: add_staff(
                utility,
                _FOUNDER,
                name,
                role,
                self.password,
                vendor_id=self.kiosk.id if role is Role.CASHIER else None,
            )
            for name, role in STAFF.items()
        }
        chance = Random(1)
        townsfolk = people.townsfolk(TOWNSFOLK, chance)
        for household in (*people.ON_THE_WALL, *people.IN_THE_STORY, *townsfolk):
            self._register(household)
        for household in (*people.ON_THE_WALL, *people.IN_THE_STORY):
            meter = provision(utility, self.staff["admin"], household.meter)
            create_file(self.meter_file(household), json.dumps(meter).encode())
        self._trade = Trade(utility, self._clock, self.staff, self.kiosk, townsfolk, chance)

    def meter_file(self, household: Household) -> Path:
        return self._folder / f"{household.meter}.json"

    def skip_to_next_month(self) -> None:
        with self._moving:
            self._trade.run_until(_month_start(self._clock(), 1, hour=12))

    def catch_up(self) -> None:
        """To the present."""
        with self._moving:
            self._trade.run_until(system_clock())

    def _register(self, household: Household) -> None:
        add_meter(
            self.utility,
            self.staff["clerk"],
            household.meter,
            household.tariff,
            indigent=household.is_indigent,
            name=household.name,
            address=household.address,
        )


def _month_start(now: datetime, months_on: int, hour: int) -> datetime:
    day = first_day(add_months(month_of(now.astimezone(_ZONE)), months_on))
    return datetime(day.year, day.month, 1, hour, tzinfo=_ZONE)
