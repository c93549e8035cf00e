from functools import partial

import pytest

from tests.support.town import CONSOLE, refused
from tests.support.vendors import at_once, book, float_of, shop
from vending.services.api_keys import authenticate
from vending.services.counter import sell_at_counter
from vending.services.deposits import correct_deposit, deposit_seal, latest_deposits, record_deposit
from vending.services.reprints import reprint
from vending.services.statements import balance
from vending.services.vendor_keys import list_keys, revoke_keys, rotate_key
from vending.services.vendors import (
    add_vendor,
    resume_vendor,
    set_terms,
    suspend_vendor,
    vendor_history,
)


def deposit(town, vendor, cents, reference):
    return record_deposit(town.utility, CONSOLE, vendor.name, cents, reference)[1]


def test_a_bank_reference_counts_once_however_it_is_spelt(town):
    vendor = shop(town, 0)
    assert deposit(town, vendor, 500, "EFT-0042/é")
    wide = "".join(chr(ord(char) + 0xFEE0) for char in "EFT0042E")
    for spelling in ("EFT-0042/é", " eft 0042 É ", "EFT42e", "eft\N{NO-BREAK SPACE}0042.e", wide):
        assert not deposit(town, vendor, 500, spelling)
    assert deposit(town, vendor, 500, "EFT-00420/é")
    assert float_of(town, vendor) == 1000


def test_a_used_reference_with_another_amount_or_vendor_names_its_first_use(sqlite_town):
    vendor = shop(sqlite_town, 0)
    deposit(sqlite_town, vendor, 500, "EFT 1")
    for who, cents in ((vendor, 501), (sqlite_town.vendor, 500)):
        with refused("reference_used") as caught:
            deposit(sqlite_town, who, cents, "eft1")
        assert "R5.00 for Shop, since 2027-03-10" in caught.value.message


def test_a_reference_that_identifies_nothing_is_refused(sqlite_town):
    for reference in ("", " - / ", "1.07123E+11", "x" * 81, "a\x00b"):
        with refused("bad_reference"):
            deposit(sqlite_town, sqlite_town.vendor, 500, reference)


def test_one_deposit_recorded_eight_times_at_once_counts_once(town):
    vendor = shop(town, 0)
    outcomes = at_once(*[partial(deposit, town, vendor, 500, "EFT 1")] * 8)
    assert sorted(outcomes) == [False] * 7 + [True]
    assert float_of(town, vendor) == 500


def test_the_opening_floats_reference_counts_once_too(sqlite_town):
    vendor, _ = add_vendor(sqlite_town.utility, CONSOLE, "Shop", 500, reference="EFT 1")
    assert not deposit(sqlite_town, vendor, 500, "eft-1")
    with refused("reference_used"):
        add_vendor(sqlite_town.utility, CONSOLE, "Other", 500, reference="EFT 1")
    assert sqlite_town.rows("SELECT name FROM vendors ORDER BY id") == [("Kiosk",), ("Shop",)]


def test_a_wrong_deposit_is_corrected_and_its_reference_stays_used(town):
    wrong, right = shop(town, 0), shop(town, 0, "Right")
    deposit(town, wrong, 500_000, "EFT 1")
    town.sell(town.add_meter(), "100", vendor=wrong)
    correct_deposit(town.utility, CONSOLE, "eft1", 50_000, "Mistyped", vendor="right")
    assert (float_of(town, wrong), float_of(town, right)) == (-10_000, 50_000)
    correct_deposit(town.utility, CONSOLE, "eft1", 0, "The bank took it back")
    with refused("reference_used"):  # so a billing system's retry cannot bring it back
        deposit(town, right, 50_000, "EFT 1")
    assert float_of(town, right) == 0
    assert book(town, "bank", "reference = 'EFT 1'") == 0
    assert vendor_history(town.utility, CONSOLE, wrong.id)[0].why == "Mistyped"
    rows = latest_deposits(town.utility, CONSOLE, right.id, 5)
    assert [row.cents for row in rows] == [0, 50_000]
    catalogue = town.utility.catalogue()
    assert all(row.seal == deposit_seal(row, catalogue) for row in rows)
    assert rows[1].seal != deposit_seal(rows[1]._replace(replaced_at=None), catalogue)


