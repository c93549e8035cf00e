import pytest
from playwright.sync_api import expect

from tests.support.pages import put_in_arrears, served, words
from tests.support.town import CONSOLE
from vending.services.settings import change_settings


def ask(town, **fields):
    return town.client().post("/", data=fields)


@pytest.fixture
def owing(sqlite_town):
    """The first slip of a named, indigent account that has since fallen into arrears."""
    meter = sqlite_town.add_meter(name="Nomsa Dlamini", address="7 Protea Street", indigent=True)
    sale = sqlite_town.sell(meter, "50")
    put_in_arrears(sqlite_town, 80_000, 20)
    return sale


def test_an_amount_and_a_tariff_give_units_blocks_average_and_reset(sqlite_town):
    page = words(ask(sqlite_town, amount="R 900,00", tariff="bvm-domestic"))
    assert "R900.00 buys 503.3 units" in page
    assert "Average price: R1.79 a unit" in page
    assert "Next 250 units R2.29 each 153.3 in this purchase 96.7 left at this price" in page
    assert "The blocks start again on 1 April 2027, in 22 days" in page
    assert "R450.00 a month for 2 months 577.8 units in all 74.5 more" in page


def test_the_page_says_what_units_cost(sqlite_town):
    page = words(ask(sqlite_town, amount="600", unit="kwh", tariff="bvm-domestic"))
    assert "600.0 units cost R1,121.50" in page


def test_a_second_purchase_is_told_why_it_buys_less_and_what_waiting_gains(sqlite_town):
    meter = sqlite_town.add_meter()
    sqlite_town.sell(meter, "50")
    page = words(ask(sqlite_town, amount="50", meter=meter))
    assert "R50.00 would buy at the start of a month, with nothing deducted 50.0" in page
    assert "dearer block after 50.0 units this month \N{MINUS SIGN}25.0 Units today 25.0" in page
    assert "R50.00 would buy 50.0 units: 25.0 more" in page


def test_fixed_charges_and_levies_are_put_in_plain_words(sqlite_town):
    charges = [{"name": "<i>Service", "amount": 30}]
    sqlite_town.add_tariff(
        code="x", fixed_charges=charges, levies=[{"name": "Rural", "per_kwh": 1}]
    )
    page = words(ask(sqlite_town, amount="50", tariff="x"))
    assert "<i>Service A fixed charge for March 2027" in page
    assert "Rural A levy, added to the price of every unit. R10.00 You pay R50.00" in page
    assert "April also brings fixed charges of R30.00" in page


def test_a_meter_number_alone_tells_nothing_of_the_account(sqlite_town, owing):
    page = words(ask(sqlite_town, amount="100", meter=owing.meter))
    assert "R100.00 buys 50.0 units" in page
    assert "standard charges only" in page
    assert not any(secret in page for secret in ("Nomsa", "Protea", "arrears", "R780"))


def test_the_look_up_code_adds_the_accounts_debt_and_free_units(sqlite_town, owing):
    sqlite_town.clock.advance(days=30)
    code = owing.lookup_code.lower().replace("-", " ")
    page = words(ask(sqlite_town, amount="100", meter=owing.meter, lookup_code=code))
    assert "20% of each payment goes to arrears. R780.00 is still owed after this. R20.00" in page
    assert "You also get 50.0 free units" in page
    assert "Collect your free units before then" in page
    assert "Nomsa" not in page


def test_a_payment_that_all_goes_to_arrears_says_so(sqlite_town, owing):
    put_in_arrears(sqlite_town, 80_000, 100)
    page = words(ask(sqlite_town, amount="100", meter=owing.meter, lookup_code=owing.lookup_code))
    assert "R100.00 buys 0.0 units All of it goes to what you owe" in page


def test_a_link_may_ask_but_its_look_up_code_is_ignored(sqlite_town, owing):
    query = {"amount": "100", "meter": owing.meter, "lookup_code": owing.lookup_code}
    reply = sqlite_town.client().get("/", query_string=query)
    assert "R100.00 buys 50.0 units" in words(reply)
    assert "standard charges only" in words(reply)


FAULTS = [
    ({"amount": "", "tariff": "plain"}, "amount"),
    ({"amount": "1,122", "tariff": "plain"}, "amount"),
    ({"amount": "0.05", "unit": "kwh", "tariff": "plain"}, "amount"),
    ({"amount": "999999999999", "unit": "kwh", "tariff": "plain"}, "amount"),
    ({"amount": "50"}, "tariff"),
    ({"amount": "50", "tariff": "none\0"}, "tariff"),
    ({"amount": "50", "tariff": "plain", "bought_kwh": "lots"}, "bought_kwh"),
    ({"amount": "50", "meter": "04000000011"}, "meter"),
    ({"amount": "50", "lookup_code": "AAAA-AAAA"}, "meter"),
    ({"amount": "50", "meter": "04000000010", "lookup_code": "AAAA-AAAA"}, "lookup_code"),
]


def test_a_fault_is_shown_beside_its_field_and_the_rest_is_kept(sqlite_town):
    sqlite_town.add_meter()
    client = sqlite_town.client()
    for fields, faulty in FAULTS:
        reply = client.post("/", data=fields)
        assert 400 <= reply.status_code < 500, fields
        assert f'id="{faulty}-1-error"' in reply.text, fields
        assert f'name="amount" value="{fields["amount"]}"' in reply.text


def test_look_ups_by_meter_are_limited_and_those_by_tariff_are_not(town):
    change_settings(town.utility, CONSOLE, {"lookups_per_minute": "2"}, "")
    client, by_meter = town.client(), {"amount": "50", "meter": town.add_meter()}
    assert [client.post("/", data=by_meter).status_code for _ in range(3)] == [200, 200, 429]
    assert client.post("/", data={"amount": "50", "tariff": "plain"}).status_code == 200
    town.clock.advance(minutes=1)
    assert client.post("/", data=by_meter).status_code == 200


def test_the_utility_can_turn_look_ups_by_meter_off(sqlite_town):
    change_settings(sqlite_town.utility, CONSOLE, {"meter_lookups": "no"}, "")
    assert 'name="meter"' not in sqlite_town.client().get("/").text
    assert ask(sqlite_town, amount="50", meter=sqlite_town.add_meter()).status_code == 403


def test_a_small_phone_without_javascript_gets_an_answer_in_under_50_kb(
    sqlite_town, owing, browser
):
    phone = browser.new_context(java_script_enabled=False, viewport={"width": 320, "height": 568})
    with served(sqlite_town) as server, phone:
        page, fetched = phone.new_page(), []
        page.on("request", lambda request: fetched.append(request))
        page.goto(server.url)
        page.get_by_label("Amount", exact=True).fill("100")
        page.get_by_label("Meter number").fill(owing.meter)
        page.get_by_text("Make it exact").click()
        page.get_by_label("Look-up code").fill(owing.lookup_code)
        page.get_by_role("button", name="Show what I get").click()
        expect(page.get_by_text("R100.00 buys 40.0 units")).to_be_in_viewport()
        page.wait_for_load_state()
        assert page.url == f"{server.url}/"
        assert phone.cookies() == []
        # Both pages together, uncompressed, with each file and its headers counted once.
        once = {(request.method, request.url): request for request in reversed(fetched)}
        sizes = [request.sizes() for request in once.values()]
        assert all(url.startswith(server.url) for _, url in once)
    total = sum(size["responseBodySize"] + size["responseHeadersSize"] for size in sizes)
    assert 10_000 < total < 50_000
