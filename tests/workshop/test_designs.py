import json
from collections import Counter
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.town import PLAIN
from vending.tariffs.files import load_tariff as load_for_sale
from vending.tariffs.files import tariff_from
from vending.workshop import (
    Plan,
    Refusal,
    Report,
    Usage,
    bill,
    consumption_of,
    cross_subsidy,
    design,
    load_consumption,
    load_loads,
    load_tariff,
)
from vending.workshop.typed import read_hours, read_list

# A 2004 study of Nova Scotia Power's 418,931 residential customers, in kWh a year.
NOVA_SCOTIA_BLOCKS = """up_to_kwh,kwh
3400,1276971748
6300,851447294
9100,582858750
14000,584479202
,645701365
"""
NOVA_SCOTIA_GROUPS = """up_to_kwh,customers,kwh
3400,83786,137354326
6300,83786,397083031
9100,83786,630272845
14000,83786,953057741
,83787,1823690416
"""
NOVA_SCOTIA = Plan(
    current=Decimal("0.0861"),
    flat_price=Decimal("0.0949"),
    shape_percent=[-10, -5, 0, 5, 10],
    decimals=5,
)
TEN = consumption_of(range(100, 1001, 100))


def column(table, heading):
    return [str(row[table.headings.index(heading)]) for row in table.every_row]


def test_the_nova_scotia_design_comes_out_to_the_unit(saved):
    made = design(load_consumption(saved(NOVA_SCOTIA_BLOCKS), months=12), NOVA_SCOTIA)
    table = Report(made).tables["method"]
    headings = ["First revenue", "Published price", "Final revenue", "Change in price %"]
    assert list(zip(*(column(table, each) for each in headings), strict=True)) == [
        ("109066157", "0.08710", "111224222", "1.16"),
        ("76762231", "0.09194", "78281106", "6.78"),
        ("55313295", "0.09678", "56407766", "12.40"),
        ("58240430", "0.10162", "59392819", "18.02"),
        ("67404765", "0.10646", "68738487", "23.64"),
        ("366786879", "None", "374044398", "None"),
    ]
    assert made.consumption.kwh == 3_941_458_359
    assert sum(block.kwh * block.exact_price for block in made.blocks) == made.target
    published = sum(block.kwh * Fraction(block.price) for block in made.blocks)
    assert made.rounding_effect == published - made.target != 0
    assert [block.up_to_kwh for block in made.tariff.blocks[:2]] == [Decimal("283.333"), 525]


def test_nova_scotias_five_groups_give_its_quintiles_and_sensitivity(saved):
    made = design(load_consumption(saved(NOVA_SCOTIA_GROUPS), months=12), NOVA_SCOTIA)
    tables = Report(made).tables
    quintiles, sensitivity = tables["customer-quintiles"], tables["sensitivity"]
    assert column(quintiles, "% of energy") == ["3.5", "10.1", "16.0", "24.2", "46.3"]
    flat, blocks = (sensitivity.numbers(each) for each in ("At a flat price", "New tariff"))
    assert (flat[0], flat[-1]) == (377_784_842, 355_342_178)
    assert abs(blocks[0] / 378_047_387 - 1) < Decimal("0.0002")
    assert abs(blocks[-1] / 354_072_616 - 1) < Decimal("0.0002")
    assert [block.up_to_kwh for block in made.blocks] == [3400, 6300, 9100, 14000, None]
    assert column(quintiles, "Up to kWh") == ["3400", "6300", "9100", "14000", "None"]


def test_nova_scotias_groups_are_its_quintiles_once_the_odd_customer_is_left_out(saved):
    groups = load_consumption(saved(NOVA_SCOTIA_GROUPS.replace("83787", "83786")), months=12)
    totals = Report(design(groups, NOVA_SCOTIA)).tables["customer-quintiles"].numbers("kWh")
    assert totals == [137_354_326, 397_083_031, 630_272_845, 953_057_741, 1_823_690_416]


def test_quintiles_of_customers_and_of_energy():
    tables = Report(design(TEN, Plan(flat_price=1))).tables
    assert tables["customer-quintiles"].numbers("kWh") == [300, 700, 1100, 1500, 1900]
    assert tables["customer-quintiles"].numbers("Up to kWh") == [200, 400, 600, 800, 1000]
    # The first 1,100 kWh are those of four customers and a fifth of the next one's 500.
    assert column(tables["energy-quintiles"], "% of all") == [
        "42.0",
        "19.4",
        "14.8",
        "12.6",
        "11.1",
    ]


uses = st.lists(st.integers(0, 90).map(lambda tens: 10 * tens), max_size=12)


