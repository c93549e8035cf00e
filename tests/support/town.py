"""An installation with a movable clock, and shorthand for setting it up."""

import itertools
import os
import shutil
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path

import pytest
from werkzeug.test import Client

from meter_sim.meter import Meter
from vending.errors import Refusal
from vending.reading import read_cents
from vending.services.actors import Role, console
from vending.services.catalogue import Settings
from vending.services.install import initialise
from vending.services.meters import add_meter
from vending.services.provisioning import provision
from vending.services.selling import sell
from vending.services.staff import add_staff
from vending.services.tariffs import add_tariff
from vending.services.utility import Utility, system_clock
from vending.services.vendors import add_vendor
from vending.sts.meter_numbers import with_check_digit
from vending.tariffs.files import load_tariff, tariff_from
from vending.web.app import create_app

CONSOLE = console("test")
PASSWORD = "a few plain words"
START = "2027-03-10T08:00:00Z"
SHARED = Path(__file__).parents[3] / "shared"
# Round prices, so that a reader can check a test's figures in their head.
PLAIN = {
    "code": "plain",
    "name": "Plain",
    "prices_include_vat": True,
    "vat_percent": 0,
    "blocks": [{"up_to_kwh": 50, "price": 1}, {"up_to_kwh": 350, "price": 2}, {"price": 3}],
    "free_basic": {"kwh": 50},
}


def shared_file(name):
    if not (SHARED / name).exists():
        pytest.skip(f"the public test file {name} is not beside this checkout")
    return SHARED / name


def meter_number(serial):
    return with_check_digit(f"04{serial:08d}")


@contextmanager
def refused(code):
    with pytest.raises(Refusal) as caught:
        yield caught
    assert caught.value.code == code, caught.value.message


class Clock:
    """Stands still until it is moved. `Clock(None)` is the real time."""

    def __init__(self, start=START):
        self.moment = start and datetime.fromisoformat(start)

    def __call__(self):
        return self.moment or system_clock()

    def set(self, text):
        self.moment = datetime.fromisoformat(text)

    def advance(self, **duration):
        self.moment = self() + timedelta(**duration)


class Town:
    """Has the tariffs `plain` and `bvm-domestic`, and the vendor Kiosk with 1,000,000.00."""

    def __init__(self, home, clock, original=None):
        """Set up afresh, or from the files of a closed `original`, whose keys it then shares."""
        self.home, self.clock = home, clock
        self._serials, self._keys = itertools.count(1), itertools.count(1)
        self._applications = {}
        if original:
            shutil.copytree(original.home.folder, home.folder, dirs_exist_ok=True)
            self.utility = Utility(home, clock)
            self.vendor, self.api_key = original.vendor, original.api_key
            return
        settings = Settings(name="Test Municipality", vat_number="4000000001")
        initialise(home, CONSOLE, settings, clock=clock)
        self.utility = Utility(home, clock)
        self.add_tariff()
        add_tariff(self.utility, CONSOLE, load_tariff("bvm-domestic"))
        self.vendor, self.api_key = self.add_vendor("Kiosk", "1000000")

    @property
    def environment(self):
        """For a process that is to use this installation."""
        where = {"VENDING_HOME": str(self.home.folder)}
        return {**os.environ, **where, "VENDING_DATABASE_URL": self.home.database_url or ""}

    @property
    def bearer(self):
        return {"Authorization": f"Bearer {self.api_key}"}

    def add_tariff(self, **changes):
        """The plain tariff with these keys changed."""
        return add_tariff(self.utility, CONSOLE, tariff_from(PLAIN | changes))

    def add_vendor(self, name, amount):
        return add_vendor(self.utility, CONSOLE, name, read_cents(amount, zero_ok=True))

    def add_meter(self, tariff="plain", number=None, **options):
        number = number or meter_number(next(self._serials))
        add_meter(self.utility, CONSOLE, number, tariff, **options)
        return number

    def add_staff(self, username, role):
        vendor_id = self.vendor.id if role == "cashier" else None
        return add_staff(self.utility, CONSOLE, username, Role(role), PASSWORD, vendor_id=vendor_id)

    def sell(self, meter, amount, key=None, vendor=None):
        key = key or f"key-{next(self._keys)}"
        cents = read_cents(amount, zero_ok=True)
        return sell(self.utility, vendor or self.vendor, key, meter, cents)[0]

    def claim(self, meter):
        return self.sell(meter, "0")

    def simulate(self, meter):
        """The meter on the wall, holding the key that the server uses for it now."""
        return Meter(**provision(self.utility, CONSOLE, meter))

    def enter(self, simulated, *tokens):
        """Key in tokens (digits, or a sale's), and return each result."""
        return [simulated.enter(getattr(t, "digits", t), self.clock()).result for t in tokens]

    def rows(self, sql):
        with self.utility.db.read() as connection:
            return [tuple(row) for row in connection.exec_driver_sql(sql)]

    def execute(self, sql):
        """Change the database behind the services' back."""
        with self.utility.db.write() as connection:
            connection.exec_driver_sql(sql)

    def client(self):
        """A new client, with no cookies, of the town's application in this process."""
        if self.utility not in self._applications:  # a restore or a move opens another
            self._applications[self.utility] = create_app(self.utility)
        return Client(self._applications[self.utility])
