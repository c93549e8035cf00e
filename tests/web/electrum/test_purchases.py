"""Look-ups, trials and purchases, and the ways in which they are declined."""

from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.electrum import ENVELOPE, Till, new_id, rand
from tests.support.keys import OLD_KEY, meter_under
from tests.support.town import CONSOLE, Clock, Town, meter_number
from tests.support.vendors import float_of
from vending.services.arrears import Request, change_arrears
from vending.services.audit import run_audit
from vending.services.home import Home
from vending.services.meters import block_meter, replace_meter
from vending.services.settings import change_settings
from vending.services.vendors import set_terms, suspend_vendor

LADEN = {
    "code": "laden",
    "vat_percent": 15,
    "fixed_charges": [{"name": "Service", "amount": 23, "per": "month"}],
    "levies": [{"name": "Rural", "percent": 6, "taxed": False}],
}


def owing(town, cents, share_percent, tariff="plain", **options):
    meter = town.add_meter(tariff, **options)
    change_arrears(town.utility, CONSOLE, meter, Request("add", cents, share_percent * 100), "Old")
    return meter


def test_a_lookup_gives_the_limits_the_arrears_and_whether_free_units_are_due(any_till):
    meter = owing(any_till.town, 50_000, 25, indigent=True, name="T Dube", address="1 Long St")
    found = any_till.look_up(meter)
    assert found.outcome == 201
    assert (found["minAmount"], found["maxAmount"]) == (rand(100), rand(10_000_000))
    assert (found["arrearsAmount"], found["bsstDue"]) == (rand(50_000), True)
    assert found["customer"] == {"lastName": "T Dube"}
    assert found["utility"] == {"name": "Test Municipality", "vatRegNum": "4000000001"}
    assert (found["meter"]["tariffIndex"], found["meter"]["algorithmCode"]) == ("01", "11")
    assert any_till.look_up(meter, found["id"]).outcome == "400 DUPLICATE_RECORD"
    any_till.buy(meter, 10_000)
    later = any_till.look_up(meter)
    assert (later["arrearsAmount"], later["bsstDue"]) == (rand(47_500), False)


def test_the_least_amount_of_a_lookup_buys_units_after_the_charges(till):
    till.town.add_tariff(**LADEN)
    meter = till.town.add_meter("laden")
    least = till.look_up(meter)["minAmount"]["amount"]
    assert till.buy(meter, 2300).outcome == "400 AMOUNT_TOO_LOW"
    assert (least, till.buy(meter, least).units) == (2311, [("STD", "0.2")])


def test_a_purchase_gives_block_lines_and_tokens_that_the_meter_takes(any_till):
    town = any_till.town
    meter = town.add_meter("bvm-domestic", indigent=True)
    wall, sold = town.simulate(meter), any_till.buy(meter, 90_000)
    assert (sold.outcome, sold.units) == (201, [("STD", "503.3"), ("BSST", "50.0")])
    bought, free = sold["tokens"]
    assert bought["amount"] == rand(78_261) | {"tax": 11_739, "taxType": "VAT", "taxRate": 15}
    assert free["amount"] == rand(0)
    assert '{"units":153.275,"rate":199.130435}' in sold.text
    cost = sum(line["units"] * line["rate"] for line in bought["tariffCalc"])
    assert round(cost) == 78_261
    assert sold["vatInvoiceNumber"] == bought["receiptNum"] == "0000001-0001"
    assert town.enter(wall, *sold.digits) == ["accepted", "accepted"]
    assert wall.credit_kwh == "553.3"


def test_a_reply_repeats_the_envelope_and_adds_the_sales_id_and_voucher(till):
    sold = till.buy(till.town.add_meter(), 1000, new_id().upper())
    [(sale_id, voucher)] = till.town.rows("SELECT id, voucher FROM sales")
    own = {"institutionId": "prepaid-vending", "transactionIdentifier": sale_id}
    expected = ENVELOPE | {"thirdPartyIdentifiers": [*ENVELOPE["thirdPartyIdentifiers"], own]}
    assert {name: sold[name] for name in ENVELOPE} == expected
    assert sold["id"].isupper()
    assert sold["slipData"]["messageLines"][-1]["barcode"]["data"] == voucher


def test_debt_and_charges_come_out_of_the_amount(till):
    till.town.add_tariff(**LADEN)
    sold = till.buy(owing(till.town, 50_000, 25, "laden"), 10_000)
    [debt], [service, levy] = sold["debtRecoveryCharges"], sold["serviceCharges"]
    assert (debt["amount"]["amount"], debt["balance"]) == (2500, rand(47_500))
    assert service == {
        "amount": rand(2000) | {"tax": 300, "taxType": "VAT"},
        "description": "Service 2027-03",
    }
    assert (levy["description"], levy["amount"]["tax"]) == ("Rural", 0)
    assert sold.units == [("STD", "49.5")]


