"""That reports agree with the ledger over a long time is shown in tests/simulation."""

import pytest

from tests.support.town import CONSOLE
from vending.errors import BadInput, Forbidden, NotFound
from vending.services.arrears import Request, change_arrears
from vending.services.meters import block_meter
from vending.services.reports import read_request, report_page
from vending.services.reversals import decide_reversal, request_reversal
from vending.services.voiding import Bearer
from vending.spreadsheets import plain_text


def page(town, name, limit=100, after="", **period):
    return report_page(
        town.utility, CONSOLE, read_request(town.utility, name, **period), limit, after
    )


def lines(town, name, **period):
    return ["|".join(map(plain_text, row)) for row in page(town, name, **period).rows]


def reverse(town, sale, bearer):
    asked = request_reversal(town.utility, town.vendor.actor, sale.id, "Wrong meter")
    decide_reversal(town.utility, CONSOLE, asked.id, bearer, "Agreed")


def test_sales_are_shown_by_block_tariff_vendor_and_local_day(town):
    town.sell(town.add_meter("bvm-domestic", indigent=True), "900")
    town.clock.set("2027-03-10T22:00:00Z")
    town.sell(town.add_meter(), "60", vendor=town.add_vendor("Spaza", "100")[0])
    assert lines(town, "blocks") == [
        "bvm-domestic|1|1.26|50.000|63.00|8.22",
        "bvm-domestic|2|1.62|300.000|486.00|63.39",
        "bvm-domestic|3|2.29|153.275|351.00|45.78",
        "plain|1|1.00|50.000|50.00|0.00",
        "plain|2|2.00|5.000|10.00|0.00",
    ]
    first, second = "1|0|503.3|50.0|900.00|117.39|0.00", "1|0|55.0|0.0|60.00|0.00|0.00"
    assert lines(town, "tariffs") == [f"bvm-domestic|{first}", f"plain|{second}"]
    assert lines(town, "vendors") == [f"1|Kiosk|{first}", f"2|Spaza|{second}"]
    assert lines(town, "days", first="2027-03-10") == [
        f"2027-03-10|{first}",
        f"2027-03-11|{second}",
    ]
    assert "|".join(map(plain_text, page(town, "days").totals)) == (
        "Total|2|0|558.3|50.0|960.00|117.39|0.00"
    )


def test_a_reversal_counts_in_the_month_of_its_decision_and_its_bearer_pays_the_vat(town):
    sale = town.sell(town.add_meter("bvm-domestic"), "115")
    town.clock.set("2027-04-02T08:00:00Z")
    reverse(town, sale, Bearer.VENDOR)
    assert lines(town, "vat", month="2027-03") == ["energy|Energy|100.00|15.00|115.00"]
    assert lines(town, "vat") == [
        "energy|Energy|-100.00|-15.00|-115.00",
        "void|Void tokens charged to vendors|100.00|15.00|115.00",
    ]
    assert lines(town, "voids", month="2027-03") == []
    assert lines(town, "voids") == [
        f"1|2027-04-02 10:00:00|{sale.receipt}|{sale.meter}|Kiosk|115.00|82.1|vendor|115.00|"
        f"console:test|{sale.tokens[0].digits}"
    ]
    assert lines(town, "journal")[3:] == [
        "2027-04-02|reversal|energy|100.00|0.00",
        "2027-04-02|reversal|float|0.00|115.00",
        "2027-04-02|reversal|vat|15.00|0.00",
    ]


def test_free_units_are_unclaimed_only_where_some_were_due(town):
    bands = [{"under_kwh": 250, "kwh": 60}, {"up_to_kwh": 450, "kwh": 25}]
    town.add_tariff(code="banded", free_basic={"by_average": bands})
    claims, forgets = town.add_meter(indigent=True), town.add_meter(indigent=True, name="Dube")
    modest, lavish = (town.add_meter("banded", indigent=True) for _ in range(2))
    town.add_meter()
    town.sell(modest, "550")
    town.sell(lavish, "2000")
    town.clock.set("2027-04-10T08:00:00Z")
    town.claim(claims)
    assert lines(town, "free-units", first="2027-03-20") == [
        "2027-03|banded|2|120.0|0|0.0",
        "2027-03|plain|0|0.0|2|100.0",
        "2027-04|banded|0|0.0|1|25.0",
        "2027-04|plain|1|50.0|1|50.0",
    ]
    assert lines(town, "unclaimed") == [
        f"2|{forgets}|Dube||plain|2027-04|50.0",
        f"3|{modest}|||banded|2027-04|25.0",
    ]


def test_arrears_recovered_are_net_of_reversals(town):
    meter = town.add_meter(name="Dube")
    change_arrears(town.utility, CONSOLE, meter, Request("add", 50_000, 2500), "Old bill")
    town.sell(meter, "100")
    reverse(town, town.sell(meter, "40"), Bearer.CUSTOMER)
    assert lines(town, "arrears") == [f"1|{meter}|Dube|25.00|500.00|30.00|505.00"]


def test_a_meter_has_stopped_if_it_has_paid_for_nothing_in_ninety_days(town):
    buys, stopped, never, only_free = (town.add_meter(indigent=True) for _ in range(4))
    town.sell(stopped, "50")
    block_meter(town.utility, CONSOLE, never, "Bypassed")
    town.clock.advance(days=89)
    assert lines(town, "stopped") == []
    town.clock.advance(days=1)
    town.sell(buys, "50")
    town.claim(only_free)
    town.add_meter()  # too new to judge
    assert lines(town, "stopped") == [
        f"2|{stopped}|||plain|2027-03-10|",
        f"3|{never}|||plain||Bypassed",
        f"4|{only_free}|||plain||",
    ]


def test_the_pages_of_a_list_give_every_row_once(town):
    meters = [town.add_meter(indigent=True) for _ in range(5)]
    for meter in meters:
        change_arrears(town.utility, CONSOLE, meter, Request("add", 50_000, 2500), "Old bill")
        reverse(town, town.sell(meter, "40"), Bearer.VENDOR)
    town.clock.advance(days=100)
    periods = dict.fromkeys(("sales", "voids", "arrears"), "2027-03")
    for name, month in (periods | {"stopped": "", "unclaimed": ""}).items():
        rows, after = [], ""
        for _ in range(3):
            part = page(town, name, 2, after, month=month)
            rows, after = rows + part.rows, part.next_key
            assert part.totals is None
        assert (len(rows), after) == (5, None)
        assert rows == page(town, name, month=month).rows


def test_a_bad_name_or_period_is_refused_with_the_remedy(sqlite_town):
    utility = sqlite_town.utility
    assert read_request(utility, " Free_Units ", "March 2027").file_stem == (
        "free-units-2027-03-01-to-2027-03-31"
    )
    with pytest.raises(NotFound, match="Use one of: days, blocks"):
        read_request(utility, "profit")
    refused = {
        "not both": {"month": "2027-03", "first": "2027-03-01"},
        "after it ends": {"first": "2027-03-11"},
        "at most 731 days": {"first": "2025-03-09"},
        "could be 2027-01-03 or 2027-03-01": {"first": "01/03/2027"},
    }
    for remedy, period in refused.items():
        with pytest.raises(BadInput, match=remedy):
            read_request(utility, "days", **period)
    with pytest.raises(Forbidden):
        report_page(utility, sqlite_town.vendor.actor, read_request(utility, "days"), 10)
