import pytest

from tests.support.town import CONSOLE
from tests.support.vendors import reverse
from vending.services.audit import run_audit
from vending.services.meters import move_to_tariff


def service(per, carry_months):
    return [{"name": "Service", "amount": 1, "per": per, "carry_months": carry_months}]


def march_cents(sale):
    return sum(line.cents for line in sale.purchase.charges if line.month == "2027-03")


def paid_for_march_after_a_reversal(town, meter, day):
    """By a sale in April that is then reversed, and by a sale on that day."""
    town.clock.set("2027-04-05T08:00:00Z")
    sale = town.sell(meter, "200")
    town.clock.advance(days=1)
    town.sell(meter, "200")
    reverse(town, sale)
    town.clock.set(f"{day}T08:00:00Z")
    return march_cents(sale), march_cents(town.sell(meter, "200"))


@pytest.mark.parametrize(("day", "cents"), [("2027-06-30", 2200), ("2027-07-01", 0)])
def test_a_daily_charge_put_back_lapses_on_the_terms_of_its_last_day(sqlite_town, day, cents):
    town = sqlite_town
    town.add_tariff(code="daily", fixed_charges=service("day", 1))
    town.add_tariff(code="daily", fixed_charges=service("day", 3), effective_from="2027-03-20")
    meter = town.add_meter("daily")
    assert paid_for_march_after_a_reversal(town, meter, day) == (2200, cents)
    assert run_audit(town.utility, CONSOLE).faults == []


@pytest.mark.parametrize(("day", "cents"), [("2027-06-30", 100), ("2027-07-01", 0)])
def test_a_charge_put_back_keeps_the_terms_of_a_tariff_that_the_account_left(town, day, cents):
    town.add_tariff(code="old", fixed_charges=service("month", 3))
    town.add_tariff(code="new", fixed_charges=service("month", 0))
    meter = town.add_meter("old")
    town.clock.advance(days=2)
    move_to_tariff(town.utility, CONSOLE, meter, "new", "Now a shop")
    assert paid_for_march_after_a_reversal(town, meter, day) == (100, cents)


def test_a_charge_put_back_from_the_day_of_a_move_has_the_new_tariffs_terms(sqlite_town):
    town = sqlite_town
    town.add_tariff(code="old", fixed_charges=service("month", 0))
    town.add_tariff(code="new", fixed_charges=service("month", 3))
    meter = town.add_meter("old")
    move_to_tariff(town.utility, CONSOLE, meter, "new", "Registered on the wrong tariff")
    assert paid_for_march_after_a_reversal(town, meter, "2027-06-30") == (100, 100)


def test_a_charge_is_put_back_though_a_version_of_the_same_day_dropped_it(sqlite_town):
    town = sqlite_town
    town.add_tariff(code="fee", fixed_charges=[service("month", 3)[0] | {"max_share_percent": 10}])
    meter = town.add_meter("fee")
    town.sell(meter, "2")
    town.add_tariff(code="fee", effective_from="2027-03-10")
    assert paid_for_march_after_a_reversal(town, meter, "2027-06-30") == (80, 80)