def test_a_payment_that_buys_no_token_still_adds_up(till):
    till.town.add_tariff(code="down", rounding="down", vat_percent=15)
    meter = owing(till.town, 2000, 100, "down")
    all_debt, with_cents_over = till.buy(meter, 1000), till.buy(meter, 1005)
    assert all_debt["tokens"] == with_cents_over["tokens"] == []
    assert "No units were bought" in all_debt.slip
    assert with_cents_over["serviceCharges"][0]["description"] == "Energy, less than 0.1 kWh"


def test_a_large_purchase_shares_its_money_and_blocks_between_its_tokens(till):
    meter = till.town.add_meter("bvm-domestic")
    wall, sold = till.town.simulate(meter), till.buy(meter, 540_000)
    assert sold.units == [("STD", "2190.4"), ("STD", "0.2")]
    units = [[str(line["units"]) for line in token["tariffCalc"]] for token in sold["tokens"]]
    assert units == [["50.000", "300.000", "250.000", "1590.400"], ["0.120"]]
    assert till.town.enter(wall, *sold.digits) == ["accepted", "accepted"]
    assert wall.credit_kwh == "2190.6"


def test_any_purchase_is_as_its_trial_said_and_adds_up(till):
    till.town.add_tariff(**LADEN)

    def lines(reply):
        tokens = [(t["units"], t["amount"], t.get("tariffCalc")) for t in reply["tokens"]]
        debts = [(d["amount"], d["balance"]) for d in reply.get("debtRecoveryCharges", [])]
        return tokens, debts, reply.get("serviceCharges"), reply["amounts"]

    @settings(max_examples=25)
    @given(st.integers(10_000, 2_000_000), st.integers(1, 100_000), st.booleans())
    def holds(cents, arrears_cents, indigent):
        meter = owing(till.town, arrears_cents, 33, "laden", indigent=indigent)
        tried, sold = till.trial(meter, cents), till.buy(meter, cents)
        assert lines(tried) == lines(sold)
        assert sold["amounts"]["approvedAmount"] == rand(cents)

    holds()


def test_a_trial_changes_nothing_and_its_tokens_are_no_use(till):
    town, meter = till.town, till.town.add_meter(indigent=True)
    wall, tried = town.simulate(meter), till.trial(meter, 5100)
    assert (tried.outcome, tried.units) == (200, [("STD", "50.5"), ("BSST", "50.0")])
    assert tried.digits == ["0" * 20] * 2
    assert "accepted" not in town.enter(wall, *tried.digits)
    assert till.trial(meter, 0).units == [("BSST", "50.0")]
    for table in ("sales", "sale_keys", "months", "tokens", "electrum_requests"):
        assert town.rows(f"SELECT * FROM {table}") == []
    assert till.buy(meter, 5100, tried["id"]).units == tried.units


def test_an_amount_of_0_claims_the_free_units_once(till):
    town, meter = till.town, till.town.add_meter(indigent=True)
    wall, claimed = town.simulate(meter), till.buy(meter, 0)
    assert (claimed.outcome, claimed.units) == (201, [("BSST", "50.0")])
    assert town.enter(wall, *claimed.digits) == ["accepted"]
    assert till.retry(meter, 0, claimed["id"]).digits == claimed.digits
    assert till.buy(meter, 0).outcome == till.trial(meter, 0).outcome == "400 NO_FREE_UNITS_DUE"
    assert float_of(town, town.vendor) == 100_000_000


def test_both_interfaces_give_the_same_units_and_the_same_ledger(any_till, tmp_path):
    def prepare(town):
        town.add_tariff(**LADEN)
        set_terms(town.utility, CONSOLE, "Kiosk", {"commission_percent": "2.5"})
        return owing(town, 50_000, 25, "laden", indigent=True)

    def books(town):
        ledger = "SELECT kind, debit, credit, cents, vendor_id, account_id FROM ledger ORDER BY id"
        queries = ledger, "SELECT * FROM months", "SELECT float_cents FROM vendors"
        return [town.rows(query) for query in queries]

    other = Town(Home(tmp_path / "other"), Clock())
    with other.utility:
        meter, client = prepare(any_till.town), other.client()
        assert prepare(other) == meter
        for cents in (11_999, 90_000, 1_000_001):
            sold = any_till.buy(meter, cents)
            sale = client.post(
                "/v1/sales",
                json={"meter": meter, "amount": str(Decimal(cents) / 100)},
                headers=other.bearer | {"Idempotency-Key": new_id()},
            ).json
            assert [units for _, units in sold.units] == [each["kwh"] for each in sale["tokens"]]
            assert sold["taxTotal"]["amount"] == Decimal(sale["vat"]) * 100
        assert books(any_till.town) == books(other)
    assert {"float", "vat", "arrears"} <= {b for row in books(any_till.town)[0] for b in row[1:3]}
    assert run_audit(any_till.town.utility, CONSOLE).faults == []


