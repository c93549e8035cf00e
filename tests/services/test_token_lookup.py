import pytest

from tests.support.keys import REAL_KEY, made_outside, meter_under, to_new_revision
from tests.support.town import CONSOLE, meter_number, refused
from vending.services import token_lookup
from vending.services.approvals import approve, request_goodwill, request_reissue
from vending.services.engineering import display_token, make_engineering_token
from vending.services.key_changes import confirm_key_change
from vending.services.meters import replace_meter
from vending.services.reversals import decide_reversal, read_bearer, request_reversal
from vending.services.token_lookup import look_up_token
from vending.sts.digits import grouped


def look_up(town, number, token):
    return look_up_token(town.utility, CONSOLE, number, getattr(token, "digits", token))


def goodwill(town, number):
    ann, ben = town.add_staff("ann", "clerk"), town.add_staff("ben", "clerk")
    return approve(town.utility, ben, request_goodwill(town.utility, ann, number, 75, "Gift"))[0]


def test_a_sold_token_names_its_vendor_and_receipt(town):
    number = town.add_meter(indigent=True)
    sale = town.sell(number, "10")

    credit, free = (look_up(town, number, grouped(token.digits)) for token in sale.tokens)

    assert (credit.verdict, credit.made_by, credit.receipt) == ("sold", "Kiosk", sale.receipt)
    assert (credit.label, free.label) == ("Electricity, 10.0 kWh", "Free units, 50.0 kWh")
    assert (credit.notes, credit.is_stranded) == ([], False)
    recorded = str(town.rows("select * from staff_actions where action = 'token lookup'"))
    assert number in recorded
    assert sale.tokens[0].digits not in recorded + repr(credit)


def test_a_token_made_with_the_key_outside_any_sale_was_never_issued(town):
    number, meter = meter_under(town, REAL_KEY)
    stolen = made_outside(REAL_KEY, number, "2027-03-10T09:00")
    assert town.enter(meter, stolen) == ["accepted"]

    for _ in range(2):  # and still, two keys later
        found = look_up(town, number, stolen)
        assert (found.verdict, found.label) == ("never_issued", "Electricity, 50.0 kWh")
        assert "auditor" in found.notes[0]
        for _ in range(2):
            to_new_revision(town, number)
            confirm_key_change(town.utility, CONSOLE, number)


def test_a_token_from_before_the_move_is_put_down_to_the_earlier_system(sqlite_town):
    number, _ = meter_under(sqlite_town, REAL_KEY)

    found = look_up(sqlite_town, number, made_outside(REAL_KEY, number, "2026-12-01T09:00"))

    assert found.verdict == "never_issued"
    assert "before the move" in found.notes[0]


def test_staff_tokens_name_the_people_behind_them(town):
    number = town.add_meter()
    gift = goodwill(town, number)
    [tamper] = make_engineering_token(town.utility, CONSOLE, number, "clear_tamper", "Visit")
    part = to_new_revision(town, number).tokens[1]

    found = [look_up(town, number, token) for token in (gift, tamper, part)]

    assert {each.verdict for each in found} == {"issued_by_staff"}
    assert found[0].summary == "Requested by ann and approved by ben."
    assert [each.label for each in found[1:]] == ["Clear tamper", "Key change, part 2"]
    assert look_up(town, number, display_token(number)).verdict == "display"


@pytest.mark.parametrize(
    ("victim", "tampering"),
    [
        ("gift", "update approvals set decided_by = 'ann', requested_by = 'ben'"),
        ("gift", "delete from approvals"),
        ("gift", "update tokens set kind = 'power_limit'"),
        ("gift", "update tokens set value = 1"),
        ("gift", "update tokens set vending_key_id = 77"),
        ("gift", "update tokens set sale_id = (select id from sales)"),
        ("sold", "update sales set vendor_id = 9"),
        ("sold", "update tokens set sale_id = null"),
    ],
)
def test_a_row_in_the_register_does_not_make_a_token_issued(sqlite_town, victim, tampering):
    town, number = sqlite_town, sqlite_town.add_meter()
    tokens = {"gift": goodwill(town, number), "sold": town.sell(number, "10").tokens[0]}

    town.execute(tampering)

    assert look_up(town, number, tokens[victim]).verdict == "never_issued"


def test_digits_that_are_not_for_the_meter_come_with_the_likely_cause(sqlite_town):
    town, new = sqlite_town, meter_number(900)
    number, _ = meter_under(town, REAL_KEY)
    digits = town.sell(number, "10").tokens[0].digits
    neighbours = town.sell(town.add_meter(), "10").tokens[0]
    mistyped = digits[:-1] + str(9 - int(digits[-1]))
    replace_meter(town.utility, CONSOLE, number, new, "Burnt out")

    found = [look_up(town, number, token) for token in (neighbours, "9" * 20, mistyped)]
    found.append(look_up(town, new, digits))

    assert {each.verdict for each in found} == {"not_for_this_meter"}
    assert found[0].notes == found[1].notes == []
    assert "nearly a token issued on 2027-03-10" in found[2].notes[0]
    assert f"other meter, {number}" in found[3].notes[0]


def test_the_look_up_says_why_a_genuine_token_may_not_go_in(sqlite_town):
    town, number = sqlite_town, sqlite_town.add_meter()
    ann = town.add_staff("ann", "clerk")
    void = town.sell(number, "10")
    reversal = request_reversal(town.utility, town.vendor.actor, void.id, "Refunded")
    decide_reversal(town.utility, CONSOLE, reversal.id, read_bearer("utility"), "Agreed")
    [early] = town.sell(number, "10").tokens
    to_new_revision(town, number)

    assert (
        "needs its key-change" in look_up(town, number, town.sell(number, "5").tokens[-1]).notes[0]
    )
    assert look_up(town, number, early).is_stranded
    assert not look_up(town, number, void.tokens[0]).is_stranded
    confirm_key_change(town.utility, ann, number)
    request_reissue(town.utility, ann, number, early.digits, "Stranded")
    found = look_up(town, number, early)
    assert (found.is_stranded, found.notes) == (False, ["Request 1 is for its reissue."])


def test_a_token_is_called_old_when_the_meter_would_call_it_so(sqlite_town):
    town, number = sqlite_town, sqlite_town.add_meter()
    meter = town.simulate(number)
    first, second, *rest = [town.sell(number, "1").tokens[0] for _ in range(51)]
    town.enter(meter, second, *rest)

    assert town.enter(meter, first) == ["old"]
    assert "may call it old" in look_up(town, number, first).notes[0]
    assert look_up(town, number, second).notes == []


def test_the_look_up_is_no_way_to_guess_tokens(sqlite_town, monkeypatch):
    monkeypatch.setattr(token_lookup, "UNISSUED_LOOKUPS_AN_HOUR", 2)
    town = sqlite_town
    number, _ = meter_under(town, REAL_KEY)
    for _ in range(2):
        look_up(town, number, "9" * 20)

    for guess in ("9" * 20, made_outside(REAL_KEY, number, "2027-03-10T09:00")):
        with refused("too_many_lookups"):
            look_up(town, number, guess)
    assert look_up(town, number, town.sell(number, "10").tokens[0]).verdict == "sold"
