"""The sum in docs/security.md, factor by factor: a whole success is too rare to wait for."""

import random
from datetime import timedelta

from tests.meter_sim.factory import KEY, MADE_TID, NOW, WRONG, new_meter
from tests.robustness import THOROUGH
from vending.sts.digits import pack, unpack
from vending.sts.keys import cipher_for

CIPHER = cipher_for(KEY)
CREDIT_CLASS = 0
CLASS_BITS = 3 << 27


def assert_near(count, expected):
    print(f"{count:,} seen, {expected:,.1f} expected")
    assert abs(count - expected) < 4 * expected**0.5


def test_one_guess_in_65536_passes_the_checksum():
    chance, count = random.Random(7), 2**22 if THOROUGH else 2**16
    guesses = (f"{chance.getrandbits(66) & ~CLASS_BITS:020d}" for _ in range(count))
    assert_near(sum(unpack(guess, CIPHER) is not None for guess in guesses), count / 2**16)


def test_one_in_28_of_those_gives_credit():
    chance, count, credited = random.Random(7), 200_000 if THOROUGH else 3000, 0
    for _ in range(count):
        meter = new_meter()
        meter.enter(pack(CREDIT_CLASS, chance.getrandbits(48), CIPHER), NOW)
        credited += meter.credit_joules > 0
    is_electricity, is_recent, fits = 1 / 16, 1 - MADE_TID / 2**24, 57_334 / 2**16
    assert round(1 / (is_electricity * is_recent * fits)) == 28
    assert_near(credited, count * is_electricity * is_recent * fits)


def test_the_lockout_allows_8772_guesses_in_a_year():
    meter, now, guesses = new_meter(), NOW, 0
    while now < NOW + timedelta(days=365):
        guesses += meter.enter(WRONG, now).result == "rejected"
        now += timedelta(seconds=meter.locked_seconds(now))
    assert guesses == 8772