@settings(max_examples=40)
@given(uses, uses, st.booleans(), st.sampled_from([0, 30]))
def test_a_designs_figures_are_those_of_the_customers_own_bills(ordinary, poor, counts, fixed):
    """Tens of kWh at prices in whole cents, so that no bill is rounded."""
    ordinary = [*ordinary, 700]
    current = tariff_from(PLAIN | {"free_basic": {"kwh": 50, "counts_toward_blocks": counts}})
    plan = Plan(
        current=current,
        increase_percent=5,
        limits_kwh=[100, 400],
        shape_percent=[-40, 0, 40],
        decimals=2,
        fixed_charge=fixed,
    )
    made = design(consumption_of(ordinary, poor), plan)
    usages = [*map(Usage, ordinary), *(Usage(kwh, indigent=True) for kwh in poor)]
    before, after = ([bill(t, each).total for each in usages] for t in (current, made.tariff))
    assert made.target == Fraction(sum(before)) * Fraction(105, 100)
    assert made.revenue == sum(after)
    assert made.takings.free_kwh == sum(min(50, kwh) for kwh in poor)

    def band(old, new):
        if old == new:
            return "The same"
        gap = abs(new - old) * 100
        size = "Over 10%" if gap > 10 * old else "5% to 10%" if gap > 5 * old else "Up to 5%"
        return f"{size} {'more' if new > old else 'less'}"

    tables = Report(made).tables
    assert {row[0]: row[1] for row in tables["changes"].rows} == Counter(map(band, before, after))
    averages = tables["bills-by-fifth"].numbers("After")[:5]
    assert abs(sum(averages) / 5 - sum(after) / len(after)) <= Decimal("0.005")
    less = (Usage(each.kwh * Decimal("0.95"), indigent=each.indigent) for each in usages)
    billed = sum(bill(made.tariff, each).total for each in less)
    assert abs(tables["sensitivity"].numbers("New tariff")[-1] - billed) < 1


def test_free_units_raise_the_price_of_the_others():
    made = design(consumption_of([300], [100, 30]), Plan(revenue=700, blocks=1, free_kwh=50))
    assert (made.takings.free_kwh, made.tariff.blocks[0].price) == (80, 2)


def test_block_totals_carry_their_free_units_and_may_merge_blocks(saved):
    totals = load_consumption(saved("up_to_kwh,kwh,free_kwh\n50,100,100\n350,200,\n,100,\n"))
    made = design(totals, Plan(flat_price=1, limits_kwh=[350], shape_percent=[0, 100]))
    assert [(block.kwh, block.price) for block in made.blocks] == [(300, 1), (100, 2)]
    with pytest.raises(Refusal, match="no limit at 600 kWh"):
        design(totals, Plan(current=load_tariff("bvm-domestic")))


def test_keeping_the_current_limits_and_shape_scales_every_price_alike():
    plan = Plan(current=load_tariff("bvm-domestic"), limits_kwh="current", increase_percent=10)
    prices = [str(block.price) for block in design(TEN, plan).tariff.blocks]
    assert prices == ["1.3860", "1.7820", "2.5190", "2.9590"]


def test_revenue_leaves_out_vat_and_levies_that_bills_have():
    terms = {"prices_include_vat": False, "vat_percent": 10, "blocks": [{"price": 2}]}
    levy = {"name": "Fuel", "per_kwh": 1, "taxed": False}
    made = design(TEN, Plan(current=tariff_from(PLAIN | terms | {"levies": [levy]}), blocks=1))
    assert (made.target, made.tariff.blocks[0].price) == (11_000, 2)
    assert Report(made).tables["example-bills"].rows[0][:3] == [100, 320, 320]


def test_a_years_use_pays_twelve_fixed_charges_and_gets_twelve_grants():
    plan = Plan(revenue=1440, limits_kwh=[1200], shape_percent=[0, 0], fixed_charge=20, free_kwh=50)
    made = design(consumption_of([], [1800], months=12), plan)
    assert [(block.up_to_kwh, block.price) for block in made.tariff.blocks] == [(100, 1), (None, 1)]


@pytest.mark.parametrize(
    ("choices", "warning"),
    [
        ({"limits_kwh": [5000]}, "100.0% of the customers are below the limit of 5,000 kWh"),
        ({"limits_kwh": [10]}, "100.0% of the customers are above the limit of 10 kWh"),
        ({"shape_percent": [0, 0]}, "Blocks 1 and 2 have one price"),
        ({"blocks": 20}, "20 equal groups make only 11 blocks"),
        ({"decimals": 1, "shape_percent": [-20, 25]}, "Rounding the prices moves the revenue by"),
        ({"free_kwh": 50}, "No customer is marked indigent"),
    ],
)
def test_a_doubtful_design_is_warned_of(choices, warning):
    assert any(warning in each for each in design(TEN, Plan(flat_price=1, **choices)).warnings)


def test_a_sound_design_has_no_warnings():
    assert design(TEN, Plan(flat_price=1)).warnings == ()


def test_a_limit_inside_a_bin_is_warned_of(saved):
    bins = load_consumption(saved(NOVA_SCOTIA_GROUPS))
    (warning,) = design(bins, Plan(flat_price=1, limits_kwh=[3400, 5000])).warnings
    assert "5,000 kWh falls inside a bin" in warning


