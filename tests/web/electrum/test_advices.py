"""Confirmations and reversals: late, twice, at once and out of order."""

import json
import threading
from contextlib import suppress
from functools import partial

import pytest

from tests.support.electrum import ENVELOPE, Till, new_id, rand
from tests.support.town import CONSOLE
from tests.support.vendors import at_once, float_of
from vending.services.audit import run_audit
from vending.services.electrum import advices
from vending.services.reversals import decide_reversal, request_reversal
from vending.services.sale_files import list_reversals, sale_file
from vending.services.voiding import Bearer

DECLINED, UNKNOWN = "400 TRANSACTION_DECLINED", "404 UNABLE_TO_LOCATE_RECORD"


def bought(till):
    return till.buy(till.town.add_meter(), 1000)["id"]


def queue(town):
    return [reversal for reversal, _ in list_reversals(town.utility, CONSOLE, "pending")]


def kept(town, discrepant_only=True):
    return advices.list_advices(town.utility, CONSOLE, discrepant_only=discrepant_only)


def test_a_confirmation_is_kept_once_with_its_tenders_however_late_or_often(any_till):
    id, advice_id = bought(any_till), new_id()
    any_till.town.clock.advance(days=70)
    tenders = [{"tenderType": "CASH", "amount": rand(1000)}]
    first, again = (any_till.confirm(id, advice_id, tenders=tenders) for _ in range(2))
    echoed = {name: ENVELOPE[name] for name in ("time", "thirdPartyIdentifiers")}
    assert first.outcome == again.outcome == 202
    assert first == again == {"id": advice_id, "requestId": id, **echoed}
    [advice] = kept(any_till.town, False)
    assert (advice.receipt, advice.tenders) == ("0000001-0001", [("CASH", 1000)])
    assert any_till.confirm(id).outcome == 202
    assert kept(any_till.town) == []


def test_a_reversal_joins_the_queue_once_and_refunds_nothing_until_staff_approve(any_till):
    town, id, advice_id = any_till.town, bought(any_till), new_id()
    answers = [any_till.reverse(id, each).outcome for each in (advice_id, advice_id, new_id())]
    assert answers == [202] * 3
    [reversal] = queue(town)
    assert reversal.requested_why == "The till reversed the sale (timeout)."
    assert float_of(town, town.vendor) == 99_999_000
    decide_reversal(town.utility, CONSOLE, reversal.id, Bearer.UTILITY, "Never printed")
    assert any_till.reverse(id, advice_id).outcome == 202
    assert (float_of(town, town.vendor), queue(town)) == (100_000_000, [])
    assert run_audit(town.utility, CONSOLE).faults == []


def test_a_reversal_that_staff_declined_is_not_filed_again(till):
    id = bought(till)
    till.reverse(id)
    decide_reversal(till.town.utility, CONSOLE, 1, None, "The token was entered")
    assert (till.reverse(id).outcome, queue(till.town)) == (202, [])


def test_a_reversal_that_overtakes_its_purchase_stops_it(any_till):
    meter, id, advice_id = any_till.town.add_meter(), new_id(), new_id()
    first = any_till.reverse(id, advice_id)
    assert (first.outcome, first["id"], first["originalId"]) == (UNKNOWN, advice_id, id)
    assert any_till.buy(meter, 1000, id).outcome == DECLINED
    assert any_till.retry(meter, 1000, id).outcome == DECLINED
    assert any_till.reverse(id, advice_id).outcome == any_till.confirm(id).outcome == UNKNOWN
    assert any_till.town.rows("SELECT id FROM sales") == []


def test_a_confirmation_of_an_unknown_purchase_is_kept_and_stops_nothing(any_till):
    id, advice_id = new_id(), new_id()
    assert any_till.confirm(id, advice_id).outcome == UNKNOWN
    assert [each.discrepancy for each in kept(any_till.town)] == ["confirmed_without_sale"]
    assert any_till.buy(any_till.town.add_meter(), 1000, id).outcome == 201
    assert any_till.confirm(id, advice_id).outcome == 202
    assert any_till.reverse(id).outcome == DECLINED


def test_a_declined_purchase_has_nothing_to_undo_or_confirm(any_till):
    for meter, cents in ((any_till.town.add_meter(), 1), ("123", 1000)):
        id = any_till.buy(meter, cents)["id"]
        assert (any_till.reverse(id).outcome, any_till.confirm(id).outcome) == (202, DECLINED)
    assert queue(any_till.town) == []


def test_a_reversal_after_a_confirmation_is_declined_and_the_sale_stands(any_till):
    meter = any_till.town.add_meter()
    sold = any_till.buy(meter, 1000)
    any_till.confirm(sold["id"])
    assert any_till.reverse(sold["id"]).outcome == DECLINED
    assert (queue(any_till.town), any_till.retry(meter, 1000, sold["id"])) == ([], sold)
    assert [each.discrepancy for each in kept(any_till.town)] == ["reversed_after_confirmation"]


