import random
from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.pages import put_in_arrears
from tests.support.town import CONSOLE, PLAIN, meter_number, refused
from tests.support.vendors import at_once, book, float_of, reverse, shop
from vending.services.arrears import set_share
from vending.services.audit import run_audit
from vending.services.meters import replace_meter
from vending.services.quotes import vendor_prospect
from vending.services.reprints import reprint
from vending.services.reversals import (
    cancel_by_key,
    decide_reversal,
    find_reversal,
    request_reversal,
    reversal_seal,
)
from vending.services.sale_files import list_reversals, sale_file
from vending.services.slips import as_text, slip_lines
from vending.services.voiding import Bearer, reversal_entries
from vending.tariffs.files import tariff_from
from vending.tariffs.prices import price_list
from vending.tariffs.purchase import Standing, price_payment

SERVICE = {"name": "Service", "amount": 23, "per": "month"}


def standing(town, meter):
    return vendor_prospect(town.utility, meter).standing


def owed(town, meter):
    return {due.month: due.owed_cents for due in standing(town, meter).dues if due.owed_cents}


@pytest.mark.parametrize(
    ("bearer", "loss", "float_cents", "arrears", "losses", "vat"),
    [
        ("utility", 10_000, 100_000, 6200, 10_000, 0),
        ("vendor", 11_500, 88_500, 6200, 0, 1500),
        ("customer", 11_500, 100_000, 17_700, 0, 1500),
    ],
)
def test_approval_undoes_the_sale_and_charges_its_tokens_to_the_bearer(
    town, bearer, loss, float_cents, arrears, losses, vat
):
    # Of 200.00: 62.00 to arrears, 23.00 to the fixed charge, and 100.00 + 15.00 VAT to energy.
    town.add_tariff(code="taxed", vat_percent=15, fixed_charges=[SERVICE])
    vendor, meter = shop(town, 100_000, commission_percent="2"), town.add_meter("taxed")
    put_in_arrears(town, 6200, 50)
    sale = town.sell(meter, "200", vendor=vendor)
    assert (standing(town, meter).arrears_cents, owed(town, meter)) == (0, {})

    reversal = reverse(town, sale, bearer, vendor)

    assert reversal.loss_cents == loss
    assert float_of(town, vendor) == float_cents
    assert standing(town, meter).arrears_cents == arrears == 6200 + book(town, "arrears")
    assert owed(town, meter) == {"2027-03": 2300}
    books = [
        book(town, name) for name in ("losses", "vat", "energy", "fixed_charges", "commission")
    ]
    assert books == [losses, -vat, -10_000, 0, 0]
    again = town.sell(meter, "200", key=sale.idempotency_key, vendor=vendor)
    assert (again.voided_at, again.tokens) == (town.clock(), sale.tokens)
    with town.utility.db.read() as connection:
        stored = find_reversal(connection, reversal.id)
    assert stored.seal == reversal_seal(stored, town.utility.catalogue())
    assert stored.seal != reversal_seal(stored._replace(loss_cents=1), town.utility.catalogue())


@given(st.integers(200, 10**7), st.integers(0, 9000), st.sampled_from(Bearer))
def test_every_cent_of_a_void_sale_is_debt_put_back_or_loss_or_forgone_vat(cents, share, bearer):
    levies = [{"name": "Rural", "percent": 6, "taxed": False}, {"name": "Fuel", "per_kwh": "0.07"}]
    prices = price_list(tariff_from(PLAIN | {"vat_percent": 15, "levies": levies}), 3)
    debts = Standing(arrears_cents=10**6, arrears_share_basis_points=share)
    purchase = price_payment(prices, debts, cents)
    entries = reversal_entries(purchase, 7, bearer)
    recovered = 10**6 - purchase.arrears_left_cents
    forgone = purchase.vat_cents if bearer is Bearer.UTILITY else 0
    assert recovered + entries.loss_cents + forgone == cents
    assert entries.float_cents == cents - 7 - entries.loss_cents * (bearer is Bearer.VENDOR)
    assert entries.arrears_cents == recovered + entries.loss_cents * (bearer is Bearer.CUSTOMER)


def test_the_latest_sale_of_the_month_gives_its_position_back(town):
    meter = town.add_meter("bvm-domestic")
    town.sell(meter, "100")
    mistake = town.sell(meter, "800")
    assert reverse(town, mistake).position_returned
    again = town.sell(meter, "800")
    assert again.purchase == mistake.purchase
    assert town.rows("SELECT counted_tenths, bought_tenths FROM months") == [(5033, 5033)]
    assert town.enter(town.simulate(meter), *mistake.tokens, *again.tokens) == ["accepted"] * 2


