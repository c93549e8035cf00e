"""Fourteen months in a synthetic town, through the real services and simulated meters.

It keeps its own count of money and units, as a till roll and a meter reader would.
"""

import io
import random
from collections import Counter
from dataclasses import dataclass, field
from datetime import date, timedelta

from meter_sim.meter import Meter
from meter_sim.state import JOULES_PER_TENTH
from tests.support.town import CONSOLE, meter_number
from vending.services import approvals
from vending.services.api_keys import Vendor
from vending.services.arrears import Request, change_arrears, set_share
from vending.services.deposits import correct_deposit, record_deposit
from vending.services.engineering import make_engineering_token
from vending.services.group_key_changes import GroupChange, change_group
from vending.services.imports import import_register
from vending.services.indigent import register_indigent
from vending.services.jobs import run_due_jobs
from vending.services.key_changes import confirm_key_change
from vending.services.key_rotation import rotate_master_key, rotate_signing_key
from vending.services.keys import make_key, use_key
from vending.services.meters import move_to_tariff, replace_meter
from vending.services.reversals import decide_reversal, request_reversal
from vending.services.vendors import set_terms
from vending.services.voiding import Bearer

FIRST_DAY, LAST_DAY = date(2027, 3, 10), date(2028, 5, 9)
DAYS_BETWEEN_VISITS = 6
TOWN_TARIFF = {
    "code": "town",
    "vat_percent": 15,
    "fixed_charges": [
        {"name": "Service", "amount": 40, "max_share_percent": 50, "indigent_exempt": True},
        {"name": "Network", "amount": "0.515", "per": "day", "carry_months": 1},
    ],
    "levies": [{"name": "Rural", "percent": 6, "taxed": False}],
    "free_basic": {"kwh": 50, "counts_toward_blocks": True},
}
RAISED_BLOCKS = [
    {"up_to_kwh": 50, "price": "1.13"},
    {"up_to_kwh": 350, "price": "2.27"},
    {"price": 4},
]
REGISTER = [
    # tariff, indigent, bought_kwh, free_taken, arrears, arrears_share
    "town,no,,,,",
    "town,no,120.5,,900,25",
    "town,yes,30,yes,,",
    "town,no,,,400,100",
    "town,no,,,,",
    "bvm-domestic,yes,,,250,10",
    "bvm-domestic,no,360,,,",
    "bvm-domestic,no,,,,",
    "bvm-domestic,yes,,,,",
    "bvm-domestic,no,,,,",
]


@dataclass
class Home:
    meter: Meter
    drawer: list = field(default_factory=list)  # tokens that nobody entered
    old_meters: list = field(default_factory=list)
    is_away: bool = False


