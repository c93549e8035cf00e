"""A purchase is charged once, and a till is never told that one failed when it has sold."""

import socket
from functools import partial
from urllib.parse import urlsplit

import pytest
import requests

from tests.support.electrum import Till, message, new_id, rand
from tests.support.pages import served
from tests.support.town import CONSOLE
from tests.support.vendors import at_once, float_of, reverse
from vending.errors import Conflict, NoFunds, Unavailable
from vending.services.deposits import record_deposit
from vending.services.electrum import purchases
from vending.services.meters import block_meter
from vending.services.sales import outcome_of
from vending.services.vendor_keys import revoke_keys, rotate_key
from vending.services.vendors import suspend_vendor
from vending.web.electrum import replies
from vending.web.electrum.app import BASE_PATH, create_electrum
from vending.web.electrum.reading import LARGEST_BODY_BYTES


def charged(town):
    return 100_000_000 - float_of(town, town.vendor)


def test_a_purchase_whose_reply_is_lost_and_is_then_retried_is_charged_once(any_till):
    town, meter, id = any_till.town, any_till.town.add_meter(), new_id()
    application, wall = create_electrum(town.utility), town.simulate(meter)

    def hanging_up(environ, start_response):
        body = application(environ, start_response)
        environ["werkzeug.socket"].shutdown(socket.SHUT_RDWR)
        return body

    with served(town, hanging_up) as server, pytest.raises(requests.ConnectionError):
        Till(town, server.url).buy(meter, 5000, id)
    assert charged(town) == 5000
    first, second = any_till.retry(meter, 5000, id), any_till.retry(meter, 5000, id)
    assert (first.outcome, first.text) == (201, second.text)
    assert charged(town) == 5000
    assert town.enter(wall, *first.digits, *second.digits) == ["accepted", "used"]
    assert wall.credit_kwh == "50.0"


def test_a_retry_is_matched_by_its_path_and_echoes_its_own_id(till):
    meter, own_id = till.town.add_meter(), new_id()
    sold = till.buy(meter, 1000)
    carried = {"thirdPartyIdentifiers": sold["thirdPartyIdentifiers"]}
    body = message(own_id, meter, purchaseAmount=rand("1000"), **carried)
    assert till.post(f"/tokenPurchases/{sold['id']}/retry", body) == sold | {"id": own_id}


def test_a_retry_of_a_purchase_that_never_arrived_sells(till):
    meter, id = till.town.add_meter(), new_id()
    wall, sold = till.town.simulate(meter), till.retry(meter, 1000, id)
    assert till.town.enter(wall, *sold.digits) == ["accepted"]
    assert till.buy(meter, 1000, id).outcome == "400 DUPLICATE_RECORD"
    assert charged(till.town) == 1000


def test_a_purchase_and_its_retries_at_once_sell_once(any_till):
    meter, id = any_till.town.add_meter(), new_id()
    retry = partial(any_till.retry, meter, 1000, id)
    original, *retries = at_once(partial(any_till.buy, meter, 1000, id), *[retry] * 7)
    assert original.outcome in (201, "400 DUPLICATE_RECORD")
    assert len({tuple(each.digits) for each in retries}) == 1
    assert charged(any_till.town) == 1000


def test_a_retry_for_another_meter_or_amount_is_a_duplicate(till):
    meter, other = till.town.add_meter(), till.town.add_meter()
    id = till.buy(meter, 1000)["id"]
    for changed in ((other, 1000), (meter, 1001), ("123", 1000), (meter, -1), (meter, 0)):
        reply = till.retry(*changed, id)
        assert (reply.outcome, reply["originalId"]) == ("400 DUPLICATE_RECORD", id)
    assert till.retry(meter, 1000, id).outcome == 201


def test_a_retry_of_a_sale_that_the_till_or_the_staff_reversed_is_declined(any_till):
    town, meter = any_till.town, any_till.town.add_meter()
    by_till, by_staff = any_till.buy(meter, 1000)["id"], any_till.buy(meter, 1000)["id"]
    any_till.reverse(by_till)
    reverse(town, outcome_of(town.utility, town.vendor.id, f"electrum:{by_staff}"))
    for id in (by_till, by_staff):
        assert any_till.retry(meter, 1000, id).outcome == "400 TRANSACTION_DECLINED"


def test_a_retry_gets_its_tokens_whatever_has_since_happened(any_till):
    town, meter = any_till.town, any_till.town.add_meter()
    sold = any_till.buy(meter, 1000)
    suspend_vendor(town.utility, CONSOLE, "Kiosk", "Unpaid")
    block_meter(town.utility, CONSOLE, meter, "Tampering")
    town.add_tariff(vat_percent=15, effective_from="2027-04-01")
    town.clock.advance(days=40)
    assert any_till.retry(meter, 1000, sold["id"]) == sold
    assert any_till.confirm(sold["id"]).outcome == 202


def test_a_key_that_stopped_working_gets_no_tokens_and_no_final_answer_about_a_sale(till):
    town, meter = till.town, till.town.add_meter()
    sold = till.buy(meter, 1000)
    revoke_keys(town.utility, CONSOLE, "Kiosk", None, "Leaked")
    retry = partial(till.retry, meter, 1000)
    for send in (retry, till.confirm, till.reverse):
        assert send(sold["id"]).outcome == "500 OUTCOME_UNKNOWN"
        assert send(new_id()).status == 401
    assert Till(town, till.url, api_key="vk_guess").retry(meter, 1000, sold["id"]).status == 401
    renewed = Till(town, till.url, api_key=rotate_key(town.utility, CONSOLE, "Kiosk"))
    assert renewed.retry(meter, 1000, sold["id"]) == sold