def test_an_earlier_sale_keeps_its_place_and_nothing_is_repriced(town):
    meter = town.add_meter()
    first, second = town.sell(meter, "50"), town.sell(meter, "20")
    assert not reverse(town, first).position_returned
    assert standing(town, meter).counted_tenths == 600
    assert reverse(town, second).position_returned
    assert standing(town, meter).counted_tenths == 500


def test_sales_reversed_newest_first_each_give_their_position_back(sqlite_town):
    meter = sqlite_town.add_meter()
    sold = [sqlite_town.sell(meter, "50") for _ in range(3)]
    places = [reverse(sqlite_town, sale).after_sale_number for sale in reversed(sold)]
    assert (places, standing(sqlite_town, meter).position_kwh) == ([3, 3, 3], 0)


def test_last_months_sale_is_reversed_in_the_open_month_and_moves_no_position(town):
    meter = town.add_meter()
    sale = town.sell(meter, "50")
    town.clock.set("2027-03-31T22:00:00Z")
    assert not reverse(town, sale).position_returned
    assert town.rows("SELECT month, counted_tenths FROM months") == [("2027-03", 500)]
    posted = town.rows("SELECT DISTINCT posted_at FROM ledger WHERE kind IN ('reversal', 'loss')")
    assert posted == [("2027-03-31T22:00:00.000Z",)]


@pytest.mark.parametrize(("counts", "tenths"), [(False, 0), (True, 500)])
def test_the_free_grant_is_never_given_back(sqlite_town, counts, tenths):
    town = sqlite_town
    town.add_tariff(code="free", free_basic={"kwh": 50, "counts_toward_blocks": counts})
    meter = town.add_meter("free", indigent=True)
    reverse(town, town.sell(meter, "20"))
    after = standing(town, meter)
    assert (after.counted_tenths, after.position_kwh * 10, after.free_tenths) == (tenths, tenths, 0)


def test_a_claim_of_free_units_cannot_be_reversed(sqlite_town):
    claim, till = sqlite_town.claim(sqlite_town.add_meter(indigent=True)), sqlite_town.vendor.actor
    with refused("nothing_to_reverse"):
        request_reversal(sqlite_town.utility, till, claim.id, "x")
    sale, reversal = cancel_by_key(sqlite_town.utility, till, claim.idempotency_key)
    assert (sale.id, reversal) == (claim.id, None)


def test_past_months_fixed_charges_come_back_on_their_own_terms(town):
    charge = SERVICE | {"max_share_percent": 50}
    town.add_tariff(code="fixed", vat_percent=15, fixed_charges=[charge])
    later = {"vat_percent": 20, "effective_from": "2027-04-01"}
    town.add_tariff(code="fixed", fixed_charges=[SERVICE | {"amount": 30}], **later)
    meter = town.add_meter("fixed")
    town.clock.set("2027-04-10T08:00:00Z")
    before = standing(town, meter).dues
    sale = town.sell(meter, "200")
    town.clock.set("2027-05-10T08:00:00Z")
    town.sell(meter, "200")
    reverse(town, sale)
    assert owed(town, meter) == {"2027-03": 2300, "2027-04": 3000}
    assert standing(town, meter).dues[:2] == before


def test_two_sales_that_shared_a_past_charge_each_put_their_part_back(sqlite_town):
    sqlite_town.add_tariff(code="fixed", fixed_charges=[SERVICE | {"max_share_percent": 50}])
    meter, twin = sqlite_town.add_meter("fixed"), sqlite_town.add_meter("fixed")
    sold = [sqlite_town.sell(meter, "30") for _ in range(2)]
    sqlite_town.clock.advance(days=30)
    for sale in sold:
        reverse(sqlite_town, sale)
    assert standing(sqlite_town, meter) == standing(sqlite_town, twin)


def test_a_part_payment_of_a_daily_charge_is_put_back_to_the_cent(sqlite_town):
    daily = {"name": "Daily", "amount": "3.333", "per": "day", "max_share_percent": 10}
    sqlite_town.add_tariff(code="daily", fixed_charges=[daily])
    meter, twin = sqlite_town.add_meter("daily"), sqlite_town.add_meter("daily")
    sqlite_town.clock.advance(days=5)
    sale = sqlite_town.sell(meter, "77.77")
    sqlite_town.clock.advance(days=30)
    assert owed(sqlite_town, meter) != owed(sqlite_town, twin)
    reverse(sqlite_town, sale)
    assert standing(sqlite_town, meter) == standing(sqlite_town, twin)


