import json
import math
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from vending.tariffs.files import tariff_from
from vending.tariffs.prices import price_list
from vending.tariffs.purchase import Standing, payment_for, price_payment
from vending.workshop import Refusal, Usage, bill, load_readings, load_tariff, rank


def blocks(*steps, key="up_to_kwh"):
    """blocks(0.09, 2000, 0.10) is 0.09 up to 2,000, then 0.10."""
    pairs = zip(steps[::2], steps[1::2], strict=False)
    bounded = "".join(f"{{ {key} = {end}, price = {price} }}, " for price, end in pairs)
    return f"blocks = [{bounded}{{ price = {steps[-1]} }}]\n"


GAS = 'unit = "m³"\n' + blocks(0.20)
RISING = blocks(0.09, 2000, 0.10, 4000, 0.11)
FIXED = blocks(0.12, 500, 0.18, 1000, 0.25) + 'fixed_charges = [{ name = "Basic", amount = 10 }]'
HOURS_OF_USE = blocks(0.07, 200, 0.04, key="up_to_kwh_per_kw")
DAILY = blocks(0.10, 10, 0.20, key="up_to_kwh_per_day")
BASELINE = blocks(0.10, 100, 0.12, 130, 0.15, 200, 0.20, 300, 0.25, key="up_to_baseline_percent")
STEP = "step = true\n" + blocks(0.10, 100, 0.08)
BURLINGTON = blocks(0.05945, 200, 0.105309) + (
    'seasons = [{ name = "Summer", months = [6, 7, 8, 9], prices = [0.05945, 0.101427] }]'
)
DEMAND = "demand = [{ price = 21 }]\n" + blocks(0.07)
NIGHT = '{ name = "Night", from = "23:00", to = "07:00", price = 0.04305 }'
TIME_OF_USE = f"time_of_use = [{NIGHT}]\n" + blocks(0.0861)


def readings(start, count, minutes=60, kwh="1", heading="time,kwh"):
    first = datetime.fromisoformat(start)
    times = (first + timedelta(minutes=minutes * at) for at in range(count))
    return f"{heading}\n" + "".join(f"{time:%Y-%m-%d %H:%M},{kwh}\n" for time in times)


@pytest.fixture
def tariff(saved):
    return lambda text: load_tariff(saved(text, ".toml"))


@pytest.mark.parametrize(
    ("text", "options", "total"),
    [
        (GAS, "--kwh 11000", "2200.00"),
        (RISING, "--kwh 1500", "135.00"),
        (RISING, "--kwh 2500", "230.00"),
        (RISING, "--kwh 4500", "435.00"),
        (blocks(0.05, 50000, 0.07), "--kwh 40000", "2000.00"),
        (blocks(0.05, 50000, 0.07), "--kwh 80000", "4600.00"),
        (FIXED, "--kwh 450", "64.00"),
        (FIXED, "--kwh 1200", "210.00"),
        (blocks(0.07, 50000, 0.05), "--kwh 80000", "5000.00"),
        (HOURS_OF_USE, "--kwh 160000 --demand-kw 550", "9700.00"),
        (DAILY, "--kwh 400 --days 30", "50.00"),
        (DAILY, "--kwh 400 --month 2027-04", "50.00"),
        (BASELINE, "--kwh 700 --baseline-kwh 300", "92.30"),
        (STEP, "--kwh 100", "10.00"),
        (STEP, "--kwh 101", "8.08"),
        (BURLINGTON, "--kwh 500 --month 2003-07", "42.32"),
        (BURLINGTON, "--kwh 500 --month 2003-01", "43.48"),
        (DEMAND, "--kwh 19800 --demand-kw 35", "2121.00"),
        (DEMAND, "--kwh 19800 --demand-kw 50", "2436.00"),
        (RISING, "--kwh 4500 --export-kwh 2000", "230.00"),
        (FIXED, "--kwh 0", "10.00"),
        (HOURS_OF_USE, "--kwh 100 --demand-kw 0", "4.00"),
        (blocks(0.005), "--kwh 1", "0.01"),
    ],
)
def test_each_published_bill_comes_out_to_the_cent(vending, saved, text, options, total):
    file = saved(text, ".toml")
    document = json.loads(vending("bill", "--tariff", file, *options.split(), "--json"))
    assert document["total"] == total
    assert sum(Decimal(line["amount"]) for line in document["lines"]) == Decimal(total)