def test_racing_corrections_leave_one_amount_standing(town):
    vendor = shop(town, 0)
    deposit(town, vendor, 500, "EFT 1")
    at_once(*[partial(correct_deposit, town.utility, CONSOLE, "EFT 1", n, "x") for n in range(6)])
    standing = "SELECT cents FROM deposits WHERE reference = 'EFT 1' AND replaced_at IS NULL"
    assert town.rows(standing) == [(float_of(town, vendor),)]


def test_commission_is_a_percent_of_the_payment_rounded_half_up(sqlite_town):
    vendor = shop(sqlite_town, 10_000, commission_percent="2,5 %")
    assert sqlite_town.sell(sqlite_town.add_meter(), "10.20", vendor=vendor).commission_cents == 26
    assert float_of(sqlite_town, vendor) == 10_000 - 1020 + 26


def test_a_commission_of_150_is_refused_naming_the_unit(sqlite_town):
    with refused("bad_commission_percent") as caught:
        set_terms(sqlite_town.utility, CONSOLE, "Kiosk", {"commission_percent": "150"})
    assert "a percent from 0 to 100" in caught.value.message


def test_a_vendor_sells_down_to_its_credit_limit_and_not_a_cent_further(town):
    vendor, meter = shop(town, 1000, credit_limit="5"), town.add_meter()
    with refused("float_too_low"):
        town.sell(meter, "15.01", vendor=vendor)
    town.sell(meter, "15", vendor=vendor)
    assert float_of(town, vendor) == -500
    assert town.sell(town.add_meter(indigent=True), "0", vendor=vendor).purchase.free_tenths == 500


@pytest.mark.parametrize(
    ("terms", "code"),
    [
        ({"float_cents": 2000, "credit_limit": "15"}, "float_too_low"),
        ({"daily_cap": "35"}, "daily_cap_reached"),
    ],
)
def test_racing_sales_cannot_pass_a_limit(town, terms, code):
    vendor = shop(town, **terms)
    before = float_of(town, vendor)
    outcomes = at_once(
        *[partial(town.sell, town.add_meter(), "10", None, vendor) for _ in range(8)]
    )
    assert outcomes.count(code) == 5
    assert float_of(town, vendor) == before - 3000
    assert town.rows("SELECT count(*) FROM tokens") == [(3,)]


def test_the_daily_cap_starts_again_at_local_midnight(town):
    vendor, meter = shop(town, daily_cap="20"), town.add_meter()
    town.clock.set("2027-03-10T21:59:59Z")
    town.sell(meter, "20", vendor=vendor)
    with refused("daily_cap_reached"):
        town.sell(meter, "1", vendor=vendor)
    town.clock.advance(seconds=1)
    assert balance(town.utility, vendor.actor).cap_left_cents == 2000
    town.sell(meter, "20", vendor=vendor)
    set_terms(town.utility, CONSOLE, "Shop", {"daily_cap": "None"})
    town.sell(meter, "20", vendor=vendor)


def test_a_suspended_vendor_sells_nothing_new_but_recovers_what_it_sold(town):
    meter = town.add_meter()
    sale = town.sell(meter, "10", key="before")
    suspend_vendor(town.utility, CONSOLE, "kiosk", "Stolen till")
    for attempt in (
        partial(town.sell, meter, "10"),
        partial(town.claim, town.add_meter(indigent=True)),
    ):
        with refused("vendor_suspended"):
            attempt()
    assert town.sell(meter, "10", key="before").tokens == sale.tokens
    assert reprint(town.utility, town.vendor.actor, meter=meter).tokens == sale.tokens
    resume_vendor(town.utility, CONSOLE, "kiosk")
    assert town.sell(meter, "10").number == 2


