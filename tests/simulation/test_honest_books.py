"""Whatever staff and tills do through the services, the audit must find nothing."""

import random
from collections import Counter
from contextlib import suppress
from datetime import timedelta

import pytest

from tests.support.town import CONSOLE
from vending.errors import Refusal
from vending.months import add_months, first_day, month_of
from vending.services.arrears import Request, change_arrears
from vending.services.audit import run_audit
from vending.services.closing import close_months
from vending.services.indigent import register_indigent, remove_indigent
from vending.services.meters import move_to_tariff
from vending.services.reversals import cancel_by_key, decide_reversal, request_reversal
from vending.services.voiding import Bearer

CODES = ("a", "b", "c")


class Bustle:
    """Random work by servers whose clocks are seconds apart, much of it around midnight."""

    def __init__(self, town, seed):
        self.town, self.utility, self.random = town, town.utility, random.Random(seed)
        for code in CODES:
            town.add_tariff(**self._tariff(code))
        self.meters = [town.add_meter(code) for code in CODES]
        self.sold, self.done, self.now = [], Counter(), self.utility.now()

    def step(self):
        pick = self.random.choice
        self.now += timedelta(seconds=1)
        if self.random.random() < 0.15:
            today = self.now.date()
            next_month = first_day(add_months(month_of(today), 1))
            day = pick([next_month, today + timedelta(days=pick([2, 9, 45]))])
            self.now = max(self.now, self.utility.midnight(day) - timedelta(seconds=3))
        self.town.clock.moment = self.now + timedelta(seconds=self.random.randint(-4, 4))
        action = pick(
            [self.sell] * 9 + [self.reverse] * 4 + [self.change, self.reprice, self.close]
        )
        with suppress(Refusal):
            action(pick(self.meters))
            self.done[action.__name__] += 1

    def sell(self, meter):
        self.sold.append(
            self.town.sell(meter, self.random.choice(["0", "1", "19.99", "150", "6000"]))
        )

    def reverse(self, _):
        pick, till = self.random.choice, self.town.vendor.actor
        if not self.sold:
            cancel_by_key(self.utility, till, "never sent")
            return
        asked = request_reversal(
            self.utility, till, pick([self.sold[-1], pick(self.sold)]).id, "Why"
        )
        decide_reversal(self.utility, CONSOLE, asked.id, pick([None, *Bearer]), "Why")

    def change(self, meter):
        pick, on = self.random.choice, (self.utility, CONSOLE, meter)
        start = self.utility.today() + timedelta(days=pick([-5, 0, 40]))
        pick(
            [
                lambda: move_to_tariff(*on, pick(CODES), "Why"),
                lambda: register_indigent(*on, start=start, until=start + timedelta(days=70)),
                lambda: remove_indigent(*on, "Why"),
                lambda: change_arrears(
                    *on, Request("set", pick([0, 99, 9000]), pick([2500, 10_000])), "Why"
                ),
            ]
        )()

    def reprice(self, _):
        starts = self.utility.today() + timedelta(days=self.random.choice([-40, 0, 1, 15]))
        self.town.add_tariff(**self._tariff(self.random.choice(CODES)), effective_from=starts)

    def close(self, _):
        close_months(self.utility, CONSOLE)

    def _tariff(self, code):
        pick = self.random.choice
        charges = [
            {
                "name": name,
                "amount": pick(["0.333", 7]),
                "per": pick(["day", "month"]),
                "max_share_percent": pick([30, 100]),
                "indigent_exempt": pick([True, False]),
                **pick([{}, {"carry_months": 0}, {"carry_months": 2}]),
            }
            for name in self.random.sample(["Service", "Network"], pick([0, 1, 2, 2]))
        ]
        return {
            "code": code,
            "vat_percent": pick([0, 15]),
            "rounding": pick(["up", "down", "nearest"]),
            "carry_remainder": pick([True, False]),
            "blocks": [{"up_to_kwh": 50, "price": pick(["1.26", 30])}, {"price": "2.69"}],
            "free_basic": {"kwh": 50, "counts_toward_blocks": pick([True, False])},
            "levies": pick([[], [{"name": "Rural", "percent": 6, "taxed": False}]]),
            "fixed_charges": charges,
        }


# In the last two, a reversal puts back a charge whose terms changed in mid-month.
@pytest.mark.parametrize("seed", [1, 21, 64])
def test_honest_work_never_fails_the_audit(sqlite_town, seed):
    bustle = Bustle(sqlite_town, seed)
    for _ in range(3):
        for _ in range(50):
            bustle.step()
        assert run_audit(sqlite_town.utility, CONSOLE).faults == []
    assert bustle.done["sell"] > 30
    assert bustle.done["reverse"] > 5
