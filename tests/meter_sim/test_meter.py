from datetime import timedelta
from itertools import permutations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meter_sim.state import JOULES_PER_TENTH, MOST_CREDIT_JOULES
from tests.meter_sim.factory import (
    KEY,
    MADE_TID,
    NEW_KEY,
    NOW,
    WRONG,
    key_change,
    new_meter,
    results,
    token,
)
from vending.sts.keys import cipher_for
from vending.sts.sta import StaTables
from vending.sts.tokens import (
    ALL_REGISTERS,
    DISPLAY_BITS,
    Display,
    KeyChange,
    Kind,
    make_display,
    make_key_change,
)

SECOND, MINUTE = timedelta(seconds=1), timedelta(minutes=1)


def test_a_token_credits_its_units_once(meter):
    assert results(meter, token(1, 5033), token(1, 5033)) == ["accepted", "used"]
    assert meter.credit_kwh == "503.3"


def test_a_token_needs_no_clock(meter):
    assert results(meter, token(1), at=NOW.replace(year=1999)) == ["accepted"]


@pytest.mark.parametrize("gap", [" ", "-", "\N{NO-BREAK SPACE}"])
def test_a_token_may_be_typed_in_groups(meter, gap):
    digits = token(1)
    assert results(meter, gap.join([digits[:4], digits[4:8], digits[8:], ""])) == ["accepted"]


def test_a_token_keeps_its_leading_zero(meter):
    digits = next(each for each in map(token, range(1, 200)) if each[0] == "0")
    assert results(meter, digits[1:], digits) == ["rejected", "accepted"]


def test_any_one_wrong_digit_is_rejected():
    digits = token(1)
    typos = {digits[:at] + wrong + digits[at + 1 :] for at in range(20) for wrong in "0123456789"}
    assert {results(new_meter(), typo)[0] for typo in typos - {digits}} == {"rejected"}


@pytest.mark.parametrize(
    "digits", [WRONG, "9" * 20, token(1, kind=Kind.WATER), token(1, kind=Kind.GAS)]
)
def test_a_token_for_another_meter_or_service_is_rejected(meter, digits):
    assert results(meter, digits) == ["rejected"]
    assert (meter.credit_kwh, meter.tids) == ("0.0", [MADE_TID])


def test_a_token_from_before_the_meter_was_made_is_old(meter):
    assert results(meter, token(-1), token(0), token(1)) == ["old", "used", "accepted"]


def test_the_fifty_latest_tokens_may_come_in_any_order(meter):
    assert set(results(meter, *map(token, range(50, 0, -1)))) == {"accepted"}
    assert meter.credit_kwh == "500.0"


def test_a_token_is_old_once_fifty_later_ones_are_in(meter):
    results(meter, *map(token, range(3, 52)))
    assert results(meter, token(2), token(1)) == ["accepted", "old"]
    assert results(meter, token(52), token(2), token(3)) == ["accepted", "old", "used"]


@settings(max_examples=15)
@given(st.permutations([*range(-3, 70)] * 2))
def test_the_memory_acts_as_fifty_places_filled_at_manufacture(minutes):
    meter, places, taken = new_meter(), [0] * 50, []
    for minute in minutes:
        expected = "used" if minute in places else "old" if minute < min(places) else "accepted"
        assert results(meter, token(minute)) == [expected]
        if expected == "accepted":
            places[places.index(min(places))] = minute
            taken.append(minute)
    assert meter.credit_kwh == f"{10 * len(set(taken))}.0"


def test_a_token_that_would_overflow_is_kept_for_later():
    meter = new_meter(credit_joules=MOST_CREDIT_JOULES - 99 * JOULES_PER_TENTH, load_watts=100)
    assert results(meter, token(1)) == ["full"]
    meter.run(3600)
    assert results(meter, token(1)) == ["accepted"]
    assert meter.credit_kwh == "999999.9"


