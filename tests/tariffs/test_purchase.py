import json
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from tests.support.town import PLAIN, shared_file
from vending.amounts import exact_text, kwh_text, money_text
from vending.errors import BadInput
from vending.reading import read_cents
from vending.tariffs.files import load_tariff, tariff_from
from vending.tariffs.prices import price_list
from vending.tariffs.purchase import Standing, payment_for, price_payment, standard_standing

BREEDE_VALLEY = load_tariff("bvm-domestic")


def plain(**changes):
    return tariff_from(PLAIN | changes)


def buy(tariff, amount, bought_kwh="0", **own):
    standing = replace(standard_standing(tariff, "2027-03", Fraction(bought_kwh)), **own)
    return price_payment(price_list(tariff, 3), standing, read_cents(amount))


def units_from(tariff, payments_cents):
    """Tenths issued for payments in a row. One that buys nothing is added to the next."""
    prices, standing, unspent = price_list(tariff, 3), Standing(), 0
    for cents in payments_cents:
        try:
            purchase = price_payment(prices, standing, cents + unspent)
        except BadInput:
            unspent += cents
        else:
            standing, unspent = Standing(purchase.position_kwh, purchase.counted_tenths), 0
    return standing.counted_tenths


@pytest.mark.parametrize(
    ("paid", "exact", "issued", "lines"),
    [
        ("63", "50.000", "50.0", ["63.00"]),
        ("900", "503.275", "503.3", ["63.00", "486.00", "351.00"]),
        ("1121.50", "600.000", "600.0", ["63.00", "486.00", "572.50"]),
        ("1122", "600.186", "600.2", ["63.00", "486.00", "572.50", "0.50"]),
        ("5400", "2190.520", "2190.6", ["63.00", "486.00", "572.50", "4278.50"]),
    ],
)
def test_breede_valley_from_the_start_of_a_month(paid, exact, issued, lines):
    purchase = buy(BREEDE_VALLEY, paid)
    assert exact_text(purchase.position_kwh, 3) == exact
    assert kwh_text(purchase.tenths) == issued
    assert [money_text(line.cents) for line in purchase.blocks] == lines


def test_r900_a_month_buys_829_kwh_more_than_r5400_at_once():
    gain_kwh = 6 * buy(BREEDE_VALLEY, "900").position_kwh - buy(BREEDE_VALLEY, "5400").position_kwh
    assert round(gain_kwh) == 829


def test_r900_buys_the_same_in_one_purchase_or_in_ninety():
    assert units_from(BREEDE_VALLEY, [1000] * 90) == 5033


def test_recorded_purchases_from_six_countries():
    cases = json.loads(shared_file("cases/purchases.json").read_text())
    found = {
        case["id"]: kwh_text(
            buy(tariff_from(case["tariff"]), case["amount"], case["bought_kwh"]).tenths
        )
        for case in cases
    }
    assert found == {case["id"]: case["kwh"] for case in cases}
    assert len(found) == 12


@pytest.mark.parametrize(
    ("example", "paid", "bought_kwh", "kwh"),
    [
        ("tshwane-2025", "342", "0", "99.8"),
        ("tshwane-2025", "600", "536.5", "135.6"),
        ("city-power-2024", "500", "0", "99.3"),
    ],
)
def test_the_examples_give_what_their_customers_got(example, paid, bought_kwh, kwh):
    assert kwh_text(buy(load_tariff(example), paid, bought_kwh).tenths) == kwh


@pytest.mark.parametrize(
    ("rounding", "tenths"), [("up", [3, 3, 3]), ("nearest", [2, 3, 3]), ("down", [2, 2, 2])]
)
def test_the_three_roundings(rounding, tenths):
    tariff = plain(rounding=rounding)
    assert [buy(tariff, paid).tenths for paid in ("0.24", "0.25", "0.26")] == tenths


def test_without_carry_each_sale_is_rounded_alone_and_counted_as_rounded():
    assert units_from(plain(carry_remainder=False), [11] * 10) == 20
    assert units_from(plain(carry_remainder=True), [11] * 10) == 11


def test_vat_outside_the_price_and_levies():
    levies = [
        {"name": "Rural", "percent": 10, "taxed": False},
        {"name": "Fuel", "per_kwh": "0.50", "taxed": True},
    ]
    purchase = buy(plain(prices_include_vat=False, vat_percent=20, levies=levies), "19.00")
    assert purchase.tenths == 100  # at 1.20 + 0.10 + 0.60
    assert [(line.price, line.cents, line.vat_cents) for line in purchase.blocks] == [
        ("1.20", 1200, 200)
    ]
    assert [(line.name, line.cents, line.vat_cents) for line in purchase.charges] == [
        ("Rural", 100, 0),
        ("Fuel", 600, 100),
    ]


