from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.keys import to_new_revision
from tests.support.town import CONSOLE, meter_number, refused
from vending.errors import Refusal
from vending.services.approvals import (
    approval_seal,
    approve,
    approved_tokens,
    decline,
    get_approval,
    list_approvals,
    request_goodwill,
    request_reissue,
)
from vending.services.engineering import make_engineering_token
from vending.services.key_changes import confirm_key_change
from vending.services.meters import replace_meter
from vending.services.reversals import decide_reversal, read_bearer, request_reversal


def two_clerks(town):
    return town.add_staff("ann", "clerk"), town.add_staff("ben", "clerk")


def stranded(town):
    """A meter that has taken a key change, and the sale whose token it missed."""
    number = town.add_meter()
    meter, sale = town.simulate(number), town.sell(number, "10")
    town.enter(meter, *to_new_revision(town, number).tokens)
    confirm_key_change(town.utility, CONSOLE, number)
    return number, meter, sale


def outcomes(action, count=6):
    def attempt(_):
        try:
            action()
        except Refusal as refusal:
            return refusal.code
        return "done"

    with ThreadPoolExecutor(count) as pool:
        return sorted(pool.map(attempt, range(count)))


def test_goodwill_makes_no_token_until_a_second_person_approves(town):
    (ann, ben), number = two_clerks(town), town.add_meter()
    meter = town.simulate(number)
    request = request_goodwill(town.utility, ann, number, 20_005, "Storm damage")
    assert town.rows("select * from tokens") == approved_tokens(town.utility, ann, request) == []

    tokens = approve(town.utility, ben, request)

    assert town.enter(meter, *tokens) == ["accepted", "accepted"]
    assert meter.credit_kwh == "2000.5"
    assert approved_tokens(town.utility, ann, request) == tokens
    linked = "select distinct requested_by, decided_by from tokens join approvals"
    assert town.rows(f"{linked} using (staff_action_id)") == [("ann", "ben")]
    assert town.sell(number, "50").purchase.tenths == 500  # still in the first block


def test_nobody_plays_both_parts(sqlite_town):
    town = sqlite_town
    ann, number = town.add_staff("ann", "administrator"), town.add_meter()
    with refused("named_staff_needed"):
        request_goodwill(town.utility, CONSOLE, number, 100, "Gift")
    request = request_goodwill(town.utility, ann, number, 100, "Gift")

    for by, code in [
        (ann, "own_request"),
        (CONSOLE, "named_staff_needed"),
        (town.add_staff("aud", "auditor"), "forbidden"),
        (town.add_staff("cas", "cashier"), "forbidden"),
    ]:
        for decide in (approve, decline):
            with refused(code):
                decide(town.utility, by, request, "Fine")
    assert town.rows("select * from tokens") == []


def test_approvals_at_once_issue_the_credit_once(town):
    (ann, ben), number = two_clerks(town), town.add_meter()
    request = request_goodwill(town.utility, ann, number, 100, "Gift")

    found = outcomes(lambda: approve(town.utility, ben, request))

    assert found == ["already_decided"] * 5 + ["done"]
    assert town.rows("select value from tokens") == [(100,)]


def test_a_declined_request_stays_declined(sqlite_town):
    town = sqlite_town
    (ann, ben), number = two_clerks(town), town.add_meter()
    request = request_goodwill(town.utility, ann, number, 100, "Gift")
    with refused("already_requested"):
        request_goodwill(town.utility, ann, number, 100, "A double click")
    with refused("bad_why"):
        decline(town.utility, ben, request, " ")
    decline(town.utility, ben, request, "No grounds")

    with refused("already_decided"):
        approve(town.utility, ben, request)
    assert list_approvals(town.utility, ann, pending_only=True) == []
    assert [each.status for each in list_approvals(town.utility, ann)] == ["declined"]


@pytest.mark.parametrize(
    ("tenths", "why", "code"),
    [(0, "Gift", "bad_kwh"), (1_000_001, "Gift", "bad_kwh"), (10, "", "bad_why")],
)
def test_a_request_needs_a_sane_amount_and_a_reason(sqlite_town, tenths, why, code):
    ann, number = sqlite_town.add_staff("ann", "clerk"), sqlite_town.add_meter()
    with refused(code):
        request_goodwill(sqlite_town.utility, ann, number, tenths, why)


