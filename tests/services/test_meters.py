from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.town import CONSOLE, meter_number
from vending.errors import BadInput, Conflict, Forbidden, NotFound
from vending.services import meters
from vending.services.approvals import approve
from vending.services.meters import Coding
from vending.services.quotes import public_prospect
from vending.services.register import (
    Filter,
    account_actions,
    account_details,
    account_sales,
    find_accounts,
)

NEW = meter_number(900)


def found(town, text="", **more):
    return [each.meter for each in find_accounts(town.utility, CONSOLE, Filter(text, **more))]


def test_a_new_meter_keeps_the_accounts_month(town):
    old = town.add_meter(indigent=True)
    first = town.sell(old, "50", key="before")
    assert (first.purchase.tenths, first.purchase.free_tenths) == (500, 500)
    meters.replace_meter(town.utility, CONSOLE, old, NEW, "Burnt out")

    sale = town.sell(NEW, "20")
    assert (sale.purchase.tenths, sale.purchase.free_tenths) == (100, 0)
    assert town.enter(town.simulate(NEW), *first.tokens[:1], *sale.tokens) == [
        "rejected",
        "accepted",
    ]
    with pytest.raises(Conflict, match="was replaced"):
        town.sell(old, "20")
    assert town.sell(old, "50", key="before").id == first.id
    history = account_sales(town.utility, CONSOLE, sale.account_id)
    assert [each.meter for each in history] == [NEW, old]
    assert found(town, old) == [NEW]


def test_credit_left_on_the_old_meter_reaches_the_new_one_once_another_person_approves(town):
    old, clerk = town.add_meter(), town.add_staff("ann", "clerk")
    request = meters.replace_meter(town.utility, clerk, old, NEW, "Faulty", credit_tenths=123)
    with pytest.raises(Forbidden):
        approve(town.utility, clerk, request)
    (token,) = approve(town.utility, town.add_staff("ben", "clerk"), request)
    wall = town.simulate(NEW)
    assert town.enter(wall, token) == ["accepted"]
    assert wall.credit_kwh == "12.3"


def test_a_refused_replacement_leaves_the_old_meter_selling(town):
    old, other = town.add_meter(), town.add_meter()
    for new in (other, old):
        with pytest.raises(Conflict, match="already registered"):
            meters.replace_meter(town.utility, CONSOLE, old, new, "Faulty")
    with pytest.raises(Forbidden, match="two named staff"):
        meters.replace_meter(town.utility, CONSOLE, old, NEW, "Faulty", credit_tenths=10)
    assert town.sell(old, "10").purchase.tenths == 100
    assert found(town, NEW) == []


def test_of_racing_replacements_one_wins(town):
    old = town.add_meter()

    def replace(serial):
        try:
            meters.replace_meter(town.utility, CONSOLE, old, meter_number(serial), "Faulty")
        except Conflict as refusal:
            return refusal.code
        return "done"

    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(replace, range(900, 904))) == ["done", *["meter_replaced"] * 3]


def test_a_block_stops_sales_and_claims_until_it_is_lifted_even_on_a_new_meter(town):
    old = town.add_meter(indigent=True)
    meters.block_meter(town.utility, CONSOLE, old, "Bypassed")
    for amount in ("10", "0"):
        with pytest.raises(Conflict, match="is blocked") as caught:
            town.sell(old, amount)
        assert "Bypassed" not in caught.value.message
    meters.replace_meter(town.utility, CONSOLE, old, NEW, "Tampered")
    assert found(town, blocked=True) == [NEW]
    meters.unblock_meter(town.utility, CONSOLE, NEW, "Fine paid")
    assert town.sell(NEW, "10").purchase.free_tenths == 500
    assert [(each.what, each.why) for each in account_actions(town.utility, CONSOLE, 1)] == [
        (f"Unblocked meter {NEW}", "Fine paid"),
        (f"Replaced meter {old} with {NEW}", "Tampered"),
        (f"Blocked meter {old}", "Bypassed"),
        (f"Registered meter {old} on plain", ""),
    ]


def test_a_move_to_another_tariff_keeps_the_months_position_and_grant(town):
    town.add_tariff(code="dear", blocks=[{"up_to_kwh": 50, "price": 2}, {"price": 4}])
    meter = town.add_meter(indigent=True)
    town.sell(meter, "45")
    meters.move_to_tariff(town.utility, CONSOLE, meter, " DEAR ", "Now a shop")
    purchase = town.sell(meter, "50").purchase
    assert (purchase.tenths, purchase.free_tenths) == (50 + 100, 0)


def test_an_account_cannot_be_moved_to_a_tariff_that_does_not_sell_yet(sqlite_town):
    sqlite_town.add_tariff(code="next", effective_from="2027-07-01")
    with pytest.raises(Conflict, match="starts only on 2027-07-01"):
        meters.move_to_tariff(sqlite_town.utility, CONSOLE, sqlite_town.add_meter(), "next", "Why")


def test_a_new_lookup_code_ends_the_old_one(sqlite_town):
    town, meter = sqlite_town, sqlite_town.add_meter()
    old_code = town.sell(meter, "10").lookup_code
    code = meters.renew_lookup_code(town.utility, CONSOLE, meter)
    assert town.sell(meter, "10").lookup_code == code
    assert public_prospect(town.utility, meter, code).is_own
    with pytest.raises(Forbidden):
        public_prospect(town.utility, meter, old_code)


def test_accounts_are_found_whatever_the_case_accents_or_order_of_words(town):
    zoe = town.add_meter(name="ZOË O\N{RIGHT SINGLE QUOTATION MARK}Neil", address="12 Kerk St")
    shop = town.add_meter(name="100% Spaza")
    assert found(town, "o'neil, zoe") == found(town, "12 kerk") == found(town, "1") == [zoe]
    assert found(town, "%") == found(town, f"{shop[:4]} {shop[4:]}") == [shop]
    assert found(town, "0400") == [zoe, shop]
    assert found(town, "_") == found(town, "9" * 30) == []
    meters.edit_customer(town.utility, CONSOLE, zoe, name="Dube")
    assert (found(town, "zoe"), found(town, "dube kerk")) == ([], [zoe])


def test_a_meter_keyed_with_another_tariff_index_takes_its_tokens(sqlite_town):
    town = sqlite_town
    sgc, krn, _ = account_details(town.utility, CONSOLE, town.add_meter()).coding
    meter = town.add_meter(coding=Coding(sgc, str(krn), "7"))
    assert account_details(town.utility, CONSOLE, meter).coding == (sgc, krn, "07")
    assert town.enter(town.simulate(meter), *town.sell(meter, "10").tokens) == ["accepted"]
    with pytest.raises(NotFound, match="no vending key for supply group 000123"):
        town.add_meter(coding=Coding(sgc="123"))


def test_changes_need_a_clerk_and_a_reason(sqlite_town):
    town, meter = sqlite_town, sqlite_town.add_meter()
    with pytest.raises(Forbidden):
        meters.block_meter(town.utility, town.add_staff("aud", "auditor"), meter, "Why")
    with pytest.raises(Forbidden):
        account_details(town.utility, town.add_staff("till", "cashier"), meter)
    with pytest.raises(BadInput, match="empty"):
        meters.block_meter(town.utility, CONSOLE, meter, " ")
    assert found(town, blocked=True) == []
