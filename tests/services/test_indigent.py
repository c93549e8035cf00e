from datetime import date

import pytest

from tests.support.town import CONSOLE
from vending.errors import BadInput, Conflict
from vending.services.indigent import register_indigent, remove_indigent
from vending.services.register import Filter, account_details, find_accounts

CAPE_TOWN = {"by_average": [{"under_kwh": 250, "kwh": 60}, {"up_to_kwh": 450, "kwh": 25}]}


def enrol(town, meter, start=None, until=None, **more):
    start, until = (text and date.fromisoformat(text) for text in (start, until))
    register_indigent(town.utility, CONSOLE, meter, start=start, until=until, **more)


def free_kwh(town, meter, at=None, amount="10"):
    if at:
        town.clock.set(at)
    return town.sell(meter, amount).purchase.free_tenths / 10


def test_free_units_run_from_the_first_day_to_the_end_of_the_last(town):
    early, late = town.add_meter(), town.add_meter()
    for meter in (early, late):
        enrol(town, meter, "2027-03-15", "2027-04-10")
    assert free_kwh(town, early, "2027-03-14T23:59+02:00") == 0
    assert free_kwh(town, early, "2027-03-15T00:00+02:00") == 50
    assert free_kwh(town, early, "2027-04-10T23:59+02:00") == 50
    assert free_kwh(town, late, "2027-04-11T00:00+02:00") == 0


def test_leaving_and_joining_again_gives_no_second_grant(town):
    meter = town.add_meter(indigent=True)
    assert free_kwh(town, meter) == 50
    remove_indigent(town.utility, CONSOLE, meter, "Mistake")
    enrol(town, meter)
    assert free_kwh(town, meter) == 0
    town.clock.set("2027-04-02T08:00Z")
    remove_indigent(town.utility, CONSOLE, meter, "Found work")
    assert free_kwh(town, meter) == 0
    with pytest.raises(Conflict, match="not on the indigent register"):
        remove_indigent(town.utility, CONSOLE, meter, "Again")


def test_renewing_early_does_not_end_the_present_period(sqlite_town):
    town, meter = sqlite_town, sqlite_town.add_meter()
    enrol(town, meter, until="2027-06-30")
    with pytest.raises(Conflict, match="Renew it from 2027-07-01"):
        enrol(town, meter, "2027-08-01", "2028-06-30")
    enrol(town, meter, "2027-07-01", "2028-06-30")
    assert free_kwh(town, meter) == 50
    assert free_kwh(town, meter, "2028-06-30T08:00Z") == 50


@pytest.mark.parametrize("dates", [("2027-05-01", "2027-04-30"), (None, "2027-03-09")])
def test_a_last_day_that_could_give_nothing_is_refused(sqlite_town, dates):
    with pytest.raises(BadInput, match="The last day"):
        enrol(sqlite_town, sqlite_town.add_meter(), *dates)


def test_the_allowance_goes_by_the_average_at_cape_towns_limits(sqlite_town):
    town = sqlite_town
    town.add_tariff(code="cape", free_basic=CAPE_TOWN)
    given = {}
    for average_tenths in (None, 2499, 2500, 4500, 4501):
        enrol(town, meter := town.add_meter("cape"), average_tenths=average_tenths)
        given[average_tenths] = free_kwh(town, meter)
    assert given == {None: 60, 2499: 60, 2500: 25, 4500: 25, 4501: 0}


def test_the_average_counts_bought_and_free_units_of_the_twelve_months_before(town):
    town.add_tariff(code="cape", blocks=[{"price": 1}], free_basic=CAPE_TOWN)
    meter = town.add_meter("cape", indigent=True)
    assert free_kwh(town, meter, amount="3000") == 60
    assert free_kwh(town, meter, "2027-04-01T08:00Z") == 0  # 3,060 in one month
    assert free_kwh(town, meter, "2028-03-01T08:00Z") == 25  # 3,070 in twelve
    assert free_kwh(town, meter, "2028-04-01T08:00Z") == 60  # March 2027 has dropped out
    assert account_details(town.utility, CONSOLE, meter).average_tenths == 38  # 45 kWh in twelve


def test_the_register_lists_who_is_on_it_who_ends_soon_and_who_has_ended(town):
    ended, ending, lasting, _ = (town.add_meter() for _ in range(4))
    for meter, until in ((ended, "2027-03-10"), (ending, "2027-03-31"), (lasting, None)):
        enrol(town, meter, until=until)
    town.clock.advance(days=1)

    def listed(**more):
        wanted = Filter(indigent=True, **more)
        return [each.meter for each in find_accounts(town.utility, CONSOLE, wanted)]

    assert listed() == [ending, lasting]
    assert listed(expiring_by=date(2027, 3, 31)) == [ending]
    assert listed(expired=True) == [ended]
