import pytest

from tests.support.pages import Visitor, visitor
from tests.support.town import PASSWORD


def is_signed_in(who):
    # Signing out is open to every role, and is refused for its missing token only after that.
    return who.client.post("/sign-out").status_code == 400


def test_signing_out_ends_the_sign_in_even_for_a_copied_cookie(town):
    clerk = visitor(town, "clerk")
    thief = Visitor(town.client())
    thief.client.set_cookie("vending", clerk.client.get_cookie("vending").value)
    assert is_signed_in(thief)
    assert "You are signed out" in clerk.post("/sign-out").text
    assert not is_signed_in(thief)


@pytest.mark.parametrize("change", ["disabled_at = created_at", "password_hash = 'another'"])
def test_a_sign_in_ends_when_the_user_is_disabled_or_gets_a_new_password(town, change):
    clerk = visitor(town, "clerk")
    town.execute(f"UPDATE staff SET {change}")
    assert not is_signed_in(clerk)


def test_a_sign_in_lasts_twelve_hours(sqlite_town):
    clerk = visitor(sqlite_town, "clerk")
    sqlite_town.clock.advance(hours=11, minutes=59)
    assert is_signed_in(clerk)
    sqlite_town.clock.advance(minutes=1)
    assert not is_signed_in(clerk)


def test_a_wrong_password_keeps_the_name_and_not_the_password(sqlite_town):
    reply = Visitor(sqlite_town.client()).post("/sign-in", username="<b>", password="hunter2")
    assert reply.status_code == 401
    assert 'value="&lt;b&gt;"' in reply.text
    assert "hunter2" not in reply.text


def test_signing_in_needs_the_csrf_token(sqlite_town):
    sqlite_town.add_staff("clerk", "clerk")
    reply = sqlite_town.client().post("/sign-in", data={"username": "clerk", "password": PASSWORD})
    assert reply.status_code == 400


@pytest.mark.parametrize(
    ("wanted", "reached"),
    [
        ("/office/vendors", "/office/vendors"),
        ("//elsewhere.invalid", "/office"),
        ("https://elsewhere.invalid/office", "/office"),
        ("/kiosk", "/office"),
    ],
)
def test_signing_in_leads_only_to_the_users_own_pages(sqlite_town, wanted, reached):
    sqlite_town.add_staff("clerk", "clerk")
    who = Visitor(sqlite_town.client())
    reply = who.post(f"/sign-in?next={wanted}", username="clerk", password=PASSWORD, follow=False)
    assert reply.location == reached


def test_the_cookie_is_hidden_from_scripts_and_secure_over_tls(sqlite_town):
    reply = sqlite_town.client().get("/sign-in", base_url="https://localhost")
    flags = set(reply.headers["Set-Cookie"].split("; "))
    assert {"Secure", "HttpOnly", "SameSite=Lax"} <= flags
    assert reply.headers["Content-Security-Policy"].startswith("default-src 'none'")
    assert reply.headers["Cache-Control"] == "no-store"


def test_five_wrong_passwords_bar_even_the_right_one_for_a_quarter_of_an_hour(sqlite_town):
    sqlite_town.add_staff("clerk", "clerk")
    who = Visitor(sqlite_town.client())

    def status(password):
        return who.post("/sign-in", username="clerk", password=password, follow=False).status_code

    assert [status("a guess") for _ in range(5)] == [401] * 5
    assert status(PASSWORD) == 429
    sqlite_town.clock.advance(minutes=15)
    assert status(PASSWORD) == 303
