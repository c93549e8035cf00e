import itertools
from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sqlalchemy import exc

from vending.amounts import kwh_text, money_text
from vending.errors import Conflict, NoFunds, Refusal
from vending.services import ledger, minting
from vending.services.quotes import vendor_prospect
from vending.services.slips import as_text, slip_lines

SALE_TABLES = ("sales", "sale_keys", "tokens", "months", "ledger", "vendors", "accounts")


def everything(town):
    return [town.rows(f"SELECT * FROM {table} ORDER BY 1, 2") for table in SALE_TABLES]


def kwh(sale):
    return kwh_text(sale.purchase.tenths)


def test_units_beyond_one_token_come_as_several_that_add_up(town):
    number = town.add_meter("bvm-domestic", indigent=True)
    meter = town.simulate(number)
    assert town.enter(meter, *town.sell(number, "5400").tokens) == ["accepted"] * 3
    assert meter.credit_kwh == "2240.6"


def test_the_quote_is_the_sale_and_the_meter_gets_exactly_its_units(town):
    charges = [{"name": "Network", "amount": "0.37", "per": "day", "max_share_percent": 30}]
    town.add_tariff(code="dear", vat_percent=15, fixed_charges=charges, rounding="nearest")
    payments = st.lists(st.tuples(st.integers(100, 1_000_000), st.integers(0, 400)), max_size=5)

    @settings(max_examples=20)
    @given(st.sampled_from(["dear", "bvm-domestic"]), st.booleans(), payments)
    def check(tariff, indigent, payments):
        number = town.add_meter(tariff, indigent=indigent)
        meter, tenths = town.simulate(number), 0
        for cents, hours in payments:
            town.clock.advance(hours=hours)
            quote = vendor_prospect(town.utility, number).paying(cents)
            sale = town.sell(number, money_text(cents))
            assert sale.purchase == quote
            town.enter(meter, *sale.tokens)
            tenths += quote.tenths + quote.free_tenths
        assert meter.credit_kwh == kwh_text(tenths)

    check()


def test_a_payment_crosses_several_blocks_from_where_the_last_ended(town):
    number = town.add_meter()
    town.sell(number, "45")
    sale = town.sell(number, "635")
    assert [line.watt_hours for line in sale.purchase.blocks] == [5000, 300_000, 10_000]
    assert kwh(sale) == "315.0"


@pytest.mark.parametrize(("amount", "tenths"), [("50.00", 500), ("51.00", 505)])
def test_the_edge_of_a_block_in_quote_and_sale(sqlite_town, amount, tenths):
    number = sqlite_town.add_meter()
    assert vendor_prospect(sqlite_town.utility, number).answering(amount, None).tenths == tenths
    assert sqlite_town.sell(number, amount).purchase.tenths == tenths


def test_thirty_small_payments_are_rounded_once(town):
    number = town.add_meter()
    town.sell(number, "650")
    assert sum(town.sell(number, "1.00").purchase.tenths for _ in range(30)) == 100


def test_the_ledger_shares_a_payment_between_revenue_and_vat(town):
    sale = town.sell(town.add_meter("bvm-domestic"), "19.99")
    entries = f"SELECT debit, credit, cents FROM ledger WHERE reference = '{sale.id}' ORDER BY id"
    assert town.rows(entries) == [("float", "energy", 1738), ("float", "vat", 261)]
    assert town.rows("SELECT float_cents FROM vendors") == [(100_000_000 - 1999,)]


@pytest.mark.parametrize("change", ["UPDATE ledger SET cents = 1", "DELETE FROM ledger"])
def test_the_ledger_is_append_only(town, change):
    with pytest.raises(exc.DBAPIError, match="append-only"):
        town.execute(change)


def test_the_month_turns_at_local_midnight(town):
    town.clock.set("2027-01-31T21:50Z")
    number = town.add_meter(indigent=True)
    assert town.sell(number, "100").month == "2027-01"
    town.clock.set("2027-01-31T22:30Z")
    february = town.sell(number, "50")
    assert (february.month, kwh(february), february.purchase.free_tenths) == (
        "2027-02",
        "50.0",
        500,
    )
    town.clock.set("2027-02-01T00:30Z")
    with pytest.raises(Conflict, match="next are due on 2027-03-01"):
        town.claim(number)


def test_free_units_come_once_do_not_roll_over_and_only_to_the_indigent(town):
    number = town.add_meter(indigent=True)
    town.clock.advance(days=62)
    assert [(token.kind, token.tenths) for token in town.claim(number).tokens] == [("free", 500)]
    assert [(t.kind, t.tenths) for t in town.sell(number, "50").tokens] == [("credit", 500)]
    with pytest.raises(Conflict, match="not on the indigent register"):
        town.claim(town.add_meter())


