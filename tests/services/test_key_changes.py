import threading
from dataclasses import replace

import pytest

from tests.support.keys import OLD_KEY, REAL_KEY, meter_under, to_new_revision
from tests.support.town import CONSOLE, refused
from vending.services import group_key_changes
from vending.services.approvals import approve, request_reissue
from vending.services.group_key_changes import GroupChange, change_group, count_group
from vending.services.key_changes import (
    change_key,
    confirm_for_vendor,
    confirm_key_change,
    correct_key,
    list_key_changes,
    pending_key_change,
    repeat_key_change,
)
from vending.services.keys import import_key, make_key
from vending.services.slips import as_text, slip_lines
from vending.services.vendors import suspend_vendor

CHANGED = ["key_part", "key_part", "key_part", "key_changed"]


def kinds(sale):
    return [token.kind for token in sale.tokens]


def test_a_key_change_strands_older_tokens_and_the_slip_warns_of_it(town):
    number = town.add_meter()
    meter = town.simulate(number)
    [a] = town.sell(number, "10").tokens
    to_new_revision(town, number)
    sale = town.sell(number, "20")
    one, two, three, four, b = sale.tokens

    results = town.enter(meter, b, three, one, four, two, b, a)

    assert results == ["rejected", *CHANGED, "accepted", "rejected"]
    assert (meter.krn, meter.credit_kwh) == (2, "20.0")
    slip = " ".join(as_text(slip_lines(town.utility, sale)).split())
    assert "FIRST enter any tokens from older slips" in slip


@pytest.mark.parametrize(
    ("new_key", "ti", "shown"),
    [
        ({}, "", {"krn": 2, "ti": "01"}),
        ({"sgc": "123456", "ken": 200}, "", {"sgc": "123456", "krn": 1, "ken": 200}),
        (None, "7", {"krn": 1, "ti": "07"}),
    ],
)
def test_the_meter_takes_a_new_revision_group_or_tariff_index(sqlite_town, new_key, ti, shown):
    town, number = sqlite_town, sqlite_town.add_meter()
    meter = town.simulate(number)
    key_id = None if new_key is None else make_key(town.utility, CONSOLE, "", **new_key)

    change_key(town.utility, CONSOLE, number, "Test", key_id=key_id, ti=ti)

    assert town.enter(meter, *town.sell(number, "10").tokens) == [*CHANGED, "accepted"]
    assert {name: getattr(meter, name) for name in shown} == shown


def test_a_minute_counter_that_ran_out_is_refused_and_a_rollover_cures_it(town):
    town.clock.set("2024-11-24T20:15:00Z")
    number, meter = meter_under(town, OLD_KEY)
    assert town.enter(meter, *town.sell(number, "10").tokens) == ["accepted"]
    town.clock.set("2024-11-24T20:16:00Z")
    books = "select float_cents, (select count(*) from ledger) from vendors"
    before = town.rows(books)

    with refused("base_date_exhausted") as refusal:
        town.sell(number, "20")
    assert "key change to a later base date" in refusal.value.message
    assert town.rows(books) == before

    key_id = import_key(town.utility, CONSOLE, replace(OLD_KEY, krn=2, base_date=2014), "")
    change_key(town.utility, CONSOLE, number, "Rollover", key_id=key_id)
    # EA07 has two parts. Without the rollover bit, the new token's TID would be too old.
    results = town.enter(meter, *town.sell(number, "20").tokens)
    assert results == ["key_part", "key_changed", "accepted"]
    assert meter.credit_kwh == "30.0"


def test_an_expired_key_can_still_be_changed(sqlite_town):
    town = sqlite_town
    number, meter = meter_under(town, replace(REAL_KEY, ken=1))
    with refused("key_expired"):
        town.sell(number, "10")

    to_new_revision(town, number)

    assert town.enter(meter, *town.sell(number, "10").tokens) == [*CHANGED, "accepted"]


def test_a_change_without_a_new_base_date_keeps_the_memory_of_used_tokens(sqlite_town):
    town, number = sqlite_town, sqlite_town.add_meter()
    meter = town.simulate(number)
    [used] = town.sell(number, "10").tokens
    town.enter(meter, used)

    for ti in ("02", "01"):
        change = change_key(town.utility, CONSOLE, number, "There and back", ti=ti)
        assert town.enter(meter, *change.tokens) == CHANGED
        confirm_key_change(town.utility, CONSOLE, number)

    assert town.enter(meter, used) == ["used"]