def test_a_payment_that_all_went_to_arrears_is_reversed_without_loss(sqlite_town):
    meter = sqlite_town.add_meter()
    put_in_arrears(sqlite_town, 10_000, 100)
    request = request_reversal(sqlite_town.utility, CONSOLE, sqlite_town.sell(meter, "40").id, "x")
    reversal = decide_reversal(sqlite_town.utility, CONSOLE, request.id, Bearer.UTILITY, "x")
    assert (reversal.loss_cents, standing(sqlite_town, meter).arrears_cents) == (0, 10_000)


def test_a_request_changes_nothing_and_can_be_made_again_once_declined(town):
    vendor, meter = shop(town), town.add_meter()
    sale = town.sell(meter, "50", vendor=vendor)
    ask = partial(request_reversal, town.utility, vendor.actor, sale.receipt, "Wrong meter")
    first = ask()
    assert ask() == first
    decide_reversal(town.utility, CONSOLE, first.id, None, "The token was entered")
    with refused("already_decided"):
        decide_reversal(town.utility, CONSOLE, first.id, Bearer.VENDOR, "x")
    assert cancel_by_key(town.utility, vendor.actor, sale.idempotency_key).reversal.id == first.id
    assert ask().id != first.id
    assert (float_of(town, vendor), standing(town, meter).counted_tenths) == (95_000, 500)
    history = [each.action for each in sale_file(town.utility, CONSOLE, sale.id).history]
    assert history == ["reversal request", "reversal decline", "reversal request"]


def test_only_its_vendor_or_a_clerk_asks_and_only_a_clerk_decides(sqlite_town):
    town, utility = sqlite_town, sqlite_town.utility
    sale, auditor = town.sell(town.add_meter(), "50"), town.add_staff("auditor", "auditor")
    with refused("unknown_sale"):
        request_reversal(utility, shop(town).actor, sale.id, "x")
    with refused("forbidden"):
        request_reversal(utility, auditor, sale.id, "x")
    with refused("bad_why"):
        request_reversal(utility, CONSOLE, sale.id, " ")
    request = request_reversal(utility, town.add_staff("cashier", "cashier"), sale.id, "x")
    for who in (town.vendor.actor, auditor):
        with refused("forbidden"):
            decide_reversal(utility, who, request.id, Bearer.CUSTOMER, "x")


def test_nobody_writes_off_tokens_on_their_own_request(sqlite_town):
    town, clerk = sqlite_town, sqlite_town.add_staff("clerk", "clerk")
    request = request_reversal(town.utility, clerk, town.sell(town.add_meter(), "50").id, "x")
    with refused("second_person_needed"):
        decide_reversal(town.utility, clerk, request.id, Bearer.UTILITY, "x")
    other = town.add_staff("other", "clerk")
    assert decide_reversal(town.utility, other, request.id, Bearer.UTILITY, "x").loss_cents == 5000


def test_racing_requests_file_one_and_racing_decisions_refund_once(town):
    vendor = shop(town)
    sale = town.sell(town.add_meter(), "50", vendor=vendor)
    ask = partial(request_reversal, town.utility, vendor.actor, sale.id, "x")
    (number,) = {each.id for each in at_once(*[ask] * 6)}
    decide = partial(decide_reversal, town.utility, CONSOLE, number, Bearer.UTILITY, "x")
    assert at_once(*[decide] * 6).count("already_decided") == 5
    assert (float_of(town, vendor), book(town, "losses")) == (100_000, 5000)


def test_a_reversal_racing_a_sale_leaves_the_month_as_one_order_would(town):
    for _ in range(6):
        meter = town.add_meter()
        request = request_reversal(town.utility, CONSOLE, town.sell(meter, "50").id, "x")
        decide = partial(decide_reversal, town.utility, CONSOLE, request.id, Bearer.VENDOR, "x")
        reversal, sale = at_once(decide, partial(town.sell, meter, "20"))
        outcome = reversal.position_returned, sale.purchase.tenths
        assert (*outcome, standing(town, meter).counted_tenths) in [
            (True, 200, 200),
            (False, 100, 600),
        ]


def test_a_cancelled_key_stops_a_sale_that_arrives_late(town):
    meter, other = town.add_meter(), shop(town)
    for _ in range(2):
        assert cancel_by_key(town.utility, town.vendor.actor, " late ") == (None, None)
    with refused("sale_cancelled"):
        town.sell(meter, "50", key="late")
    assert town.sell(meter, "50", key="late", vendor=other).number == 1