def test_a_token_past_the_keys_expiry_is_refused():
    meter = new_meter(ken=MADE_TID >> 16)
    last = (MADE_TID | 0xFFFF) - MADE_TID
    assert results(meter, token(last + 1), token(last)) == ["expired", "accepted"]


@pytest.mark.parametrize("order", list(permutations(range(4))))
def test_a_key_change_comes_in_any_order_and_keeps_the_credit(meter, order):
    parts = key_change()
    results(meter, token(1))
    assert results(meter, *[parts[at] for at in order]) == ["key_part"] * 3 + ["key_changed"]
    assert results(meter, token(2), token(2, key=NEW_KEY)) == ["rejected", "accepted"]
    assert (meter.ken, meter.krn, meter.ti, meter.sgc) == (254, 2, "07", "990002")
    assert meter.credit_kwh == "20.0"


def test_the_old_key_holds_until_every_part_is_in(meter):
    first, second, third, _ = key_change()
    assert set(results(meter, first, first, second, third)) == {"key_part"}
    assert results(meter, token(1), token(2, key=NEW_KEY)) == ["accepted", "rejected"]


@pytest.mark.parametrize(("wait", "result"), [(0, "key_changed"), (1, "key_part")])
def test_a_partial_key_change_is_forgotten_after_ten_minutes(meter, wait, result):
    *some, last = key_change()
    results(meter, *some)
    assert results(meter, last, at=NOW + 10 * MINUTE + wait * SECOND) == [result]


def test_a_key_change_without_rollover_keeps_the_memory(meter):
    results(meter, token(5), *key_change())
    assert results(meter, token(5, key=NEW_KEY), token(-1, key=NEW_KEY)) == ["used", "old"]


def test_after_a_rollover_tokens_count_from_zero_in_any_order(meter):
    results(meter, token(5), *key_change(rollover=True))
    fresh = [token(tid - MADE_TID, key=NEW_KEY) for tid in (9, 3, 0, 3)]
    assert results(meter, *fresh) == ["accepted", "accepted", "accepted", "used"]


def test_an_ea07_meter_changes_key_with_two_parts():
    tables = StaTables([*range(1, 16), 0], [*range(15, -1, -1)], [n * 5 % 64 for n in range(64)])
    meter = new_meter(decoder_key=KEY[:8].hex(), sta_tables=tables)
    parts = make_key_change(KeyChange(NEW_KEY[:8], 255, 2, "01", None), cipher_for(KEY[:8], tables))
    third_part = make_key_change(
        KeyChange(NEW_KEY, 255, 2, "01", "990001"), cipher_for(KEY[:8], tables)
    )[2]
    after = token(1, key=NEW_KEY[:8], tables=tables)
    assert results(meter, third_part, *parts, after) == [
        *("rejected", "key_part", "key_changed", "accepted")
    ]
    assert meter.sgc == "990001"


def test_the_lockout_starts_at_the_fifth_rejection_and_doubles_up_to_an_hour(meter):
    now, waits = NOW, []
    for _ in range(16):
        assert results(meter, WRONG, at=now) == ["rejected"]
        waits.append(meter.locked_seconds(now))
        now += waits[-1] * SECOND
    assert waits == [0, 0, 0, 0, 10, 20, 40, 80, 160, 320, 640, 1280, 2560, 3600, 3600, 3600]


def test_a_locked_keypad_does_not_use_up_a_good_token(meter):
    results(meter, *[WRONG] * 5)
    assert results(meter, token(1), at=NOW + 9 * SECOND) == ["locked"]
    assert results(meter, token(1), at=NOW + 10 * SECOND) == ["accepted"]


def test_a_fresh_token_forgives_earlier_rejections(meter):
    assert "locked" not in results(meter, *[WRONG] * 4, token(1), *[WRONG] * 4, token(2))


@pytest.mark.parametrize("between", [token(1), make_display(Display(1)), key_change()[0]])
def test_a_token_that_anyone_can_repeat_does_not_put_off_the_lockout(meter, between):
    results(meter, token(1))
    assert results(meter, *[WRONG] * 4, between, WRONG, token(2))[-1] == "locked"