def test_a_purchase_id_collides_with_no_key_of_v1_and_no_other_vendors(till):
    town, meter, id = till.town, till.town.add_meter(), new_id()
    town.sell(meter, "10", key=id)
    rival = Till(town, till.url, *town.add_vendor("Rival", "100"))
    assert till.buy(meter, 1000, id).outcome == rival.retry(meter, 1000, id).outcome == 201
    headers = town.bearer | {"Idempotency-Key": f"electrum:{new_id()}"}
    taken = town.client().post("/v1/sales", json={"meter": meter, "amount": "10"}, headers=headers)
    assert taken.json["code"] == "bad_idempotency_key"
    assert len(town.rows("SELECT id FROM sales")) == 3


def test_a_second_plain_purchase_is_a_duplicate_even_if_identical(any_till):
    meter = any_till.town.add_meter()
    id = any_till.buy(meter, 1000)["id"]
    for again in ((meter, 1000, id), (meter, 2000, id), ("1", -1, id), (meter, 1000, id.upper())):
        assert any_till.buy(*again).outcome == "400 DUPLICATE_RECORD"
    assert float_of(any_till.town, any_till.town.vendor) == 99_999_000


@pytest.mark.parametrize("meter", [meter_number(99), "04123456785", "ABC123", "1" * 20])
def test_an_unknown_meter_is_named_as_such_by_every_request(till, meter):
    replies = [ask(meter, 1000) for ask in (till.buy, till.trial)]
    replies += [ask(meter) for ask in (till.look_up, till.reprint, till.change_key)]
    replies += [till.report_fault(meter), till.reprint(meter, originalRef="0000001-0001")]
    assert {reply.outcome for reply in replies} == {"400 UNKNOWN_METER_ID"}


def test_an_amount_outside_the_limits_is_declined(till):
    meter = till.town.add_meter()
    for ask in (till.buy, till.trial):
        assert ask(meter, 99).outcome == "400 AMOUNT_TOO_LOW"
        assert ask(meter, 10_000_001).outcome == "400 AMOUNT_TOO_HIGH"
        assert ask(meter, 2**63 - 1).outcome == "400 AMOUNT_TOO_HIGH"
        assert ask(meter, -100).outcome == "400 INVALID_AMOUNT"
    dollars = till.buy(meter, 0, purchaseAmount={"amount": 1000, "currency": "840"})
    assert (dollars.outcome, "710" in dollars["detailMessage"]) == ("400 INVALID_AMOUNT", True)


def test_each_limit_on_a_vendor_or_a_meter_has_its_own_error(any_till):
    town, meter = any_till.town, any_till.town.add_meter()
    shop = Till(town, any_till.url, *town.add_vendor("Shop", "50"))
    assert shop.buy(meter, 5001).outcome == "400 INSUFFICIENT_FUNDS"
    set_terms(town.utility, CONSOLE, "Shop", {"daily_cap": "20"})
    assert shop.buy(meter, 2001).outcome == "400 LIMIT_EXCEEDED"
    suspend_vendor(town.utility, CONSOLE, "Shop", "Unpaid")
    assert shop.buy(meter, 1000).outcome == "400 INVALID_MERCHANT"
    block_meter(town.utility, CONSOLE, meter, "Tampering")
    for blocked in (any_till.buy(meter, 1000), any_till.look_up(meter)):
        assert (blocked.outcome, "Tampering" in blocked.text) == ("400 METER_ID_BLOCKED", False)
    replace_meter(town.utility, CONSOLE, meter, meter_number(99), "Burnt")
    assert any_till.buy(meter, 1000)["errorMessage"] == "Meter was replaced"
    assert any_till.buy(meter_under(town, OLD_KEY)[0], 1000).outcome == "400 METER_KEY_INVALID"
    assert town.rows("SELECT id FROM sales") == []


def test_long_names_of_ours_are_fitted_to_the_protocol(till):
    names = {"name": "Municipality " * 6, "address": "Long Street " * 13, "vat_number": "4" * 11}
    change_settings(till.town.utility, CONSOLE, names, "")
    charge = {"name": "Network capacity and administration fee", "amount": 1, "per": "month"}
    till.town.add_tariff(code="wordy", fixed_charges=[charge])
    name = "Nomvula Thandeka Precious Zoë van der Westhuizen-Mahlangu"
    sold = till.buy(till.town.add_meter("wordy", name=name), 1000)
    assert " ".join(sold["customer"].values()) == name
    assert "vatRegNum" not in sold["utility"]
    assert sold["serviceCharges"][0]["description"].endswith(" 2027-03")