def test_a_clock_that_steps_back_repeats_no_tid_and_no_free_grant(town):
    number = town.add_meter(indigent=True)
    meter, sales = town.simulate(number), []
    for moment in ["03-31T21:59", "03-31T22:01", "03-31T21:59", "03-31T22:01", "03-11T08:00"]:
        town.clock.set(f"2027-{moment}Z")
        sales.append(town.sell(number, "10"))
    assert [sale.purchase.free_tenths for sale in sales] == [500, 500, 0, 0, 0]
    assert town.enter(meter, *[t for sale in sales for t in sale.tokens]) == ["accepted"] * 7


def test_a_new_version_in_mid_month_keeps_the_position(town):
    number = town.add_meter()
    town.sell(number, "40")
    dearer = [{"up_to_kwh": 50, "price": 2}, {"price": 4}]
    town.add_tariff(blocks=dearer, effective_from=date(2027, 3, 11))
    town.clock.set("2027-03-10T21:59Z")
    assert kwh(town.sell(number, "5")) == "5.0"
    town.clock.set("2027-03-10T22:00Z")
    assert kwh(town.sell(number, "50")) == "15.0"


def test_a_version_that_has_been_sold_under_never_changes(town):
    town.sell(town.add_meter(), "40")
    with pytest.raises(Conflict, match="has been sold under"):
        town.add_tariff(blocks=[{"price": 9}])


def test_a_repeat_gets_the_stored_sale_whatever_has_happened_since(town):
    number = town.add_meter(indigent=True)
    first = town.sell(number, "900", key="once")
    town.execute("UPDATE vendors SET float_cents = 0, suspended_reason = 'late'")
    town.execute("UPDATE meters SET blocked_reason = 'tamper'")
    town.clock.advance(days=400)
    before = everything(town)
    assert town.sell(number, "R 900,00", key="once") == first
    assert everything(town) == before


def test_two_vendors_may_use_the_same_key(town):
    number, (other, _) = town.add_meter(), town.add_vendor("Other", "100")
    assert town.sell(number, "10", "1").id != town.sell(number, "10", "1", other).id


def test_a_refusal_changes_nothing_and_leaves_its_key_free(town):
    number, (small, _) = town.add_meter(indigent=True), town.add_vendor("Small", "100")
    town.sell(town.add_meter(), "10", "used", small)
    before = everything(town)
    for meter, amount, key, code in [
        ("04123456784", "10", "new", "unknown_meter"),
        (number, "0.99", "new", "amount_too_low"),
        (number, "100000.01", "new", "amount_too_high"),
        (number, "90.01", "new", "float_too_low"),
        (number, "10", "used", "idempotency_key_reused"),
    ]:
        with pytest.raises(Refusal) as refusal:
            town.sell(meter, amount, key, small)
        assert (refusal.value.code, everything(town)) == (code, before)
    assert town.sell(number, "90", "new", small).purchase.free_tenths == 500
    with pytest.raises(NoFunds, match=r"only R0\.00 left"):
        town.sell(number, "1", vendor=small)


def test_an_expired_key_is_refused_before_money_moves(town):
    number = town.add_meter()
    town.execute("UPDATE vending_keys SET ken = 100")
    town.execute("UPDATE utility SET revision = 'read the keys again'")
    before = everything(town)
    with pytest.raises(Conflict, match=r"key expired on 2026-08-02.*key change"):
        town.sell(number, "10")
    assert everything(town) == before


def test_a_failure_late_in_the_sale_undoes_all_of_it(town, monkeypatch):
    number = town.add_meter(indigent=True)
    before = everything(town)
    monkeypatch.setattr(ledger, "post_sales", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        town.sell(number, "10")
    assert everything(town) == before


def test_a_token_that_does_not_read_back_is_never_sold(sqlite_town, monkeypatch):
    monkeypatch.setattr(minting, "make_token", lambda *_: "1" * 20)
    with pytest.raises(AssertionError, match="does not read back"):
        sqlite_town.sell(sqlite_town.add_meter(), "10")
    assert sqlite_town.rows("SELECT * FROM sales") == []


def test_a_token_keeps_its_leading_zero_in_the_store_on_the_slip_and_in_json(town):
    number = town.add_meter()
    sales = (town.sell(number, "1") for _ in itertools.count())
    sale = next(sale for sale in sales if sale.tokens[0].digits.startswith("0"))
    digits = sale.tokens[0].digits
    reply = town.client().get(f"/v1/sales/{sale.id}", headers=town.bearer)
    assert (len(digits), reply.json["tokens"][0]["digits"]) == (20, digits)
    assert digits in as_text(slip_lines(town.utility, sale)).replace(" ", "")


def test_no_key_is_stored_in_the_clear(sqlite_town):
    secrets = sqlite_town.utility.catalogue().secrets.values()
    stored = b"".join(file.read_bytes() for file in sqlite_town.home.folder.glob("vending.db*"))
    assert b"Test Municipality" in stored
    for secret in [*secrets, sqlite_town.api_key.encode()]:
        assert secret not in stored
        assert secret.hex().encode() not in stored
