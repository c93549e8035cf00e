"""Lenient in what is read, strict in what is written."""

import copy
import json
import logging

import pytest
import requests
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import electrum_fields as fields
from tests.support.electrum import ENVELOPE, Till, message, new_id, rand
from tests.support.pages import served
from tests.support.town import Clock, Town
from vending.services.home import Home
from vending.services.sales import outcome_of
from vending.sts.meter_numbers import pan_of, with_check_digit
from vending.web.electrum import failures, replies
from vending.web.electrum.app import BASE_PATH, create_electrum
from vending.web.electrum.reading import LARGEST_BODY_BYTES

CARD = "4111111111111111"
JUNK = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(), max_size=60),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("id"), inner),
    max_leaves=3,
)


def paths_in(document, path=()):
    for name, value in document.items() if isinstance(document, dict) else enumerate(document):
        yield (*path, name)
        if isinstance(value, dict | list):
            yield from paths_in(value, (*path, name))


def test_a_vendor_signs_in_with_its_own_id_and_key(till):
    meter, (vendor_id, key) = till.town.add_meter(), till.auth
    for till.auth in (None, (vendor_id, "vk_guess"), (vendor_id, ""), ("2", key), ("Kiosk", key)):
        assert till.look_up(meter).status == till.buy(meter, 1000).status == 401
    client = till.town.client()
    bearer = client.post(f"{BASE_PATH}/meterLookups/{new_id()}", headers=till.town.bearer)
    assert (bearer.status_code, bearer.www_authenticate.type) == (401, "basic")


def test_the_notification_is_not_offered(till):
    id = new_id()
    reply = till.post(f"/events/tokenPurchases?purchaseId={id}", {})
    assert (reply.outcome, reply["id"]) == ("501 FUNCTION_NOT_SUPPORTED", id)
    assert reply["requestType"] == "NOTIFY_TOKEN_PURCHASE"
    assert requests.get(f"{till.url}{BASE_PATH}/meterLookups/{id}", timeout=60).status_code == 405
    assert requests.post(f"{till.url}{BASE_PATH}/other", timeout=60).status_code == 404


def test_a_malformed_purchase_sells_nothing_and_can_be_mended(till):
    meter, id = till.town.add_meter(), new_id()
    good = message(id, meter, purchaseAmount=rand(1000))
    bodies = [b"", b"[]", b"\xff\xfe\xfd", b"[" * 100_000, iter([b" " * LARGEST_BODY_BYTES, b"{}"])]
    bodies += [good | {name: None} for name in ("id", "meter", "purchaseAmount")]
    bodies += [good | {"purchaseAmount": rand(bad)} for bad in (10.5, "ten", True, float("nan"))]
    for body in [*bodies, good | {"id": new_id()}]:
        assert till.post(f"/tokenPurchases/{id}", body).outcome == "400 FORMAT_ERROR"
    assert till.buy(meter, 1000, "R1001").outcome == "400 FORMAT_ERROR"
    assert till.town.rows("SELECT * FROM sale_keys") == []
    assert till.post(f"/tokenPurchases/{id}", good).outcome == 201


def test_a_purchase_is_read_as_tills_really_send_it(till):
    meter = till.town.add_meter()

    def send(path="/tokenPurchases/{}", encoding="utf-8", amount=None):
        id = new_id()[:14] + "f" + new_id()[15:]  # of no version
        body = {"id": id, "meter": {"meterId": meter}, "purchaseAmount": amount or rand(100)}
        text = json.dumps(body | {"client": {"name": "Café"}, "new": {}}, ensure_ascii=False)
        return till.post(path.format(id), text.encode(encoding))

    sold = [send(encoding=encoding) for encoding in ("utf-8-sig", "cp1252", "utf-16")]
    sold += [send("/tokenPurchases/{}/"), send(BASE_PATH + "/tokenPurchases/{}")]
    amounts = [rand("100"), rand(100.0), {"amount": 100}, {"amount": 100, "currency": 710}]
    sold += [send(amount=amount) for amount in amounts]
    assert [each.units for each in sold] == [[("STD", "1.0")]] * 9