@pytest.mark.parametrize(
    ("key", "code"),
    [
        (replace(OLD_KEY, base_date=2014), "other_algorithm"),
        (replace(REAL_KEY, base_date=1993), "earlier_base_date"),
        (replace(REAL_KEY, base_date=2035), "key_not_started"),
        (replace(REAL_KEY, ken=1), "key_expired"),
    ],
)
def test_a_meter_is_never_moved_to_a_key_that_it_could_not_use(sqlite_town, key, code):
    town, number = sqlite_town, sqlite_town.add_meter()
    meter_under(town, key)

    with refused(code):
        change_key(town.utility, CONSOLE, number, "Test", key_id=2)
    with refused(code):
        list(change_group(town.utility, CONSOLE, GroupChange(1, 2), "Test"))
    assert kinds(town.sell(number, "10")) == ["credit"]


def test_a_change_must_change_something_and_name_a_known_key(sqlite_town):
    town, number = sqlite_town, sqlite_town.add_meter()
    for options, code in [({"ti": "1"}, "same_key"), ({"key_id": 9}, "unknown_key")]:
        with refused(code):
            change_key(town.utility, CONSOLE, number, "Test", **options)
    with refused("same_key"):
        count_group(town.utility, CONSOLE, GroupChange(1, 1))


def test_slips_repeat_a_change_for_the_period_from_the_first_of_them(town):
    number = town.add_meter()
    to_new_revision(town, number)
    town.clock.advance(days=400)  # the house stood empty
    assert kinds(town.sell(number, "10")).count("key_change") == 4
    town.clock.advance(days=90)
    assert kinds(town.sell(number, "10")).count("key_change") == 4
    town.clock.advance(days=1)
    assert kinds(town.sell(number, "10")) == ["credit"]
    assert [change.status for change in list_key_changes(town.utility, CONSOLE)] == ["lapsed"]

    repeat_key_change(town.utility, CONSOLE, number, "The slips were lost")
    assert kinds(town.sell(number, "10")).count("key_change") == 4


def test_confirmation_takes_a_change_off_the_slips_and_can_be_taken_back(town):
    number = town.add_meter()
    change = to_new_revision(town, number)
    assert pending_key_change(town.utility, number) == change

    for _ in range(2):
        assert confirm_key_change(town.utility, CONSOLE, number).status == "confirmed"

    assert kinds(town.sell(number, "10")) == ["credit"]
    assert len(town.rows("select 1 from staff_actions where action = 'key-change confirm'")) == 1
    with refused("no_key_change"):
        pending_key_change(town.utility, number)
    assert repeat_key_change(town.utility, CONSOLE, number, "Confirmed by mistake") == change


def test_a_second_change_waits_for_the_first_and_a_late_confirmation_leaves_it(sqlite_town):
    town, number = sqlite_town, sqlite_town.add_meter()
    meter = town.simulate(number)
    first = to_new_revision(town, number)
    with refused("key_change_pending"):
        to_new_revision(town, number)
    town.enter(meter, *town.sell(number, "10").tokens)
    town.clock.advance(days=91)
    second = to_new_revision(town, number)
    assert list_key_changes(town.utility, CONSOLE, unconfirmed_only=True) == [second]

    confirm_for_vendor(town.utility, town.vendor, number, first.tokens[2].digits)

    assert pending_key_change(town.utility, number) == second
    assert town.enter(meter, *town.sell(number, "10").tokens) == [*CHANGED, "accepted"]


def test_a_vendor_confirms_only_with_the_tokens_and_not_while_suspended(sqlite_town):
    town, number = sqlite_town, sqlite_town.add_meter()
    change = to_new_revision(town, number)
    with refused("unknown_token"):
        confirm_for_vendor(town.utility, town.vendor, number, "0" * 20)
    suspend_vendor(town.utility, CONSOLE, "Kiosk", "Fraud")
    with refused("vendor_suspended"):
        confirm_for_vendor(town.utility, town.vendor, number, change.tokens[0].digits)
    assert pending_key_change(town.utility, number) == change


def test_a_meter_never_goes_back_to_a_key_whose_token_was_reissued(town):
    number, ann = town.add_meter(), town.add_staff("ann", "clerk")
    [token] = town.sell(number, "10").tokens
    to_new_revision(town, number)
    confirm_key_change(town.utility, CONSOLE, number)
    request_reissue(town.utility, ann, number, token.digits, "Stranded")

    with refused("key_was_left"):
        change_key(town.utility, CONSOLE, number, "Back", key_id=1)
    assert sum(change_group(town.utility, CONSOLE, GroupChange(2, 1), "Back")) == 0


