import json
from decimal import Decimal

import pytest
from defusedxml.ElementTree import parse

from vending.workshop import ContractMonth, Refusal, load_contract, load_contract_months, settle

FIRST = '{ from = "2027-01", volume = 500, price = 0.10 }'
SECOND = '{ from = "2027-04", volume = 200, price = 0.08 }'


def terms(*tranches, overtake="adder = 0.01", undertake="none"):
    return f"""swing_percent = 10
        tranches = [{", ".join(tranches or [FIRST])}]
        overtake = {{ {overtake} }}
        undertake = {{ settle = "{undertake}", adder = -0.01 }}
    """


@pytest.fixture
def cost(saved):
    def total(text, use, month="2027-04", indexes=("0.14", "0.05")):
        given = ContractMonth(month, use, *map(Decimal, indexes))
        return str(settle(load_contract(saved(text)), [given])[0].bill.total)

    return total


@pytest.mark.parametrize(
    ("text", "use", "total"),
    [
        (terms(), 520, "52.00"),
        (terms(), 600, "62.50"),
        (terms(), 400, "40.00"),
        (terms(undertake="charge"), 400, "42.00"),
        (terms(undertake="credit"), 400, "43.00"),
        (terms(FIRST, SECOND), 750, "70.00"),
        (terms(FIRST, SECOND), 800, "76.10"),
        (terms(FIRST, SECOND, undertake="credit"), 600, "59.20"),
        (terms(overtake="price = 0.12"), 600, "61.00"),
        ("vat_percent = 15\nprices_include_vat = false\n" + terms(), 600, "71.88"),
    ],
)
def test_each_published_settlement_comes_out_to_the_cent(cost, text, use, total):
    assert cost(text, use) == total


@pytest.mark.parametrize(("use", "total"), [(450, "45.00"), (550, "55.00")])
def test_the_edges_are_inside_the_band_and_need_no_index(cost, use, total):
    assert cost(terms(undertake="charge"), use, indexes=()) == total


def test_a_tranche_counts_only_from_its_month(cost):
    assert cost(terms(FIRST, SECOND), 750, month="2027-03") == "85.00"


def test_tranches_are_not_limited_in_number(cost):
    assert cost(terms(*[FIRST] * 300), 150_000) == "15000.00"


@pytest.mark.parametrize(
    ("text", "options", "fault"),
    [
        (terms(), {"indexes": ()}, "Use in 2027-04 is above the band, and the month has no index"),
        (terms(), {"month": "2026-12"}, "starts in 2027-01, after 2026-12"),
        (terms(SECOND, FIRST), {}, "tranche 2 starts before tranche 1"),
        (terms(overtake="adder = 1, price = 2"), {}, "overtake: give an adder .* not both"),
    ],
)
def test_what_cannot_be_settled_is_refused(cost, text, options, fault):
    with pytest.raises(Refusal, match=fault):
        cost(text, 600, **options)


def test_months_are_read_as_spreadsheets_save_them(saved):
    text = "Month;Use;Index\n01/03/2027;1 400,5;-0,02\nJan 2027;520;\n2027-02-01;600;0,140\n"
    assert [month[:3] for month in load_contract_months(saved(text))] == [
        ("2027-01", 520, None),
        ("2027-02", 600, Decimal("0.14")),
        ("2027-03", Decimal("1400.5"), Decimal("-0.02")),
    ]


def test_a_month_given_twice_is_named_by_line(saved):
    with pytest.raises(Refusal, match="Line 3: 2027-01 is on line 2"):
        load_contract_months(saved("month,use\n2027-01,5\n01/2027,6\n"))


def test_the_command_settles_each_month_and_charts_use_against_the_band(vending, saved, tmp_path):
    use = "month,use,overtake_index,undertake_index\n2027-03,600,0.14,0.05\n2027-04,750,,\n"
    chart = tmp_path / "band.svg"
    files = saved(terms(FIRST, SECOND)), saved(use)
    document = json.loads(vending("contract", *files, "--chart", chart, "--json"))
    assert document["total"] == "132.50"
    assert [(m["lower"], m["upper"]) for m in document["months"]] == [
        ("450", "550"),
        ("630", "770"),
    ]
    tips = [title.text for title in parse(chart).findall(".//{*}title")]
    assert {"Apr 27, band: 630 kWh to 770 kWh", "Mar 27, Use (kWh): 600 kWh"} <= set(tips)