def test_the_seal_covers_every_part_of_a_decision(town):
    (ann, ben), number = two_clerks(town), town.add_meter()
    approve(town.utility, ben, request_goodwill(town.utility, ann, number, 100, "Gift"))
    approval, catalogue = get_approval(town.utility, ann, 1), town.utility.catalogue()

    assert approval_seal(approval, catalogue) == approval.seal
    for name in set(approval._fields) - {"seal"}:
        assert approval_seal(approval._replace(**{name: "x"}), catalogue) != approval.seal


def test_credit_goes_to_the_meter_that_the_account_has_when_it_is_approved(town):
    (ann, ben), old, new = two_clerks(town), town.add_meter(), meter_number(900)
    goodwill = request_goodwill(town.utility, ann, old, 100, "Gift")
    replace_meter(town.utility, ann, old, new, "Burnt out", credit_tenths=55)
    meter = town.simulate(new)

    for request in (goodwill, goodwill + 1):
        assert town.enter(meter, *approve(town.utility, ben, request)) == ["accepted"]
        assert get_approval(town.utility, ann, request).meter == new
    assert meter.credit_kwh == "15.5"


def test_approved_credit_comes_after_the_key_change_that_it_needs(sqlite_town):
    town = sqlite_town
    (ann, ben), number = two_clerks(town), town.add_meter()
    meter = town.simulate(number)
    early = approve(town.utility, ben, request_goodwill(town.utility, ann, number, 10, "Gift"))
    to_new_revision(town, number)
    late = approve(town.utility, ben, request_goodwill(town.utility, ann, number, 20, "Gift"))

    assert [approved_tokens(town.utility, ann, request) for request in (1, 2)] == [early, late]
    town.enter(meter, *early, *late)
    assert meter.credit_kwh == "3.0"


def test_a_stranded_token_is_reissued_once(town):
    (ann, ben), (number, meter, sale) = two_clerks(town), stranded(town)

    def ask():
        return request_reissue(town.utility, ann, number, sale.tokens[0].digits, "Stranded")

    decline(town.utility, ben, ask(), "Bring the slip")
    assert outcomes(ask) == ["already_reissued"] * 5 + ["done"]
    [request] = list_approvals(town.utility, ann, pending_only=True)
    tokens = approve(town.utility, ben, request.id)

    assert town.enter(meter, *sale.tokens, *tokens) == ["rejected", "accepted"]
    assert meter.credit_kwh == "10.0"
    with refused("already_reissued"):
        ask()


def test_only_credit_that_a_key_change_stranded_is_reissued(sqlite_town):
    town = sqlite_town
    ann, number = town.add_staff("ann", "clerk"), town.add_meter()
    [credit] = town.sell(number, "10").tokens
    [limit] = make_engineering_token(town.utility, ann, number, "power_limit", "Test", 9000)

    def expect(code, digits):
        with refused(code):
            request_reissue(town.utility, ann, number, digits, "Stranded")

    expect("not_stranded", credit.digits)
    to_new_revision(town, number)
    expect("key_change_unconfirmed", credit.digits)
    confirm_key_change(town.utility, ann, number)
    expect("not_stranded", limit.digits)
    expect("unknown_token", town.sell(town.add_meter(), "10").tokens[0].digits)

    [later] = town.sell(number, "10").tokens
    to_new_revision(town, number)
    expect("key_change_unconfirmed", later.digits)
    assert request_reissue(town.utility, ann, number, credit.digits, "Stranded") == 1


def test_a_sale_reversed_since_the_request_is_not_reissued(sqlite_town):
    town = sqlite_town
    (ann, ben), (number, _, sale) = two_clerks(town), stranded(town)
    request = request_reissue(town.utility, ann, number, sale.tokens[0].digits, "Stranded")
    reversal = request_reversal(town.utility, town.vendor.actor, sale.id, "Refunded")
    decide_reversal(town.utility, CONSOLE, reversal.id, read_bearer("utility"), "Agreed")

    with refused("sale_void"):
        approve(town.utility, ben, request)
