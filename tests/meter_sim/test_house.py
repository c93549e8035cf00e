import pytest

from meter_sim.house import House
from meter_sim.storage import load_meter, using_meter
from tests.meter_sim.factory import token
from tests.support.town import Clock


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def house(file, clock):
    """With 10 kWh, and only the 2,000 W kettle on."""
    house = House(file, clock)
    house.enter(token(1))
    house.switch("lamp", False)
    house.switch("kettle", True)
    return house


def test_at_an_hour_a_second_a_kettle_uses_two_units_a_second(house, clock):
    house.set_speed(3600)
    assert house.glance().lasts == "5 h 0 min"
    clock.advance(seconds=1)
    assert house.glance().credit == "8.00"


def test_frequent_glances_lose_no_time_and_count_none_twice(house, clock, file):
    house.set_speed(1)
    for _ in range(10):
        clock.advance(seconds=0.3)
        house.glance()
    assert load_meter(file).used_joules == 3 * 2000


def test_an_appliance_is_charged_only_from_when_it_was_switched_on(house, clock, file):
    clock.advance(seconds=1)
    house.switch("geyser", True)
    clock.advance(seconds=1)
    assert house.glance().watts == 5000
    assert load_meter(file).used_joules == 60 * 2000 + 60 * 5000


@pytest.mark.parametrize(("hours", "seconds_run"), [(8, 2), (-8, 0)])
def test_time_stands_still_while_nobody_watches(house, clock, file, hours, seconds_run):
    house.set_speed(1)
    clock.advance(hours=hours)
    house.glance()
    assert load_meter(file).used_joules == seconds_run * 2000


def test_the_house_sees_what_another_program_did_to_the_meter(house, file):
    with using_meter(file) as meter:
        meter.tampered = True
    seen = house.glance()
    assert (seen.why_off, seen.watts, seen.lasts) == ("tamper", 0, "")
