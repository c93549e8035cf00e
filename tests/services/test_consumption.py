import json

import pytest

from tests.support.town import CONSOLE
from vending.errors import BadInput
from vending.services.consumption import current_tariff, sold_consumption
from vending.services.reversals import decide_reversal, read_bearer, request_reversal
from vending.workshop import Plan, design


def designed(town, *span, **choices):
    consumption = sold_consumption(town.utility, CONSOLE, "plain", *span)
    return design(consumption, Plan(current=current_tariff(town.utility, "plain"), **choices))


def test_the_current_revenue_is_what_was_really_paid(town):
    ordinary, poor = town.add_meter(), town.add_meter(indigent=True)
    mistake = town.sell(ordinary, "20")
    town.sell(ordinary, "30")
    town.sell(ordinary, "200")
    town.sell(poor, "70")
    town.sell(town.add_meter("bvm-domestic"), "900")
    reversal = request_reversal(town.utility, CONSOLE, mistake.id, "Wrong meter")
    decide_reversal(town.utility, CONSOLE, reversal.id, read_bearer("vendor"), "Agreed")
    town.clock.set("2027-03-31T22:30:00Z")  # April, in Johannesburg
    town.sell(ordinary, "10")
    town.claim(poor)
    town.clock.set("2027-05-02T08:00:00Z")
    town.sell(ordinary, "999")

    made = designed(town)
    assert made.consumption.source == "the purchases on plain from 2027-03 to 2027-04"
    assert made.consumption.everyone.total == (4, 130 + (60 + 50) + 10 + 50)
    # Without the reversed 20 kWh, March's other 130 would have cost 210.00.
    assert (made.target, made.takings.free_kwh) == (210 + 70 + 10, 100)
    assert designed(town, "2027-04", "2027-04").target == 10


def test_free_units_that_a_design_brings_in_go_to_the_indigent_register(sqlite_town):
    sqlite_town.add_tariff(free_basic=None)
    for indigent in (True, False):
        sqlite_town.sell(sqlite_town.add_meter(indigent=indigent), "150")
    made = designed(sqlite_town, free_kwh=50, blocks=1)
    assert (made.target, made.tariff.blocks[0].price) == (300, 2)
    assert "2027-03 is not over" in made.warnings[0]


def test_free_units_by_average_count_as_they_were_issued(sqlite_town):
    sqlite_town.add_tariff(free_basic={"by_average": [{"up_to_kwh": 250, "kwh": 60}]})
    sqlite_town.sell(sqlite_town.add_meter(indigent=True), "40")
    made = designed(sqlite_town, blocks=1)
    assert (made.target, made.takings.free_kwh) == (40, 60)


@pytest.mark.parametrize(
    ("span", "fault"),
    [((), "bought nothing from 2026-03 to 2027-03"), (("2027-03", "2027-01"), "not a span")],
)
def test_months_without_purchases_are_refused(sqlite_town, span, fault):
    with pytest.raises(BadInput, match=fault):
        designed(sqlite_town, *span)


def test_the_command_designs_from_this_servers_sales(vending, live_town):
    live_town.sell(live_town.add_meter(), "250")
    document = json.loads(vending("design", "--sales", "plain", "--blocks", 1, "--json"))
    assert (document["target"], document["tariff"]["blocks"]) == ("250.00", [{"price": "1.6667"}])