def test_arrears_come_first_and_without_vat_then_fixed_charges_up_to_their_share():
    service = {"name": "Service", "amount": 230, "max_share_percent": 23}
    tariff = plain(vat_percent=15, fixed_charges=[service])
    purchase = buy(tariff, "100", arrears_cents=90_000, arrears_share_basis_points=5400)
    assert [(line.kind, line.cents, line.vat_cents) for line in purchase.charges] == [
        ("arrears", 5400, 0),
        ("fixed", 2300, 300),
    ]
    assert (purchase.tenths, purchase.arrears_left_cents) == (230, 84_600)


def test_a_daily_charge_is_quoted_for_the_whole_month():
    tariff = plain(fixed_charges=[{"name": "Network", "amount": 2, "per": "day"}])
    assert buy(tariff, "72").tenths == 100  # March has 31 days


def test_free_units_move_the_account_through_the_blocks_only_if_the_tariff_says_so():
    counting = plain(free_basic={"kwh": 50, "counts_toward_blocks": True})
    assert buy(plain(), "20", free_tenths=500).tenths == 200
    assert buy(counting, "20", free_tenths=500).tenths == 100


def test_a_free_first_block_comes_with_any_payment():
    lifeline = plain(blocks=[{"up_to_kwh": 30, "price": 0}, {"price": 2}])
    assert buy(lifeline, "2").tenths == 310


def test_a_payment_that_buys_nothing_names_the_least_that_would():
    with pytest.raises(BadInput, match=r"R200.00 buys no units.* Pay at least R230.14"):
        buy(load_tariff("city-power-2024"), "200")
    assert buy(load_tariff("city-power-2024"), "230.14").tenths == 1
    with pytest.raises(BadInput):
        buy(load_tariff("city-power-2024"), "230.13")


@st.composite
def tariffs(draw, **fixed):
    limits = sorted(draw(st.sets(st.integers(1, 900), max_size=4)))
    prices = st.decimals(Decimal("0.2"), 9, places=4)
    levies = [
        {"name": "Rural", "percent": draw(st.integers(0, 9)), "taxed": draw(st.booleans())},
        {"name": "Fuel", "per_kwh": draw(prices), "taxed": draw(st.booleans())},
    ]
    charge = {"name": "Service", "amount": 80, "max_share_percent": draw(st.integers(1, 100))}
    drawn = {
        "prices_include_vat": draw(st.booleans()),
        "vat_percent": draw(st.sampled_from([0, 15, "15.5", 18])),
        "rounding": draw(st.sampled_from(["up", "nearest", "down"])),
        "carry_remainder": draw(st.booleans()),
        "blocks": [{"up_to_kwh": limit, "price": draw(prices)} for limit in [*limits, None]],
        "levies": levies[: draw(st.integers(0, 2))],
        "fixed_charges": [charge][: draw(st.integers(0, 1))],
    }
    return plain(**drawn | fixed)


@st.composite
def accounts(draw):
    tariff = draw(tariffs())
    position_kwh = draw(st.just(Fraction(0)) | st.fractions(0, 1000, max_denominator=300))
    standing = replace(
        standard_standing(tariff, "2027-03", position_kwh),
        arrears_cents=draw(st.integers(0, 50_000)),
        arrears_share_basis_points=draw(st.integers(0, 9900)),
    )
    return price_list(tariff, 3), standing


@given(tariffs(carry_remainder=True), st.lists(st.integers(1, 60_000), min_size=1, max_size=25))
def test_with_carry_any_split_of_the_money_gives_the_same_units(tariff, payments):
    assert units_from(tariff, payments) == units_from(tariff, [sum(payments)])


@given(accounts(), st.integers(1, 10_000_000))
def test_the_lines_add_up_to_the_payment_and_their_vat_to_its_vat(account, cents):
    assume(cents >= payment_for(*account, 1))
    purchase = price_payment(*account, cents)
    lines = [*purchase.blocks, *purchase.charges]
    assert sum(line.cents for line in lines) == cents
    assert sum(line.vat_cents for line in lines) == purchase.vat_cents
    assert all(0 <= line.vat_cents <= line.cents for line in lines)


@given(accounts(), st.integers(1, 30_000))
def test_paying_the_price_of_some_units_buys_them_and_at_most_a_tenth_more(account, tenths):
    purchase = price_payment(*account, payment_for(*account, tenths))
    assert tenths <= purchase.tenths <= tenths + 1


@given(tariffs(), st.fractions(0, 1000), st.fractions(0, 3000))
def test_before_rounding_the_two_directions_agree_exactly(tariff, position_kwh, kwh):
    prices = price_list(tariff, 3)
    bought = prices.spend(position_kwh, prices.cost_cents(position_kwh, kwh))
    assert sum(share for _, share in bought) == kwh
