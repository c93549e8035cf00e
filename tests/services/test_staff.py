import unicodedata
from datetime import date
from functools import partial

from tests.support.town import CONSOLE, PASSWORD, refused
from tests.support.vendors import at_once
from vending.services import staff
from vending.services.actors import Role
from vending.services.settings import change_settings
from vending.services.sign_ins import signed_in_as, start_sign_in
from vending.services.staff_actions import list_actions


def test_the_last_administrator_cannot_be_disabled_or_demoted(town):
    first = town.add_staff("first", "administrator")
    town.add_staff("second", "administrator")
    staff.disable_staff(town.utility, first, "Second", "Left")
    with refused("last_administrator"):
        staff.disable_staff(town.utility, CONSOLE, "first", "Oops")
    with refused("last_administrator"):
        staff.set_role(town.utility, first, "first", Role.CLERK, None, "Oops")
    staff.enable_staff(town.utility, first, "second")
    staff.set_role(town.utility, first, "first", Role.CLERK, None, "Moved")
    roles = [member.role for member in staff.list_staff(town.utility, CONSOLE)]
    assert roles == ["clerk", "administrator"]


def test_administrators_who_disable_each_other_at_once_leave_one(town):
    names = [town.add_staff(f"admin{n}", "administrator").name for n in range(6)]
    outcomes = at_once(
        *[partial(staff.disable_staff, town.utility, CONSOLE, n, "x") for n in names]
    )
    assert outcomes.count("last_administrator") == 1


def test_enabling_a_user_revives_no_old_sign_in(sqlite_town):
    utility = sqlite_town.utility
    token = start_sign_in(utility, sqlite_town.add_staff("clerk", "clerk"))
    staff.disable_staff(utility, CONSOLE, "clerk", "Laptop stolen")
    with refused("bad_sign_in"):
        staff.sign_in(utility, "clerk", PASSWORD, "here")
    staff.enable_staff(utility, CONSOLE, "clerk")
    assert signed_in_as(utility, token) is None
    assert staff.sign_in(utility, " Clerk ", PASSWORD, "here").role is Role.CLERK


def test_a_new_password_lets_a_locked_out_user_in_and_is_never_recorded(town):
    town.add_staff("clerk", "clerk")
    for _ in range(staff.WRONG_TRIES_BY_USER):
        with refused("bad_sign_in"):
            staff.sign_in(town.utility, "clerk", "a guess", "here")
    with refused("too_many_sign_ins"):
        staff.sign_in(town.utility, "clerk", PASSWORD, "here")
    staff.set_password(town.utility, CONSOLE, "clerk", "môre is nog 'n dag")
    typed = unicodedata.normalize("NFD", "môre is nog 'n dag")
    assert staff.sign_in(town.utility, "clerk", typed, "here").name == "clerk"
    assert "nog" not in str(town.rows("SELECT * FROM staff_actions"))


def test_only_an_administrator_changes_anothers_account(sqlite_town):
    utility, clerk = sqlite_town.utility, sqlite_town.add_staff("clerk", "clerk")
    sqlite_town.add_staff("other", "clerk")
    for change in (
        partial(staff.set_password, utility, clerk, "other", PASSWORD),
        partial(staff.set_role, utility, clerk, "clerk", Role.ADMINISTRATOR, None, "x"),
        partial(staff.disable_staff, utility, clerk, "other", "x"),
        partial(staff.enable_staff, utility, clerk, "other"),
        partial(list_actions, utility, clerk),
    ):
        with refused("forbidden"):
            change()


def test_a_cashier_has_a_vendor_and_nobody_else_does(sqlite_town):
    sqlite_town.add_staff("pat", "cashier")
    for role, vendor_id in ((Role.CASHIER, None), (Role.CLERK, 1)):
        with refused("bad_vendor"):
            staff.set_role(sqlite_town.utility, CONSOLE, "pat", role, vendor_id, "x")
    staff.set_role(sqlite_town.utility, CONSOLE, "pat", Role.CLERK, None, "Hired")
    assert staff.sign_in(sqlite_town.utility, "pat", PASSWORD, "here").vendor_id is None


def test_the_record_is_searched_and_paged_newest_first(town):
    admin = town.add_staff("admin", "administrator")
    for day in range(3):
        town.clock.set(f"2027-03-1{day}T22:00:00Z")
        change_settings(town.utility, admin, {"name": f"Town {day}"}, f"Day {day}")
    change_settings(town.utility, admin, {"name": "Town 2"}, "No change, so no record")

    def reasons(**wanted):
        return [each.why for each in list_actions(town.utility, CONSOLE, **wanted)]

    latest, second = list_actions(town.utility, CONSOLE, limit=2)
    assert latest.details == {"to": {"name": "Town 2"}, "was": {"name": "Town 1"}}
    assert reasons(who="ADMIN", after=second.id) == ["Day 0"]
    assert reasons(first_day=date(2027, 3, 12), last_day=date(2027, 3, 12)) == ["Day 1"]
    assert reasons(action="Settings", subject="Utility") == ["Day 2", "Day 1", "Day 0"]
    assert reasons(action="%") == []