def test_a_declined_purchase_can_never_sell_later(any_till):
    town, meter, id = any_till.town, any_till.town.add_meter(), new_id()
    shop = Till(town, any_till.url, *town.add_vendor("Shop", "5"))
    assert shop.retry(meter, 1000, id).outcome == "400 INSUFFICIENT_FUNDS"
    record_deposit(town.utility, CONSOLE, "Shop", 100_000, "EFT 1")
    assert shop.buy(meter, 1000, id).outcome == "400 DUPLICATE_RECORD"  # the original, delayed
    assert shop.retry(meter, 1000, id).outcome == "400 INSUFFICIENT_FUNDS"
    assert town.rows("SELECT id FROM sales") == []
    assert shop.buy(meter, 1000).outcome == 201


@pytest.mark.parametrize(("route", "outcome"), [("/retry", 201), ("", "400 DUPLICATE_RECORD")])
def test_a_refusal_gives_way_to_a_sale_made_just_after_it(any_till, monkeypatch, route, outcome):
    sell = purchases.sell

    def refused_as_another_try_sells(*order, **options):
        sell(*order, **options)
        raise NoFunds("float_too_low", "")

    monkeypatch.setattr(purchases, "sell", refused_as_another_try_sells)
    assert any_till.buy(any_till.town.add_meter(), 1000, route=route).outcome == outcome


@pytest.mark.parametrize("error", [KeyError("x"), Conflict("meter_blocked", "")])
def test_a_failure_while_replying_leaves_the_outcome_unknown(till, monkeypatch, error):
    def fail(*_):
        raise error

    meter, id = till.town.add_meter(), new_id()
    with monkeypatch.context() as patch:
        patch.setattr(replies, "sold", fail)
        assert till.buy(meter, 1000, id).outcome == "500 OUTCOME_UNKNOWN"
    assert till.retry(meter, 1000, id).units == [("STD", "10.0")]
    assert charged(till.town) == 1000


def test_a_commit_whose_acknowledgement_is_lost_is_no_decline(till, monkeypatch):
    sell, meter, id = purchases.sell, till.town.add_meter(), new_id()

    def unacknowledged(*order, **options):
        sell(*order, **options)
        raise Unavailable("database_unavailable", "db.internal went away")

    with monkeypatch.context() as patch:
        patch.setattr(purchases, "sell", unacknowledged)
        for reply in (till.buy(meter, 1000, id), till.retry(meter, 1000, id)):
            assert reply.outcome == "504 UPSTREAM_UNAVAILABLE"
            assert "db.internal" not in reply.text
    assert till.retry(meter, 1000, id).outcome == 201


@pytest.mark.parametrize("home", ["postgres"], indirect=True)
def test_without_its_database_every_answer_is_504(any_till, postgres):
    town, meter = any_till.town, any_till.town.add_meter()
    sold, name = any_till.buy(meter, 1000), town.home.database_url.rpartition("/")[2]
    postgres.sql(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
    own = f"FROM pg_stat_activity WHERE datname = '{name}'"
    postgres.sql(f"SELECT pg_terminate_backend(pid, 30000) {own}")
    answers = [any_till.retry(meter, 1000, sold["id"]), any_till.buy(meter, 1000)]
    answers += [any_till.confirm(sold["id"]), any_till.reverse(sold["id"]), any_till.look_up(meter)]
    assert {answer.outcome for answer in answers} == {"504 UPSTREAM_UNAVAILABLE"}
    postgres.sql(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
    assert any_till.retry(meter, 1000, sold["id"]) == sold


@pytest.mark.parametrize(
    "body", [b'{"id": ', b"{}", b" " * LARGEST_BODY_BYTES + b"{}"], ids=["cut", "empty", "large"]
)
def test_an_unreadable_retry_is_final_only_if_nothing_was_sold_or_can_be(till, body):
    meter, unsold = till.town.add_meter(), new_id()
    id = till.buy(meter, 1000)["id"]
    assert till.post(f"/tokenPurchases/{id}/retry", body).outcome == "500 OUTCOME_UNKNOWN"
    assert till.post(f"/tokenPurchases/{id}", body).outcome == "400 DUPLICATE_RECORD"
    assert till.post(f"/tokenPurchases/{unsold}/retry", body).outcome == "400 FORMAT_ERROR"
    assert till.buy(meter, 1000, unsold).outcome == "400 DUPLICATE_RECORD"
    assert charged(till.town) == 1000


def test_a_body_that_is_cut_off_in_transit_is_no_final_failure(till):
    credentials = requests.auth.HTTPBasicAuth(*till.auth)(requests.Request()).headers
    head = f"POST {BASE_PATH}/tokenPurchases/{new_id()}/retry HTTP/1.1\r\nHost: 127.0.0.1\r\n"
    head += f"Authorization: {credentials['Authorization']}\r\nContent-Length: 500\r\n\r\n"
    with socket.create_connection(("127.0.0.1", urlsplit(till.url).port), 60) as connection:
        connection.sendall(head.encode() + b'{"id":')
        connection.shutdown(socket.SHUT_WR)
        assert connection.recv(4096).split()[1] == b"500"