def test_no_field_that_is_not_used_can_stop_a_sale_or_spoil_its_reply(any_till):
    meter = any_till.town.add_meter()

    @settings(max_examples=40)
    @given(st.dictionaries(st.sampled_from([*paths_in(ENVELOPE)]), JUNK | st.just("\0\ud800" * 40)))
    def holds(changes):
        envelope = copy.deepcopy(ENVELOPE)
        for path in sorted(changes, key=len, reverse=True):
            holder = envelope
            for name in path[:-1]:
                holder = holder[name]
            holder[path[-1]] = changes[path]
        assert any_till.buy(meter, 100, **envelope).outcome == 201

    holds()


def test_the_slip_names_the_till_and_its_operator(till):
    id = till.buy(till.town.add_meter(), 1000)["id"]
    assert outcome_of(till.town.utility, 1, f"electrum:{id}").operator == "TILL0001 Naledi"


@pytest.mark.parametrize("number", ["04123456784", with_check_digit("010712345678")])
def test_a_swiped_meter_card_stands_in_for_the_number(till, number):
    till.town.add_meter(number=number)
    stripe = {"meterId": "", "track2Data": f"{pan_of(number)}===0211994919011"}
    id = new_id()
    body = message(id, "", purchaseAmount=rand(1000)) | {"meter": stripe}
    assert till.post(f"/tokenPurchases/{id}", body)["meter"] == {"meterId": number}


def test_card_data_is_never_stored_echoed_or_logged(till, caplog, monkeypatch):
    caplog.set_level(logging.DEBUG)
    meter = till.town.add_meter()
    card = {"type": "CARD", "amount": rand(1000), "pan": CARD, "pin": {"pinBlock": CARD}}
    tender = {"tenderType": CARD, "amount": rand(1000), "cardNumber": CARD, "reference": CARD}
    paid = {"paymentMethods": [card], "tenders": [tender], "client": {"id": "1", "pan": CARD}}
    sold, declined = till.buy(meter, 1000, **paid), till.buy(meter, 1, **paid)
    answers = [sold, declined, till.confirm(sold["id"], **paid)]
    answers += [till.reverse(declined["id"], reversalReason=CARD, **paid)]
    answers += [till.post(f"/tokenPurchases/{new_id()}/retry", json.dumps(paid)[:-1])]
    monkeypatch.setattr(replies, "sold", lambda *_: int(f"card {CARD}"))
    answers += [till.buy(meter, 1000, **paid)]
    assert [each.status for each in answers] == [201, 400, 202, 202, 400, 500]
    stored = b"".join(file.read_bytes() for file in till.town.home.folder.rglob("*.*"))
    assert sold["id"].encode() in stored
    assert "ValueError" in caplog.text
    everything = caplog.text + stored.decode("latin-1") + "".join(each.text for each in answers)
    assert CARD not in everything
    assert sold.digits[0] not in caplog.text


def test_another_currency_is_sold_under_its_own_number_or_not_at_all(tmp_path, monkeypatch):
    def town_in(currency):
        with monkeypatch.context() as patch:
            patch.setattr("tests.support.town.add_tariff", lambda *_: None)
            town = Town(Home(tmp_path / currency), Clock())
        town.add_tariff(currency=currency)
        return town

    for currency, outcome in (("NAD", 201), ("UGX", "501 FUNCTION_NOT_SUPPORTED")):
        town = town_in(currency)
        with town.utility, served(town, create_electrum(town.utility)) as server:
            amount = {"amount": 1000, "currency": "516"}
            reply = Till(town, server.url).buy(town.add_meter(), 0, purchaseAmount=amount)
            assert reply.outcome == outcome
            assert len(town.rows("SELECT id FROM sales")) == ('"516"' in reply.text)


def test_every_failure_fits_the_protocol():
    for status, error_type, summary in failures.FAILURES.values():
        assert status in (400, 404, 501)
        fields.check(error_type, fields.ERROR["errorType!"])
        fields.check(summary, fields.ERROR["errorMessage!"])


@pytest.mark.parametrize(
    "wrong", [{}, {"id": "1"}, {"id": 1, "name": ""}, {"id": "1", "name": "x" * 41}]
)
def test_the_check_of_fields_can_fail(wrong):
    with pytest.raises(AssertionError):
        fields.check(wrong, fields.INSTITUTION)