def test_a_change_of_terms_is_recorded_with_the_old_values(sqlite_town):
    terms = {"name": "KIOSK", "credit_limit": "0", "daily_cap": "R 1 000"}
    for _ in range(2):
        set_terms(sqlite_town.utility, CONSOLE, "1", terms, "Contract")
    changed, _added = vendor_history(sqlite_town.utility, CONSOLE, 1)
    assert changed.summary == "to (name KIOSK, daily cap 1000.00), was (name Kiosk, daily cap none)"


def test_two_vendors_cannot_share_a_name_in_any_case(town):
    shop(town, name="Kafee Één")
    with refused("vendor_exists"):
        shop(town, name="kafee  éÉn")
    with refused("vendor_exists"):
        set_terms(town.utility, CONSOLE, "Kiosk", {"name": "KAFEE ÉÉN"})


def test_a_rotated_key_works_until_the_overlap_ends(town):
    second = rotate_key(town.utility, CONSOLE, "Kiosk", 2)
    town.clock.advance(hours=1, minutes=59)
    third = rotate_key(town.utility, CONSOLE, "Kiosk", 24)  # gives the first key no longer
    assert authenticate(town.utility, town.api_key) == town.vendor
    town.clock.advance(minutes=1)
    with refused("api_key_expired"):
        authenticate(town.utility, town.api_key)
    assert authenticate(town.utility, second) == authenticate(town.utility, third)
    keys = list_keys(town.utility, CONSOLE, "Kiosk")
    assert [key.status for key in keys] == ["active", "expiring", "expired"]
    stored = str(town.rows("SELECT * FROM api_keys") + town.rows("SELECT * FROM staff_actions"))
    assert third[3:-4] not in stored


def test_a_revoked_key_stops_at_once_and_only_for_its_own_vendor(town):
    _, others_key = town.add_vendor("Other", "0")
    second = rotate_key(town.utility, CONSOLE, "Kiosk")
    with refused("unknown_api_key"):
        revoke_keys(town.utility, CONSOLE, "Other", 1, "Leaked")
    assert revoke_keys(town.utility, CONSOLE, "Kiosk", 1, "Leaked") == 1
    with refused("bad_api_key"):
        authenticate(town.utility, town.api_key)
    assert authenticate(town.utility, second) == town.vendor
    assert revoke_keys(town.utility, CONSOLE, "Kiosk", None, "Closed") == 1
    with refused("bad_api_key"):
        authenticate(town.utility, second)
    assert authenticate(town.utility, others_key).name == "Other"


def test_a_cashier_sells_for_their_own_vendor_alone(sqlite_town):
    cashier, meter = sqlite_town.add_staff("thandi", "cashier"), sqlite_town.add_meter()
    shop(sqlite_town)
    with refused("forbidden"):
        sell_at_counter(sqlite_town.utility, cashier, "Shop", "a", meter, 1000)
    with refused("bad_vendor"):
        sell_at_counter(sqlite_town.utility, CONSOLE, None, "a", meter, 1000)
    sale, _ = sell_at_counter(sqlite_town.utility, cashier, None, "a", meter, 1000)
    assert (sale.vendor_name, sale.operator) == ("Kiosk", "thandi")


@pytest.mark.parametrize(
    ("action", "arguments", "roles"),
    [
        (record_deposit, ("Kiosk", 1, "EFT 1"), ["auditor", "cashier"]),
        (correct_deposit, ("Opening float 1", 1, "x"), ["auditor", "cashier"]),
        (suspend_vendor, ("Kiosk", "x"), ["auditor", "cashier"]),
        (revoke_keys, ("Kiosk", None, "x"), ["auditor", "cashier"]),
        (resume_vendor, ("Kiosk",), ["clerk"]),
        (set_terms, ("Kiosk", {"credit_limit": "1"}), ["clerk"]),
        (rotate_key, ("Kiosk",), ["clerk"]),
        (add_vendor, ("New", 1), ["clerk"]),
    ],
)
def test_each_action_is_kept_from_the_roles_below_it(sqlite_town, action, arguments, roles):
    for role in roles:
        with refused("forbidden"):
            action(sqlite_town.utility, sqlite_town.add_staff(role, role), *arguments)