@pytest.mark.parametrize(("minutes", "kwh"), [(60, "1"), (30, "0.5"), (15, "0.25")])
def test_one_kw_for_a_day_on_time_of_use_costs_1_72(tariff, saved, minutes, kwh):
    day = load_readings(saved(readings("2027-03-01", 1440 // minutes, minutes, kwh)))
    result = bill(tariff(TIME_OF_USE), *day)
    assert [(line.name, line.quantity) for line in result.lines] == [
        ("Night", 8),
        ("Other hours", 16),
    ]
    assert (result.total, day[0].demand_kw) == (Decimal("1.72"), 1)


def test_time_of_use_goes_by_season_weekday_and_hour(tariff, saved):
    periods = """time_of_use = [
      { name = "Winter peak", months = [6], days = ["Mon", "tuesday"], from = 17, to = 20, price = 5 },
      { name = "Weekend", days = ["sat", "sun"], price = 1 },
      { name = "Standard", price = 2 },
    ]"""  # noqa: E501
    # Sunday 30 May, Monday 31 May and Tuesday 1 June.
    result = bill(tariff(periods), *load_readings(saved(readings("2027-05-30", 72))))
    assert [(line.month, line.name, line.amount) for line in result.lines] == [
        ("2027-05", "Weekend", 24),
        ("2027-05", "Standard", 48),
        ("2027-06", "Winter peak", 15),
        ("2027-06", "Standard", 42),
    ]


def test_a_reading_that_straddles_two_prices_is_refused(tariff, saved):
    days = load_readings(saved(readings("2027-03-01", 3, minutes=1440)))
    with pytest.raises(Refusal, match="changes at 07:00, inside the reading from 2027-03-01 00:00"):
        bill(tariff(TIME_OF_USE), *days)


def test_blocks_start_again_in_each_month_of_the_readings(tariff, saved):
    months = load_readings(saved(readings("2027-01-01", 59, minutes=1440, kwh="20")))
    result = bill(tariff(FIXED), *months)
    assert result.total == (10 + 60 + Decimal("21.60")) + (10 + 60 + Decimal("10.80"))
    assert not result.warnings


def test_the_peak_of_the_readings_sets_the_demand_charge(tariff, saved):
    text = readings("2027-03-01", 4, minutes=15) + "2027-03-01 01:00,12.5\n"
    stepped = "demand = [{ up_to_kw = 30, price = 10 }, { price = 20 }]\n" + blocks(0)
    assert bill(tariff(stepped), *load_readings(saved(text))).total == 30 * 10 + 20 * 20


def test_exports_come_off_their_own_period_and_a_surplus_earns_nothing(tariff, saved):
    text = "time,kwh,export_kwh\n2027-03-01 06:00,10,\n2027-03-01 07:00,1,4\n"
    result = bill(tariff(TIME_OF_USE), *load_readings(saved(text)))
    assert result.total == Decimal("0.43")
    assert "by 3 kWh. The surplus earns nothing" in result.warnings[-1]


@pytest.mark.parametrize(
    "text",
    [
        "Meter 7\n\nDate;Time;Usage (kWh)\n13/03/2027;6:30 AM;0,5\n13/03/2027;7:00 AM;1,250\n",
        "timestamp,kw\n2027-03-13T07:00:00+02:00,2.5\n2027-03-13T06:30:00+02:00,1\n",
        "end,kwh\n3/13/2027 07:00,0.5\n3/13/2027 07:30,1.25\nTotal,1.75\n",
    ],
)
def test_readings_as_people_save_them(tariff, saved, text):
    result = bill(tariff(TIME_OF_USE), *load_readings(saved(text)))
    assert [line.quantity for line in result.lines] == [Decimal("0.5"), Decimal("1.25")]


def test_five_minute_readings_in_kw_add_up_exactly(tariff, saved):
    hour = load_readings(saved(readings("2027-03-01", 12, minutes=5, heading="time,kw")))
    assert bill(tariff(blocks(0.005)), *hour).total == Decimal("0.01")


def test_the_hour_that_comes_twice_when_clocks_go_back_is_billed_twice(saved):
    text = "time,kwh\n2027-10-31 01:00+01:00,1\n2027-10-31 01:00Z,1\n2027-10-31 02:00Z,1\n"
    assert load_readings(saved(text))[0].kwh == 3


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("2027-03-01 02:00,1", "Line 5: The time is the same as on line 4"),
        ("2027-03-01 02:10,1", "Line 5: The reading comes 0:10:00 after"),
        ("2027-03-01 03:00,-1", "Line 5: The kwh '-1' is negative"),
        ("2027-03-01 03:00,", "Line 5: The kwh is missing"),
        ("2027-03-01 25:00,1", "Line 5: '2027-03-01 25:00' is not a time"),
        ("01/03/2027 03:00,1", "Line 5: .* could be 2027-01-03 or 2027-03-01"),
        ("2027-03-01 03:00Z,1", "Line 5: Some times have an offset"),
    ],
)
def test_a_bad_reading_is_named_by_its_line(saved, row, fault):
    with pytest.raises(Refusal, match=fault):
        load_readings(saved(readings("2027-03-01", 3) + row))


def test_gaps_in_the_readings_are_pointed_out(saved):
    (march,) = load_readings(saved(readings("2027-03-01", 3) + "2027-03-01 05:00,1"))
    assert "lacks 2 of its readings" in march.warnings[0]


def test_vat_is_a_line_of_its_own_where_prices_leave_it_out(tariff):
    levies = """levies = [
      { name = "Rural", percent = 10, taxed = false }, { name = "Fuel", per_kwh = 0.02 },
    ]"""
    text = f"vat_percent = 15\nprices_include_vat = false\n{levies}\n{FIXED}"
    result = bill(tariff(text), Usage(450))
    assert [(line.name, str(line.amount)) for line in result.lines] == [
        ("Block 1", "54.00"),
        ("Rural at 10%", "5.40"),
        ("Fuel", "9.00"),
        ("Basic", "10.00"),
        ("VAT at 15%", "10.95"),
    ]
    assert (result.vat, result.average_price) == (Decimal("10.95"), Decimal("0.19856"))


def test_the_total_is_rounded_once_and_not_line_by_line(tariff):
    assert bill(tariff(blocks(0.004, 1, 0.004, 2, 0.004)), Usage(3)).total == Decimal("0.01")


def test_an_indigent_household_pays_for_what_its_free_units_do_not_cover():
    result = bill(load_tariff("bvm-domestic"), Usage(650, indigent=True))
    assert (result.lines[0].quantity, result.total) == (50, Decimal("1121.50"))


def test_a_step_tariff_warns_where_using_more_costs_less(tariff):
    (warning,) = bill(tariff(STEP), Usage(100)).warnings
    assert warning == "Using more can cost less: 100 kWh cost R10.00, and just over that R8.00."
    assert not bill(tariff("step = true\n" + RISING), Usage(100)).warnings


def test_tariffs_are_ranked_from_the_cheapest(vending, saved):
    files = [saved(text, ".toml") for text in (FIXED, RISING, blocks(0.1))]
    options = [word for file in files for word in ("--tariff", file)]
    ranking = json.loads(vending("bill", *options, "--kwh", "450 kWh", "--json"))["ranking"]
    assert [(each["name"], each["above_cheapest"]) for each in ranking] == [
        ("file2", "0.00"),
        ("file3", "4.50"),
        ("file1", "23.50"),
    ]


def test_gas_is_not_ranked_against_electricity(tariff):
    with pytest.raises(Refusal, match="ZAR for kWh and in ZAR for m³ cannot be ranked"):
        rank([tariff(GAS), tariff(RISING)], Usage(1))


@pytest.mark.parametrize(
    ("text", "option"),
    [
        (DEMAND, "--demand-kw"),
        (HOURS_OF_USE, "--demand-kw"),
        (BASELINE, "--baseline-kwh"),
        (TIME_OF_USE, "--readings"),
        (BURLINGTON, "--month"),
        (DAILY, "--days"),
    ],
)
def test_a_bill_names_the_figure_that_its_model_needs(tariff, text, option):
    with pytest.raises(Refusal, match=f"its bill needs {option}"):
        bill(tariff(text), Usage(100))


def test_a_seasonal_bill_without_a_month_says_which_it_took(vending, saved):
    document = json.loads(vending("bill", "--tariff", saved(BURLINGTON), "--kwh", 1, "--json"))
    assert document["lines"][0]["month"] in document["warnings"][0]


@pytest.mark.parametrize("kwh", [-1, 0.1])
def test_a_negative_or_inexact_quantity_is_refused(kwh):
    with pytest.raises(Refusal, match="an int or a Decimal, and not negative"):
        Usage(kwh)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (blocks(1, 350, 2, 50, 3), "block 2 ends at 50, which is not above the 350"),
        (blocks(1, 9, 2, 9, 3, key="up_to_kwh_per_kw"), "block 2 ends at 9"),
        ("blocks = [{ up_to_kwh_per_day = 5, price = 1 }]", "block 1 is the last and must be open"),
        ("blocks = [{ price = 1 }, { price = 2 }]", "block 1 needs one limit"),
        (blocks(-1), "block 1, price: .* is negative"),
        ("demand = [{ up_to_kw = 5, price = 1 }]\n" + GAS, "demand block 1 is the last"),
        (f"time_of_use = [{NIGHT}]", "no period covers 07:00 on a Monday in January"),
        (TIME_OF_USE.replace("23:00", "25:00"), "period 1, from: '25:00' is not a time of day"),
        ("vat_percent = 15\n" + GAS, "add prices_include_vat"),
        ("stepp = true\n" + GAS, "stepp: unknown key"),
        ("", "the file is empty"),
        ('name = "Unpriced"', "it has no prices"),
    ],
)
def test_an_unusable_tariff_is_refused_naming_the_place(tariff, text, fault):
    with pytest.raises(Refusal, match=fault):
        tariff(text)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (DEMAND, "a demand charge needs the month's peak demand"),
        (HOURS_OF_USE, "hours-of-use blocks need the month's peak demand"),
        (STEP, "a step tariff reprices earlier units"),
        (TIME_OF_USE, "time of use needs the hour"),
        (DAILY, "daily blocks need a billing period"),
        (BASELINE, "baseline blocks need a baseline"),
        (GAS, "tokens carry kWh"),
        ("swing_percent = 10\ntranches = [{ volume = 5, price = 1 }]", "a contract is settled"),
    ],
)
def test_a_model_that_cannot_be_sold_is_refused_with_the_reason(
    vending, sqlite_town, saved, text, reason
):
    file = saved(text, ".toml")
    for command in (["tariff", "add", file], ["quote", "--tariff", file, "--amount", 100]):
        assert f"cannot be sold prepaid: {reason}" in vending(*command, ok=False)


