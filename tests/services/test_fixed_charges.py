"""Fixed charges through time, as real sales collect them. Accounts start on 2027-03-10."""

from datetime import date

from tests.support.town import CONSOLE
from vending.services.indigent import register_indigent, remove_indigent
from vending.services.meters import move_to_tariff


def add_fee(town, amount=30, tariff=(), **terms):
    charge = {"name": "Service", "amount": amount, **terms}
    town.add_tariff(code="fee", fixed_charges=[charge], **dict(tariff))


def fees(town, meter, day, amount="500"):
    town.clock.set(f"{day}T10:00+02:00")
    return {line.month: line.cents / 100 for line in town.sell(meter, amount).purchase.charges}


def test_unpaid_charges_are_collected_at_the_price_and_vat_of_their_own_month(town):
    add_fee(town)
    meter = town.add_meter("fee")
    add_fee(town, 46, {"effective_from": "2027-04-15", "vat_percent": 15})
    town.clock.set("2027-05-20T08:00Z")
    lines = town.sell(meter, "500").purchase.charges
    assert [(line.month, line.cents, line.vat_cents) for line in lines] == [
        ("2027-03", 3000, 0),
        ("2027-04", 3000, 0),
        ("2027-05", 4600, 600),
    ]
    assert fees(town, meter, "2027-05-21") == {}


def test_what_a_capped_share_leaves_unpaid_carries_over_oldest_first(town):
    add_fee(town, max_share_percent=50)
    meter = town.add_meter("fee")
    assert fees(town, meter, "2027-03-10", "20") == {"2027-03": 10}
    assert fees(town, meter, "2027-04-01", "50") == {"2027-03": 20, "2027-04": 5}
    assert fees(town, meter, "2027-04-02") == {"2027-04": 25}


def test_carry_months_limits_how_far_back_charges_are_collected(sqlite_town):
    add_fee(sqlite_town, carry_months=1)
    meter = sqlite_town.add_meter("fee")
    assert fees(sqlite_town, meter, "2027-07-05") == {"2027-06": 30, "2027-07": 30}


def test_a_daily_charge_changes_price_on_the_day_of_the_new_version(sqlite_town):
    add_fee(sqlite_town, 1, per="day")
    meter = sqlite_town.add_meter("fee")
    add_fee(sqlite_town, 2, {"effective_from": "2027-03-20"}, per="day")
    assert fees(sqlite_town, meter, "2027-03-21") == {"2027-03": 10 * 1 + 2 * 2}


def test_only_the_months_on_the_indigent_register_are_exempt(town):
    add_fee(town, indigent_exempt=True)
    meter = town.add_meter("fee")
    town.clock.set("2027-04-20T08:00Z")
    register_indigent(town.utility, CONSOLE, meter, until=date(2027, 5, 31))
    town.clock.set("2027-07-01T08:00Z")
    register_indigent(town.utility, CONSOLE, meter)  # June lapsed
    town.clock.set("2027-08-15T08:00Z")
    remove_indigent(town.utility, CONSOLE, meter, "Found work")
    assert list(fees(town, meter, "2027-09-01")) == ["2027-03", "2027-04", "2027-06", "2027-09"]


def test_a_charge_without_the_exemption_is_paid_by_indigent_households_too(sqlite_town):
    add_fee(sqlite_town)
    meter = sqlite_town.add_meter("fee", indigent=True)
    assert sqlite_town.claim(meter).purchase.charges == ()
    assert fees(sqlite_town, meter, "2027-03-10") == {"2027-03": 30}


def test_each_tariff_charges_only_for_the_time_that_the_account_was_on_it(town):
    add_fee(town)
    meter = town.add_meter()
    for day, code in (("2027-05-10", "fee"), ("2027-07-10", "plain")):
        town.clock.set(f"{day}T08:00Z")
        move_to_tariff(town.utility, CONSOLE, meter, code, "Asked")
    assert fees(town, meter, "2027-09-01") == {"2027-06": 30, "2027-07": 30}
