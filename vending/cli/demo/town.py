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
from vending.services import arrears
from vending.services.actors import Actor, Role, console
from vending.services.approvals import request_goodwill
from vending.services.catalogue import Settings
from vending.services.home import Home
from vending.services.install import DEFAULT_TIMEZONE, initialise
from vending.services.jobs import run_due_jobs
from vending.services.meters import add_meter
from vending.services.provisioning import provision
from vending.services.reversals import request_reversal
from vending.services.staff import add_staff
from vending.services.tariffs import add_tariff
from vending.services.utility import Utility, system_clock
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
_ARREARS_SHARE_BASIS_POINTS = 2500
_FOUNDER = console("demo")
_ZONE = ZoneInfo(DEFAULT_TIMEZONE)


class Town:
    """Starts some months ago. Its people go on buying whenever its clock is moved forward."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._busy = folder, threading.Lock()
        self._clock = MovableClock()
        self._clock.set(_month_start(system_clock(), -MONTHS_OF_HISTORY, hour=6))
        # Never from the environment, which may name a real installation.
        home = Home(folder / "home")
        initialise(home, _FOUNDER, _SETTINGS, clock=self._clock)
        self.utility = utility = Utility(home, self._clock)
        for code in people.TARIFFS:
            add_tariff(utility, _FOUNDER, load_tariff(EXAMPLES / f"{code}.toml"))
        chance = Random(1)
        self._townsfolk = people.townsfolk(TOWNSFOLK, chance)
        self._trade = Trade(utility, self._clock, _FOUNDER, self._townsfolk, chance)
        self.api_key = self._trade.api_key
        self.password = "-".join(secrets.token_hex(2) for _ in range(4))
        self.staff = {name: self._appoint(name, role) for name, role in STAFF.items()}
        for household in (*people.ON_THE_WALL, *people.IN_THE_STORY, *self._townsfolk):
            self._register(household)
        for household in (*people.ON_THE_WALL, *people.IN_THE_STORY):
            meter = provision(utility, self.staff["admin"], household.meter)
            create_file(self.meter_file(household), json.dumps(meter).encode())

    def meter_file(self, household: Household) -> Path:
        return self._folder / f"{household.meter}.json"

    def skip_to_next_month(self) -> None:
        with self._busy:
            self._trade.run_until(_month_start(self._clock(), 1, hour=12))

    def reach_the_present(self) -> None:
        """With the books up to date, and work waiting in the office."""
        with self._busy:
            self._trade.run_until(system_clock())
            self._leave_work_for_the_office()
        self.run_jobs()

    def run_jobs(self) -> None:
        """In this process: the server's scheduler would start one that has the real clock."""
        with self._busy:
            run_due_jobs(self.utility)

    def _appoint(self, name: str, role: Role) -> Actor:
        vendor_id = self._trade.kiosk.id if role is Role.CASHIER else None
        return add_staff(self.utility, _FOUNDER, name, role, self.password, vendor_id=vendor_id)

    def _register(self, household: Household) -> None:
        clerk = self.staff["clerk"]
        add_meter(
            self.utility,
            clerk,
            household.meter,
            household.tariff,
            indigent=household.is_indigent,
            name=household.name,
            address=household.address,
        )
        if household.arrears_cents:
            debt = arrears.Request("set", household.arrears_cents, _ARREARS_SHARE_BASIS_POINTS)
            why = "Brought forward from the old credit meter"
            arrears.change_arrears(self.utility, clerk, household.meter, debt, why)

    def _leave_work_for_the_office(self) -> None:
        utility, trade = self.utility, self._trade
        first, second, third = [
            each.meter for each in self._townsfolk if each.tariff == people.DOMESTIC
        ][:3]
        trade.sell(trade.spaza, first, 90_000)  # nearly all of its float
        mistake = trade.sell(trade.kiosk, second, 50_000)
        request_reversal(utility, self.staff["cashier"], mistake.id, "Typed R500 instead of R50")
        why = "Credit was lost when lightning struck the meter"
        request_goodwill(utility, self.staff["clerk"], third, 350, why)


def _month_start(now: datetime, months_on: int, hour: int) -> datetime:
    day = first_day(add_months(month_of(now.astimezone(_ZONE)), months_on))
    return datetime(day.year, day.month, 1, hour, tzinfo=_ZONE)