class Story:
    def __init__(self, town, seed):
        self.town, self.utility, self.random = town, town.utility, random.Random(seed)
        self.ann, self.ben = town.add_staff("ann", "clerk"), town.add_staff("ben", "clerk")
        self.paid_cents = self.issued_tenths = self.arrears_loaded_cents = 0
        self.deposited_cents = 100_000_000  # the town's own vendor
        self.void_and_entered = {}  # sale by receipt
        self.happened = Counter()
        town.add_tariff(**TOWN_TARIFF)
        town.add_vendor("=Spaza", "0")
        self.vendors: list[Vendor] = [
            town.vendor,
            set_terms(self.utility, CONSOLE, "=Spaza", {"commission_percent": "2.5%"}),
        ]
        self.homes = self._move_in()

    def run(self):
        events = {
            date(2027, 7, 15): self._raise_prices,
            date(2027, 8, 1): self._go_away,
            date(2027, 9, 1): self._replace_meter,
            date(2027, 10, 1): self._change_keys,
            date(2027, 11, 10): self._change_terms,
            date(2027, 12, 1): self._come_back,
            date(2028, 1, 1): self._rotate_keys,
            date(2028, 2, 1): self._replace_meter,
            date(2028, 3, 1): self._help_customers,
        }
        day = FIRST_DAY
        while day <= LAST_DAY:
            self.town.clock.set(f"{day}T08:00:00Z")
            if day.day <= DAYS_BETWEEN_VISITS or day == FIRST_DAY:
                self._start_month(day)
            for when in [when for when in events if when <= day]:
                events.pop(when)()
            for home in self.homes:
                self.town.clock.advance(minutes=7)
                home.meter.run(DAYS_BETWEEN_VISITS * 86_400)
                if not home.is_away and home.meter.credit_joules < 150 * JOULES_PER_TENTH:
                    self._buy(home)
            day += timedelta(days=DAYS_BETWEEN_VISITS)
        self.town.clock.set("2028-06-01T08:00:00Z")
        self._run_jobs()

    @property
    def taken_tenths(self):
        """What the meters accepted, those that were taken out included."""
        meters = [each for home in self.homes for each in (home.meter, *home.old_meters)]
        joules = sum(meter.credit_joules + meter.used_joules for meter in meters)
        assert joules % JOULES_PER_TENTH == 0
        return joules // JOULES_PER_TENTH

    @property
    def never_entered_tenths(self):
        return sum(token.tenths for home in self.homes for token in home.drawer)

    def _move_in(self):
        numbers = [meter_number(100 + at) for at in range(len(REGISTER))]
        lines = ["meter,name,tariff,indigent,bought_kwh,free_taken,arrears,arrears_share"]
        lines += [f"{number},Home {at},{REGISTER[at]}" for at, number in enumerate(numbers)]
        bad_rows, file = [], io.BytesIO("\n".join(lines).encode())
        outcome = import_register(self.utility, CONSOLE, file, bad_rows.append)
        assert not bad_rows
        self.arrears_loaded_cents = outcome.arrears_cents
        return [Home(self._fit(number)) for number in numbers]

    def _fit(self, number):
        meter = self.town.simulate(number)
        meter.load_watts = self.random.randrange(200, 800)
        return meter

    def _start_month(self, day):
        self._run_jobs()  # a month late, as after downtime
        record_deposit(self.utility, self.ann, "=Spaza", 9_000_000, f"EFT {day}")
        correct_deposit(self.utility, self.ben, f"EFT {day}", 900_000, "A nought too many")
        self.deposited_cents += 900_000

    def _run_jobs(self):
        for run in run_due_jobs(self.utility):
            assert run.state == "done", run.result
            assert run.job != "audit" or "in order" in run.result

    def _buy(self, home):
        cents = self.random.choice([20_000, 35_000, 90_000, self.random.randrange(15_000, 60_000)])
        vendor = self.random.choice(self.vendors)
        sale = self.town.sell(home.meter.number, f"{cents // 100}.{cents % 100:02d}", vendor=vendor)
        self.paid_cents += cents
        self.happened["sale"] += 1
        self.happened["all to arrears"] += not sale.tokens
        changes = [token for token in sale.tokens if token.kind == "key_change"]
        if changes:
            assert self.town.enter(home.meter, *changes)[-1] == "key_changed"
            confirm_key_change(self.utility, self.ann, home.meter.number)
            self.happened["key change"] += 1
        is_entered = self.random.random() > 0.06
        self._hand_over(home, sale.tokens[len(changes) :], is_entered)
        if self.random.random() < 0.08:
            self._reverse(sale, vendor, is_entered)

    def _hand_over(self, home, tokens, is_entered=True):
        for token in tokens:
            self.issued_tenths += getattr(token, "tenths", None) or token.value
            if is_entered:
                assert self.town.enter(home.meter, token) == ["accepted"]
            else:
                home.drawer.append(token)

    def _reverse(self, sale, vendor, is_entered):
        asked = request_reversal(self.utility, vendor.actor, sale.receipt, "Wrong meter")
        self.town.clock.advance(minutes=1)
        bearer = self.random.choice([None, *Bearer])
        if bearer is Bearer.CUSTOMER:
            set_share(self.utility, self.ann, sale.meter, 2000, "Agreed")
        decide_reversal(self.utility, self.ben, asked.id, bearer, "Seen the till roll")
        self.happened[f"reversal on {bearer}"] += 1
        if bearer:
            self.paid_cents -= sale.purchase.cents
            if is_entered and sale.purchase.tenths:
                self.void_and_entered[sale.receipt] = sale

    def _raise_prices(self):
        starts = self.utility.today() + timedelta(days=1)
        assert 1 < starts.day < 25
        self.town.add_tariff(**TOWN_TARIFF, blocks=RAISED_BLOCKS, effective_from=starts)

    def _go_away(self):
        self.homes[4].is_away = True  # its fixed charges pile up
        self.homes[9].is_away = True  # for good

    def _come_back(self):
        self.homes[4].is_away = False

    def _replace_meter(self):
        home = self.homes[self.happened["replacement"]]
        self.happened["replacement"] += 1
        self._buy(home)
        number = meter_number(200 + self.happened["replacement"])
        left_tenths = home.meter.credit_joules // JOULES_PER_TENTH
        request = replace_meter(
            self.utility, self.ann, home.meter.number, number, "Burnt", credit_tenths=left_tenths
        )
        home.old_meters.append(home.meter)
        home.meter = self._fit(number)
        if request:
            self._hand_over(home, approvals.approve(self.utility, self.ben, request))
            self.happened["carried"] += 1

    def _change_keys(self):
        home = self.homes[7]
        self.stranded = self.town.sell(home.meter.number, "100").tokens[0]
        self.paid_cents += 10_000
        self._hand_over(home, [self.stranded], is_entered=False)
        key_id = make_key(self.utility, CONSOLE, "A new revision")
        use_key(self.utility, CONSOLE, key_id, "A new revision")
        changed = change_group(self.utility, CONSOLE, GroupChange(1, key_id), "A new revision")
        assert sum(changed) == len(self.homes)

    def _change_terms(self):
        numbers = [home.meter.number for home in self.homes]
        move_to_tariff(self.utility, self.ann, numbers[6], "town", "Rezoned")
        register_indigent(self.utility, self.ann, numbers[0], until=date(2028, 2, 14))
        change_arrears(
            self.utility, self.ann, numbers[7], Request("add", 500_000, 1000), "Old bill"
        )
        change_arrears(self.utility, self.ben, numbers[7], Request("reduce", 20_000), "Written off")
        self.arrears_loaded_cents += 480_000

    def _rotate_keys(self):
        rotate_signing_key(self.utility, CONSOLE, "Yearly")
        rotate_master_key(self.utility, CONSOLE, "Yearly")

    def _help_customers(self):
        home = self.homes[7]
        number = home.meter.number
        assert self.town.enter(home.meter, self.stranded) == ["rejected"]
        requests = [
            approvals.request_reissue(
                self.utility, self.ann, number, self.stranded.digits, "Found"
            ),
            approvals.request_goodwill(self.utility, self.ann, number, 250, "A long outage"),
        ]
        for request in requests:
            self._hand_over(home, approvals.approve(self.utility, self.ben, request))
        tokens = make_engineering_token(self.utility, self.ann, number, "clear_tamper", "Opened")
        assert self.town.enter(home.meter, *tokens) == ["accepted"]
