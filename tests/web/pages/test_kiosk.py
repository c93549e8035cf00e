import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.pages import Visitor, visitor, words
from tests.support.town import CONSOLE
from vending.services import kiosk
from vending.services.reversals import cancel_by_key, decide_reversal
from vending.services.voiding import Bearer
from vending.sts.digits import grouped


def key_of(cashier):
    return re.search(r'name="key" value="([^"]+)"', cashier.get("/kiosk").text)[1]


def sell(cashier, meter, amount="70", key=None, **more):
    fields = {"key": key or key_of(cashier), "meter": meter, "amount": amount}
    return cashier.post("/kiosk/sell", **fields, **more)


def go_on(cashier):
    return cashier.post("/kiosk/next", key=key_of(cashier))


def cents_sold(town):
    return [cents for (cents,) in town.rows("SELECT cents FROM sales ORDER BY account_id, number")]


def token_of(town):
    [(digits,)] = town.rows("SELECT digits FROM tokens")
    return grouped(digits)


@pytest.fixture
def cashier(sqlite_town):
    return visitor(sqlite_town, "cashier")


@pytest.fixture
def meter(sqlite_town):
    return sqlite_town.add_meter(name="Nomsa Dlamini")


def test_a_turn_has_one_sale_however_many_requests_race(town):
    by, meter = town.add_staff("cashier", "cashier"), town.add_meter()

    def turn(_):
        key = kiosk.current_turn(town.utility, by).key
        return kiosk.sell_in_turn(town.utility, by, key, meter, 7000).id

    with ThreadPoolExecutor(8) as pool:
        assert len(set(pool.map(turn, range(8)))) == 1
    assert cents_sold(town) == [7000]


def test_the_same_purchase_again_is_a_new_sale_only_after_going_on(town):
    cashier, meter = visitor(town, "cashier"), town.add_meter()
    first_key = key_of(cashier)
    sell(cashier, meter)
    sell(cashier, meter)
    assert cents_sold(town) == [7000]
    go_on(cashier)
    assert "already been made" in words(sell(cashier, meter, key=first_key))
    sell(cashier, meter)
    assert cents_sold(town) == [7000, 7000]


def test_a_repeated_next_customer_does_not_finish_the_following_sale(sqlite_town, cashier, meter):
    first_key = key_of(cashier)
    sell(cashier, meter)
    go_on(cashier)
    sell(cashier, meter, "20")
    cashier.post("/kiosk/next", key=first_key)
    assert "Sold 10.0 kWh for R20.00" in words(cashier.get("/kiosk"))


@pytest.mark.parametrize("amount", ["80", "nonsense"])
def test_a_changed_repeat_shows_the_first_sale_and_sells_nothing(
    sqlite_town, cashier, meter, amount
):
    sell(cashier, meter)
    page = words(sell(cashier, meter, amount))
    assert "Nothing was sold just now" in page
    assert token_of(sqlite_town) in page
    assert cents_sold(sqlite_town) == [7000]


def test_a_request_that_arrives_after_the_sale_was_made_afresh_sells_nothing(
    sqlite_town, cashier, meter
):
    delayed_key = key_of(cashier)
    reopened = Visitor(sqlite_town.client(), "cashier")
    reopened.post("/kiosk/next", key=delayed_key)
    sell(reopened, meter)
    go_on(reopened)
    sell(cashier, meter, key=delayed_key)
    assert cents_sold(sqlite_town) == [7000]


def test_an_unfinished_sale_waits_for_its_own_cashier_alone(sqlite_town, cashier, meter):
    sell(cashier, meter)
    sqlite_town.clock.advance(days=1)
    assert token_of(sqlite_town) in words(Visitor(sqlite_town.client(), "cashier").get("/kiosk"))
    assert "Sell electricity" in words(visitor(sqlite_town, "cashier", "colleague").get("/kiosk"))