def test_a_confirmation_after_a_reversal_is_declined_and_shown_to_staff(any_till):
    town, id, advice_id = any_till.town, bought(any_till), new_id()
    any_till.reverse(id)
    assert [any_till.confirm(id, advice_id).outcome for _ in range(2)] == [DECLINED] * 2
    [advice] = kept(town)
    history = [each.why for each in sale_file(town.utility, CONSOLE, advice.receipt).history]
    assert history[0] == "The till confirmed a sale that had been reversed."
    assert (len(history), len(queue(town))) == (2, 1)


def test_a_confirmation_meets_a_reversal_that_staff_made(till):
    town, waiting, void = till.town, bought(till), bought(till)
    for receipt in ("0000001-0001", "0000002-0001"):
        request_reversal(town.utility, town.vendor.actor, receipt, "Wrong meter")
    assert till.confirm(waiting).outcome == 202
    for number in (1, 2):
        decide_reversal(town.utility, CONSOLE, number, Bearer.VENDOR, "Checked")
    assert (till.confirm(waiting).outcome, till.confirm(void).outcome) == (202, DECLINED)
    found = [each.discrepancy for each in kept(town)]
    assert found == ["confirmed_after_reversal", "confirmed_while_reversing"]


def test_a_part_amount_in_an_advice_moves_no_money_and_is_shown_to_staff(till):
    part = {"amounts": {"approvedAmount": rand(400)}}
    assert till.confirm(bought(till), amounts={"approvedAmount": rand(1000)}).outcome == 202
    assert till.confirm(bought(till), **part).outcome == 202
    assert till.reverse(bought(till), **part).outcome == 202
    [advice], [reversal] = kept(till.town), queue(till.town)
    assert (advice.discrepancy, advice.final_cents) == ("confirmed_other_amount", 400)
    assert reversal.requested_why.endswith("final amount as R4.00.")
    assert float_of(till.town, till.town.vendor) == 99_997_000


def test_a_reversed_claim_of_free_units_can_still_be_reprinted(till):
    meter = till.town.add_meter(indigent=True)
    claimed = till.buy(meter, 0)
    assert (till.reverse(claimed["id"]).outcome, queue(till.town)) == (202, [])
    assert till.reprint(meter).digits == claimed.digits


def test_an_advice_must_name_the_ids_in_its_path(till):
    id = bought(till)
    for advise in (till.confirm, till.reverse):
        assert advise(id, requestId=new_id()).outcome == "400 FORMAT_ERROR"
    body = json.dumps({"id": new_id(), "requestId": id})
    assert till.post(f"/tokenPurchases/{id}/reversals/{new_id()}", body).status == 400
    assert kept(till.town, False) == []


def test_a_vendor_cannot_advise_on_anothers_purchase(till):
    id, rival = bought(till), Till(till.town, till.url, *till.town.add_vendor("Rival", "0"))
    assert rival.reverse(id).outcome == rival.confirm(id).outcome == UNKNOWN
    assert (till.confirm(id).outcome, queue(till.town)) == (202, [])


def test_a_reversal_that_dies_half_way_leaves_nothing_and_is_resent(any_till, monkeypatch):
    def die(*_, **__):
        raise RuntimeError

    id, advice_id = bought(any_till), new_id()
    with monkeypatch.context() as patch:
        patch.setattr(advices, "file_cancellation", die)
        assert any_till.reverse(id, advice_id).outcome == "500 OUTCOME_UNKNOWN"
    assert kept(any_till.town, False) == []
    assert any_till.reverse(id, advice_id).outcome == 202
    assert len(queue(any_till.town)) == 1


def test_a_purchase_racing_its_reversals_is_either_stopped_or_queued(any_till):
    meter, sales = any_till.town.add_meter(), 0
    for id in (new_id() for _ in range(6)):
        reverse = partial(any_till.reverse, id, new_id())
        purchase, *reversals = at_once(partial(any_till.buy, meter, 1000, id), reverse, reverse)
        outcomes = [each.outcome for each in (purchase, *reversals)]
        assert outcomes in ([201, 202, 202], [DECLINED, UNKNOWN, UNKNOWN])
        sales += purchase.status == 201
    assert len(any_till.town.rows("SELECT id FROM sales")) == len(queue(any_till.town)) == sales


def race_advices(till, monkeypatch, patience_seconds):
    """Each waits for the other after looking for an earlier advice, as long as it may."""
    both, look = threading.Barrier(2), advices._accepted_kind

    def look_then_wait(*arguments):
        found = look(*arguments)
        with suppress(threading.BrokenBarrierError):
            both.wait(patience_seconds)
        return found

    id = bought(till)
    monkeypatch.setattr(advices, "_accepted_kind", look_then_wait)
    return [each.outcome for each in at_once(partial(till.confirm, id), partial(till.reverse, id))]


def test_of_a_confirmation_and_a_reversal_at_once_exactly_one_stands(any_till, monkeypatch):
    outcomes = race_advices(any_till, monkeypatch, 0.3)
    assert (outcomes, len(queue(any_till.town))) in (([202, DECLINED], 0), ([DECLINED, 202], 1))


@pytest.mark.parametrize("home", ["postgres"], indirect=True)
def test_without_the_lock_on_the_key_both_would_stand(any_till, monkeypatch):
    find = advices.sale_id_of
    monkeypatch.setattr(advices, "sale_id_of", lambda *arguments, hold: find(*arguments))
    assert race_advices(any_till, monkeypatch, 60) == [202, 202]