@st.composite
def prepaid_tariffs(draw):
    """At 0.10 or more a kWh, where the cent that a price is rounded up by buys under 0.1 kWh."""
    price = st.decimals("0.1", "9", places=5)
    limits = sorted(draw(st.sets(st.integers(1, 2000), max_size=4)))
    levies = [{"name": "A", "percent": 6, "taxed": False}, {"name": "B", "per_kwh": "0.0588"}]
    return tariff_from(
        {
            "code": "any",
            "name": "Any",
            "prices_include_vat": draw(st.booleans()),
            "vat_percent": draw(st.sampled_from([0, 15, "7.5"])),
            "rounding": draw(st.sampled_from(["up", "nearest", "down"])),
            "carry_remainder": draw(st.booleans()),
            "blocks": [{"up_to_kwh": end, "price": draw(price)} for end in [*limits, None]],
            "levies": levies[: draw(st.integers(0, 2))],
        }
    )


@given(prepaid_tariffs(), st.integers(1, 40_000))
def test_paying_the_price_of_n_kwh_buys_at_least_n_and_at_most_a_tenth_more(tariff, tenths):
    prices, kwh = price_list(tariff, 1), Fraction(tenths, 10)
    exact_cents = prices.cost_cents(Fraction(0), kwh)
    assert sum(bought for _, bought in prices.spend(Fraction(0), exact_cents)) == kwh

    billed = bill(tariff, Usage(Decimal(tenths) / 10))
    assert billed.total * 100 == math.floor(exact_cents + Fraction(1, 2))
    cents = payment_for(prices, Standing(), tenths)
    assert cents == math.ceil(exact_cents)
    assert tenths <= price_payment(prices, Standing(), cents).tenths <= tenths + 1


def test_a_bill_takes_its_use_from_one_place(vending, saved):
    command = ("bill", "--tariff", "bvm-domestic")
    assert "give --kwh or --readings" in vending(*command, ok=False)
    assert "Leave out --kwh" in vending(*command, "--kwh", 1, "--readings", saved(""), ok=False)
