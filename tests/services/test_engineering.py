import pytest

from tests.support.keys import to_new_revision
from tests.support.town import CONSOLE, refused
from vending.services.engineering import display_token, make_engineering_token, staff_tokens
from vending.services.meters import add_meter
from vending.sts.tokens import DISPLAY_BITS


def test_each_engineering_token_does_its_work_once(town):
    number = town.add_meter()
    meter = town.simulate(number)
    town.enter(meter, *town.sell(number, "10").tokens)
    meter.tampered = True
    orders = {"clear_tamper": 0, "clear_credit": 0, "power_limit": 4600, "unbalance_limit": 16385}

    for kind, watts in orders.items():
        [token] = make_engineering_token(town.utility, CONSOLE, number, kind, "Visit", watts)
        assert town.enter(meter, token, token) == ["accepted", "used"]

    assert (meter.tampered, meter.credit_kwh, meter.power_limit_watts) == (False, "0.0", 4600)
    assert meter.unbalance_limit_watts == 16394  # the next step that a token can hold
    assert token.label == "Unbalance limit, 16394 W"
    made = staff_tokens(town.utility, CONSOLE, number)
    assert [each.token.kind for each in made] == list(orders)[::-1]
    assert made[0].token == token
    assert token.digits not in str(town.rows("select * from staff_actions")) + repr(made)
    assert town.enter(meter, *town.sell(number, "10").tokens) == ["accepted"]


def test_an_engineering_token_comes_after_the_key_change_that_it_needs(sqlite_town):
    town, number = sqlite_town, sqlite_town.add_meter()
    meter = town.simulate(number)
    to_new_revision(town, number)

    tokens = make_engineering_token(town.utility, CONSOLE, number, "clear_tamper", "Visit")

    assert town.enter(meter, *tokens)[3:] == ["key_changed", "accepted"]


def test_an_engineering_token_needs_a_clerk_and_a_reason(sqlite_town):
    town, number = sqlite_town, sqlite_town.add_meter()
    auditor = town.add_staff("aud", "auditor")
    for by, why, code in [(auditor, "Visit", "forbidden"), (CONSOLE, "", "bad_why")]:
        with refused(code):
            make_engineering_token(town.utility, by, number, "clear_tamper", why)


@pytest.mark.parametrize("number", ["04123456784", "0100000000008"])
def test_a_display_token_shows_what_was_asked_for(sqlite_town, number):
    town = sqlite_town
    add_meter(town.utility, CONSOLE, number, "plain")
    meter = town.simulate(number)

    def shown(*tests):
        return meter.enter(display_token(number, tests).digits, town.clock()).message

    assert shown("Tariff index", "key_revision") == "KRN 1 type 2; TI 01"
    assert len(shown().split("; ")) == len(DISPLAY_BITS)
    with refused("unknown_test"):
        shown("weather")