def test_too_few_digits_are_no_guess_and_never_lock_the_keypad(meter):
    assert results(meter, *["1234"] * 9, token(1))[-2:] == ["rejected", "accepted"]
    assert "this has 4" in meter.enter("1234", NOW).message


def test_a_clock_set_back_locks_the_keypad_for_an_hour_at_most(meter):
    results(meter, *[WRONG] * 5)
    earlier = NOW - timedelta(days=365)
    assert results(meter, token(1), at=earlier) == ["locked"]
    assert results(meter, token(1), at=earlier + 60 * MINUTE) == ["accepted"]


def test_a_load_uses_credit_then_the_meter_warns_then_the_switch_opens():
    meter = new_meter(load_watts=2000)
    results(meter, token(1, 120))
    seen = []
    for seconds in (3600, 9, 86_400, 60):
        meter.run(seconds)
        seen.append((meter.credit_kwh, meter.is_low, meter.why_off))
    assert seen == [("10.0", False, None), ("9.995", True, None), *[("0.0", True, "no credit")] * 2]
    assert meter.used_kwh == "12.0"
    results(meter, token(2))
    assert (meter.credit_kwh, meter.why_off) == ("10.0", None)


@given(st.integers(0, 9000), st.lists(st.integers(0, 5000)))
def test_credit_and_use_always_add_up_to_what_was_bought(watts, spells):
    meter = new_meter(load_watts=watts, credit_joules=10**8)
    for seconds in spells:
        meter.run(seconds)
    assert meter.used_joules == min(10**8, watts * sum(spells)) == 10**8 - meter.credit_joules


def test_a_load_over_the_power_limit_gets_no_supply():
    meter = new_meter(load_watts=2001)
    results(meter, token(1), token(2, 2000, Kind.POWER_LIMIT))
    meter.run(3600)
    assert (meter.why_off, meter.credit_kwh) == ("over the power limit", "10.0")
    meter.load_watts = 2000
    assert meter.why_off is None


def test_only_a_clear_tamper_token_restores_a_tampered_meter():
    meter = new_meter(tampered=True)
    results(meter, token(1))
    assert meter.why_off == "tamper"
    results(meter, token(2, 0, Kind.CLEAR_TAMPER))
    assert meter.why_off is None
    meter.tampered = True
    assert results(meter, token(2, 0, Kind.CLEAR_TAMPER)) == ["used"]
    assert meter.why_off == "tamper"


@pytest.mark.parametrize(("register", "left"), [(0, "0.0"), (ALL_REGISTERS, "0.0"), (1, "10.0")])
def test_clear_credit_empties_the_register_that_it_names(meter, register, left):
    assert results(meter, token(1), token(2, register, Kind.CLEAR_CREDIT))[1] == "accepted"
    assert meter.credit_kwh == left


def test_a_display_token_shows_what_it_asks_for_as_often_as_it_is_entered(meter):
    results(meter, token(1, 700, Kind.UNBALANCE_LIMIT))
    control = 1 << DISPLAY_BITS["unbalance-limit"] | 1 << DISPLAY_BITS["meter-number"]
    shown = {meter.enter(make_display(Display(control)), NOW) for _ in range(2)}
    assert shown == {("accepted", "unbalance limit 700 W; meter 04123456784")}


def test_a_display_token_with_every_bit_runs_every_test_and_never_shows_the_key(meter):
    message = meter.enter(make_display(Display(2**36 - 1)), NOW).message
    assert len(message.split("; ")) == len(DISPLAY_BITS)
    assert KEY.hex() not in message + repr(meter)


def test_a_display_token_is_for_one_length_of_meter_number(meter):
    long = make_display(Display(1, meter_digits=13))
    assert results(meter, long) == ["rejected"]
    assert results(new_meter(number="0100000000008"), long) == ["accepted"]