def test_a_cancellation_racing_its_sale_either_stops_it_or_asks_to_reverse_it(town):
    meter, vendor, sold = town.add_meter(), shop(town), 0
    for attempt in range(12):
        sell = partial(town.sell, meter, "10", f"race-{attempt}", vendor)
        cancel = partial(cancel_by_key, town.utility, vendor.actor, f"race-{attempt}")
        calls = [cancel, sell, cancel] if attempt % 2 else [cancel, cancel, sell]
        outcomes = at_once(*calls)
        sale = outcomes.pop(calls.index(sell))
        assert outcomes[0] == outcomes[1]
        if sale == "sale_cancelled":
            assert outcomes[0] == (None, None)
        else:
            assert (outcomes[0].reversal.sale_id, outcomes[0].reversal.status) == (
                sale.id,
                "pending",
            )
            sold += 1
    assert len(list_reversals(town.utility, CONSOLE, "pending")) == sold
    assert float_of(town, vendor) == 100_000 - 1000 * sold


def test_the_queue_is_paged_oldest_first_and_the_rest_newest_first(sqlite_town):
    town, meter = sqlite_town, sqlite_town.add_meter()
    for _ in range(3):
        request_reversal(town.utility, CONSOLE, town.sell(meter, "5").id, "x")

    def ids(status, after):
        return [each.id for each, _ in list_reversals(town.utility, CONSOLE, status, after, 2)]

    assert [ids("pending", None), ids("pending", 2)] == [[1, 2], [3]]
    assert [ids(None, None), ids(None, 2), ids("approved", None)] == [[3, 2], [1], []]


def test_a_vendor_reprints_its_own_latest_sale_and_staff_anyones(town):
    meter, other = town.add_meter(), shop(town)
    with refused("nothing_to_reprint"):
        reprint(town.utility, CONSOLE, meter=meter)
    town.sell(meter, "10")
    own, latest = town.sell(meter, "20"), town.sell(meter, "30", vendor=other)
    assert reprint(town.utility, town.vendor.actor, meter=meter).tokens == own.tokens
    assert reprint(town.utility, CONSOLE, meter=meter, why="Lost").voucher == latest.voucher
    with refused("unknown_sale"):
        reprint(town.utility, town.vendor.actor, sale=latest.id)
    with refused("unknown_sale"):
        reprint(town.utility, CONSOLE, sale=own.receipt, meter=town.add_meter())
    copies = town.rows("SELECT who, subject, why FROM staff_actions WHERE action = 'reprint'")
    assert sorted(copies) == [
        ("console:test", f"sale {latest.id}", "Lost"),
        ("vendor:Kiosk", f"sale {own.id}", ""),
    ]


@pytest.mark.parametrize(
    ("bearer", "kinds"), [("utility", ["free"]), ("customer", ["credit", "free"])]
)
def test_a_void_sales_copy_holds_only_tokens_that_are_free_or_paid_for(sqlite_town, bearer, kinds):
    sale = sqlite_town.sell(sqlite_town.add_meter(indigent=True), "20")
    reverse(sqlite_town, sale, bearer)
    copy = reprint(sqlite_town.utility, sqlite_town.vendor.actor, sale=sale.receipt)
    assert [token.kind for token in copy.tokens] == kinds
    assert bool(copy.voucher) == ("credit" in kinds)
    slip = as_text(slip_lines(sqlite_town.utility, copy, is_copy=True))
    assert "COPY" in slip
    assert "VOID" in slip


@pytest.mark.parametrize("carries", [True, False])
def test_any_mix_of_sales_and_reversals_leaves_the_audit_clean(sqlite_town, carries):
    town, chance = sqlite_town, random.Random(12)
    town.add_tariff(
        code="mixed",
        vat_percent=15,
        carry_remainder=carries,
        fixed_charges=[SERVICE | {"max_share_percent": 20}],
        levies=[{"name": "Rural", "percent": 6, "taxed": False}],
        free_basic={"kwh": 50, "counts_toward_blocks": True},
    )
    vendor, meter = (
        shop(town, 10**7, commission_percent="3.3"),
        town.add_meter("mixed", indigent=True),
    )
    set_share(town.utility, CONSOLE, meter, 2500, "For the losses that it will bear")
    sold, returned = [], set()
    for step in range(60):
        town.clock.advance(days=chance.choice([0, 0, 1, 5]))
        if step == 30:
            replace_meter(town.utility, CONSOLE, meter, meter := meter_number(99), "Burnt out")
        if sold and chance.random() < 0.45:
            sale = sold.pop(chance.choice([-1, -1, 0]))
            returned.add(reverse(town, sale, chance.choice(list(Bearer)), vendor).position_returned)
        else:
            sold.append(town.sell(meter, f"{chance.randrange(20, 400)}.37", vendor=vendor))
    assert returned == {True, False}
    assert run_audit(town.utility, CONSOLE).faults == []