@pytest.mark.parametrize(
    ("choices", "fault"),
    [
        ({}, "no revenue to aim at"),
        ({"revenue": 1, "flat_price": 1}, "Give one target"),
        ({"revenue": 0}, "must be above 0"),
        ({"revenue": 100, "fixed_charge": 10}, "fixed charges alone yield 100.00"),
        ({"revenue": 1, "decimals": 2}, "a price is 0"),
        ({"revenue": 9, "limits_kwh": [350, 50]}, "Block 2 ends at 50 kWh"),
        ({"revenue": 9, "limits_kwh": [50], "shape_percent": [0]}, "2 blocks and 1 percentages"),
        ({"revenue": 9, "shape_percent": [-101, 0]}, "No price can be negative"),
        ({"revenue": 9, "limits_kwh": "current"}, "no current tariff"),
    ],
)
def test_a_plan_that_cannot_work_is_refused(choices, fault):
    with pytest.raises(Refusal, match=fault):
        design(TEN, Plan(**choices))


@pytest.mark.parametrize("text", ["-2.5,0,10", "-2.5% 0% +10 %", "-2,5; 0; 10", "-2,5, 0, 10,"])
def test_a_list_as_people_type_it(text):
    assert read_list(text, "shape") == [Decimal("-2.5"), 0, 10]


def test_peak_hours_may_be_several_and_pass_midnight():
    assert read_hours("7-9, 23:00-01:00") == [7, 8, 23, 0]


# kWh in each hour of a day, off the peak and at it (17:00 to 21:00).
LOADS = {"small_flat": (1, 1), "small_peaky": (0, 6), "large_flat": (3, 3), "large_peaky": (0, 18)}
WIDE = f"time,{','.join(LOADS)}\n" + "".join(
    f"2027-04-01 {hour}:00,{','.join(str(kwh[17 <= hour < 21]) for kwh in LOADS.values())}\n"
    for hour in range(24)
)
LONG = "customer,hour,kwh,date\n" + "".join(
    f"{name},{hour + 1},{kwh[17 <= hour < 21]},2027-04-01\n"
    for name, kwh in LOADS.items()
    for hour in range(24)
)


@pytest.mark.parametrize("text", [WIDE, LONG], ids=["wide", "long"])
def test_under_a_flat_price_flat_customers_pay_for_peaky_ones(saved, text):
    # A month's use is 720 or 2,160 kWh. The bills go from 1.00 a kWh to 540 and 2,340.
    plan = Plan(current=Decimal(1), limits_kwh=[720], shape_percent=[-25, 25])
    made = design(consumption_of([720, 2160]), plan)
    subsidy = cross_subsidy(made, load_loads(saved(text)), Decimal("0.3"), Decimal("1.5"))
    assert subsidy.peak_hours == [17, 18, 19, 20]
    assert [
        (each.kind, each.cost, each.overpaid_before, each.overpaid_after, each.moves)
        for each in subsidy.customers
    ] == [
        ("Small, flat", 360, 360, 180, "toward"),
        ("Small, peaky", 1080, -360, -540, "away"),
        ("Large, flat", 1080, 1080, 1260, "away"),
        ("Large, peaky", 3240, -1080, -900, "toward"),
    ]


def test_a_customers_missing_hour_is_named(saved):
    with pytest.raises(Refusal, match="Line 25: 'large_peaky' has no reading"):
        load_loads(saved(LONG.removesuffix("large_peaky,24,0,2027-04-01\n")))


def test_the_designed_file_is_stored_and_sold_under(vending, sqlite_town, saved, tmp_path):
    out, file = tmp_path / "new.toml", saved("id,kwh\na,100\nb,300\n")
    options = ["--current", "1,50", "--limits", 100, "--shape", "-20,20", "--code", "new"]
    document = json.loads(vending("design", file, *options, "--out", out, "--json"))
    assert (document["target"], document["rounding_effect"]) == ("600.00", "0.00")
    assert document["tables"]["prices"][0] == {
        "kwh_in_a_month": "0 to 100",
        "price_of_a_kwh": "1.2000",
    }
    assert load_for_sale(out).code == "new"
    vending("tariff", "add", out)
    assert sqlite_town.sell(sqlite_town.add_meter("new"), "480").purchase.tenths == 3000


def test_the_command_never_writes_over_its_input(vending, saved):
    file = saved("id,kwh\na,100\n")
    assert "written over" in vending("design", file, "--revenue", 9, "--out", file, ok=False)
    assert file.read_text() == "id,kwh\na,100\n"


def test_a_billing_only_tariff_is_no_basis_for_a_design(saved):
    with pytest.raises(Refusal, match="cannot be sold prepaid: a step tariff"):
        design(TEN, Plan(current=load_tariff(saved("step = true\nblocks = [{ price = 1 }]"))))