def test_a_key_that_the_server_did_not_give_sells_nothing(sqlite_town, cashier, meter):
    assert "out of date" in words(sell(cashier, meter, key="invented"))
    assert cents_sold(sqlite_town) == []


def test_a_key_that_the_vendor_cancelled_does_not_jam_the_kiosk(sqlite_town, cashier, meter):
    cancel_by_key(sqlite_town.utility, CONSOLE, key_of(cashier))
    assert "Sold 60.0 kWh" in words(sell(cashier, meter))


@pytest.mark.parametrize(
    ("amount", "fault"),
    [("7O", "is not a number"), ("0", "is zero"), ("200", "float has only R100.00 left")],
)
def test_a_refused_amount_is_kept_and_can_be_corrected(sqlite_town, cashier, meter, amount, fault):
    sqlite_town.execute("UPDATE vendors SET float_cents = 10000")
    key = key_of(cashier)
    refused = sell(cashier, meter, amount)
    assert re.search(f'id="amount-1-error">[^<]*{fault}', refused.text)
    assert f'name="amount" value="{amount}"' in refused.text
    assert "Float R30.00" in words(sell(cashier, meter, key=key))


def test_a_mistyped_meter_is_kept_with_its_fault(cashier):
    reply = cashier.get(f"/kiosk/sell?key={key_of(cashier)}&meter=04000000011")
    assert 'name="meter" value="04000000011"' in reply.text
    assert re.search('id="meter-1-error">[^<]*check digit', reply.text)


def test_free_units_are_claimed_once_without_a_purchase(sqlite_town, cashier):
    meter = sqlite_town.add_meter(indigent=True)
    assert "Gave 50.0 free kWh" in words(sell(cashier, meter, "", free_units_only="yes"))
    go_on(cashier)
    assert "have been issued" in words(sell(cashier, meter, "", free_units_only="yes"))
    assert cents_sold(sqlite_town) == [0]


def test_after_the_hand_over_tokens_show_only_on_a_recorded_copy(sqlite_town, cashier, meter):
    address = sell(cashier, meter).request.path
    go_on(cashier)
    assert token_of(sqlite_town) not in words(cashier.get(address))
    copy = words(cashier.post("/kiosk/reprint", meter=meter))
    assert "*** COPY ***" in copy
    assert token_of(sqlite_town) in copy
    assert ("cashier", "reprint") in sqlite_town.rows("SELECT who, action FROM staff_actions")


def test_another_vendors_sale_is_unknown(sqlite_town, cashier, meter):
    sale = sqlite_town.sell(meter, "70", vendor=sqlite_town.add_vendor("Rival", "100")[0])
    replies = [
        cashier.get(f"/kiosk/sales/{sale.id}"),
        cashier.get(f"/kiosk/reversal?sale={sale.receipt}"),
        cashier.post("/kiosk/reprint", sale=sale.receipt),
        cashier.post(f"/kiosk/sales/{sale.id}/reversal", why="Spite"),
    ]
    assert [reply.status_code for reply in replies] == [404] * 4
    assert sale.receipt not in cashier.get("/kiosk").text


def test_a_reversal_is_requested_and_shows_in_the_cash_up_once_approved(
    sqlite_town, cashier, meter
):
    address = sell(cashier, meter).request.path
    sqlite_town.sell(meter, "30")
    assert cashier.post(f"{address}/reversal", why="").status_code == 422
    assert "give no refund yet" in words(cashier.post(f"{address}/reversal", why="Wrong meter"))
    decide_reversal(sqlite_town.utility, CONSOLE, 1, Bearer.UTILITY, "Agreed")
    voided = cashier.get(address)
    assert "The utility approved the reversal" in words(voided)
    assert 'class="slip"' not in voided.text
    cash_up = words(cashier.get("/kiosk/cash-up"))
    assert "You took R70.00 All tills took R100.00" in cash_up
    assert "Reversed (1) R70.00 Closing float R999,970.00" in cash_up
    assert "All tills took R0.00" in words(cashier.get("/kiosk/cash-up?day=2027-03-09"))
