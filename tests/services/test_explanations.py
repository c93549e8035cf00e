from datetime import date
from fractions import Fraction

from hypothesis import assume, given
from hypothesis import strategies as st

from tests.support.pages import put_in_arrears
from tests.support.town import PLAIN
from vending.errors import BadInput
from vending.services.explanations import explain
from vending.services.quotes import file_prospect, tariff_prospect, vendor_prospect
from vending.tariffs.files import example_names, load_tariff
from vending.tariffs.versions import Version, Versions


def explained(town, prospect, rand):
    versions = town.utility.catalogue().versions(prospect.prices.tariff.code)
    return explain(prospect, prospect.paying(rand * 100), versions)


def for_meter(town, meter, rand):
    return explained(town, vendor_prospect(town.utility, meter), rand)


def for_tariff(town, code, rand, bought_kwh=0):
    return explained(town, tariff_prospect(town.utility, code, Fraction(bought_kwh)), rand)


def test_missing_units_are_shared_between_prices_blocks_and_deductions(sqlite_town):
    town = sqlite_town
    meter = town.add_meter()
    town.sell(meter, "50")
    dearer = [{"up_to_kwh": 50, "price": 2}, {"price": 4}]
    town.add_tariff(effective_from="2027-03-11", blocks=dearer)
    town.clock.advance(days=2)
    put_in_arrears(town, 100_000, 20)
    why = for_meter(town, meter, 100)
    # 75 kWh at the old prices, 50 at the new, 25 in the second block, 20 with R80.
    assert why.baseline_tenths == 750
    assert why.causes == [("prices", -250), ("blocks", -250), ("deductions", -50)]
    assert str(why.prices_changed_on) == "2027-03-11"
    assert why.average_cents == 500
    town.clock.advance(days=100)
    assert for_meter(town, meter, 100).prices_changed_on is None


def test_a_new_season_is_a_change_of_prices(sqlite_town):
    autumn = {"name": "Autumn", "months": [3], "prices": [2, 4, 6]}
    sqlite_town.add_tariff(code="seasonal", seasons=[autumn])
    why = for_tariff(sqlite_town, "seasonal", 50)
    assert (why.causes, str(why.prices_changed_on)) == ([("prices", -250)], "2027-03-01")
    assert why.waiting_tenths == 500


def test_a_tenth_lost_to_rounding_is_not_blamed_on_the_blocks(sqlite_town):
    meter = sqlite_town.add_meter()
    sqlite_town.sell(meter, "1.01")
    prospect = vendor_prospect(sqlite_town.utility, meter)
    why = explain(prospect, prospect.paying(101), sqlite_town.utility.catalogue().versions("plain"))
    assert why.causes == [("rounding", -1)]


def test_the_forecasts_are_what_later_sales_give(sqlite_town):
    town = sqlite_town
    service = [{"name": "Service", "amount": 40}]
    town.add_tariff(code="charged", fixed_charges=service)
    town.add_tariff(
        code="charged", fixed_charges=service, effective_from="2027-04-01", blocks=[{"price": 5}]
    )
    impatient, patient = town.add_meter("charged"), town.add_meter("charged")
    put_in_arrears(town, 7_000, 25)
    why = for_meter(town, patient, 200)
    town.sell(impatient, "200")
    assert town.sell(impatient, "200").purchase.tenths == why.again_tenths == 900
    town.clock.set("2027-04-01T08:00:00Z")
    assert town.sell(patient, "200").purchase.tenths == why.after_new_charges_tenths == 140


def test_r900_in_each_of_six_months_buys_829_kwh_more_than_r5400_at_once(sqlite_town):
    assert for_tariff(sqlite_town, "bvm-domestic", 5400).spreads[-1] == (6, 90_000, 21_906 + 8_292)


def test_spreading_gains_nothing_on_a_flat_tariff(sqlite_town):
    sqlite_town.add_tariff(code="flat", blocks=[{"price": 3}])
    assert for_tariff(sqlite_town, "flat", 1000).spreads == []


def test_free_units_that_count_toward_the_blocks_are_pictured_as_bought(sqlite_town):
    counted = PLAIN["free_basic"] | {"counts_toward_blocks": True}
    sqlite_town.add_tariff(code="counted", free_basic=counted)
    why = for_meter(sqlite_town, sqlite_town.add_meter("counted", indigent=True), 20)
    assert [fill[3:] for fill in why.blocks] == [(500, 0), (0, 100), (0, 0)]


@given(st.sampled_from(example_names()), st.integers(1, 10**6), st.integers(0, 9000))
def test_the_picture_and_the_causes_add_up_to_the_units_on_the_slip(name, cents, bought_tenths):
    tariff = load_tariff(name)
    prospect = file_prospect(tariff, date(2027, 3, 10), Fraction(bought_tenths, 10))
    try:
        purchase = prospect.paying(cents)
    except BadInput:
        assume(False)
    why = explain(prospect, purchase, Versions((Version(1, tariff),)))
    assert why.baseline_tenths + sum(cause.tenths for cause in why.causes) == purchase.tenths
    assert sum(fill.now_tenths for fill in why.blocks) == purchase.tenths
    assert sum(fill.before_tenths for fill in why.blocks) == bought_tenths