def test_a_wrong_record_is_corrected_and_what_was_bought_under_it_reissued(sqlite_town):
    town, number = sqlite_town, sqlite_town.add_meter()
    ann, ben = town.add_staff("ann", "clerk"), town.add_staff("ben", "clerk")
    meter = town.simulate(number)
    town.execute("update meters set ti = '02'")  # as a register with a wrong row would have it
    [useless] = town.sell(number, "10").tokens
    assert town.enter(meter, useless) == ["rejected"]

    with refused("forbidden"):
        correct_key(town.utility, ann, number, "The display shows TI 01", ti="01")
    correct_key(town.utility, CONSOLE, number, "The display shows TI 01", ti="01")

    request = request_reissue(town.utility, ann, number, useless.digits, "Wrong key")
    tokens = [*approve(town.utility, ben, request), *town.sell(number, "5").tokens]
    assert town.enter(meter, *tokens) == ["accepted", "accepted"]
    assert meter.credit_kwh == "15.0"


def test_a_group_change_that_was_stopped_goes_on_where_it_was(town, monkeypatch):
    monkeypatch.setattr(group_key_changes, "BATCH_METERS", 2)
    meters = {number: town.simulate(number) for number in [town.add_meter() for _ in range(6)]}
    busy = next(iter(meters))
    town.enter(meters[busy], *change_key(town.utility, CONSOLE, busy, "Own", ti="05").tokens)
    group = GroupChange(1, make_key(town.utility, CONSOLE, ""))

    assert next(change_group(town.utility, CONSOLE, group, "Revision")) == 2
    assert count_group(town.utility, CONSOLE, group) == (3, 1)
    assert list(change_group(town.utility, CONSOLE, group, "Revision")) == [2, 1]
    confirm_key_change(town.utility, CONSOLE, busy)
    assert list(change_group(town.utility, CONSOLE, group, "Revision")) == [1]

    assert count_group(town.utility, CONSOLE, group) == (0, 0)
    for number, meter in meters.items():
        assert town.enter(meter, *town.sell(number, "10").tokens) == [*CHANGED, "accepted"]
    assert (meters[busy].krn, meters[busy].ti) == (2, "05")


def test_a_group_can_be_narrowed_to_one_tariff_index(sqlite_town):
    town = sqlite_town
    _, other = town.add_meter(), town.add_meter()
    correct_key(town.utility, CONSOLE, other, "Test", ti="02")

    assert sum(change_group(town.utility, CONSOLE, GroupChange(1, 1, "2", "3"), "Test")) == 1
    assert town.rows("select ti from meters order by number") == [("01",), ("03",)]


def test_a_meter_changed_while_its_batch_was_being_made_is_left_alone(town, monkeypatch):
    number = town.add_meter()
    meter, make = town.simulate(number), group_key_changes.change_tokens
    group = GroupChange(1, make_key(town.utility, CONSOLE, ""))

    def overtaken(*arguments):
        town.enter(meter, *change_key(town.utility, CONSOLE, number, "Own", ti="02").tokens)
        confirm_key_change(town.utility, CONSOLE, number)
        return make(*arguments)

    monkeypatch.setattr(group_key_changes, "change_tokens", overtaken)

    assert sum(change_group(town.utility, CONSOLE, group, "Revision")) == 0
    assert town.enter(meter, *town.sell(number, "10").tokens) == ["accepted"]


def test_every_slip_sold_during_a_group_change_goes_in(town, monkeypatch):
    monkeypatch.setattr(group_key_changes, "BATCH_METERS", 2)
    meters = {number: town.simulate(number) for number in [town.add_meter() for _ in range(10)]}
    group = GroupChange(1, make_key(town.utility, CONSOLE, ""))
    rivals = [
        threading.Thread(target=list, args=[change_group(town.utility, CONSOLE, group, "Test")])
        for _ in range(2)
    ]
    for rival in rivals:
        rival.start()
    sales = [town.sell(number, "10") for number in reversed(meters)]
    for rival in rivals:
        rival.join()

    assert town.rows("select count(*) from key_changes") == [(10,)]
    for sale in sales:
        assert town.enter(meters[sale.meter], *sale.tokens)[-1] == "accepted"
