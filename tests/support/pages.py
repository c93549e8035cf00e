"""Using the pages, with a test client or a browser."""

import html
import re
from contextlib import contextmanager
from types import SimpleNamespace

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from meter_sim.loopback import listen, serving
from tests.support.town import PASSWORD
from vending.web.app import create_app

expect.set_options(timeout=30_000)  # for a loaded machine


class Visitor:
    """A test client that keeps its cookie and sends the CSRF token, as a browser would."""

    def __init__(self, client, username=None):
        self.client = client
        if username:
            reply = self.post("/sign-in", username=username, password=PASSWORD, follow=False)
            assert reply.status_code == 303, reply.text

    def get(self, path, follow=True):
        return self.client.get(path, follow_redirects=follow, buffered=True)

    def csrf_token(self):
        return re.search(r'name="csrf_token" value="([^"]+)"', self.get("/sign-in").text)[1]

    def post(self, path, follow=True, **fields):
        data = {"csrf_token": self.csrf_token(), **fields}
        return self.client.post(path, data=data, follow_redirects=follow, buffered=True)


def visitor(town, role, username=None):
    """A new user in that role, signed in. Their name is the role's unless one is given."""
    town.add_staff(username or role, role)
    return Visitor(town.client(), username or role)


def words(reply):
    """What a reader sees of a page, on one line."""
    text = re.sub(r"</?(?:b|strong|a|span)\b[^>]*>", "", reply.text)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", text)).split())


@contextmanager
def served(town, application=None):
    """Like the `server` fixture, but from this process and on the town's own clock."""
    with (
        listen(0, 0) as listener,
        serving(application or create_app(town.utility), listener) as url,
    ):
        yield SimpleNamespace(url=url)


def sign_in(page, server, username):
    page.goto(f"{server.url}/sign-in")
    page.get_by_label("User name").fill(username)
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button", name="Sign in").click()
    page.wait_for_url(re.compile("/office|/kiosk"))


def assert_sound(page):
    """It fits its window, passes axe, and has made no picture of a user's markup."""
    assert page.locator("main img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
    results = Axe().run(page)
    assert not results.violations_count, results.generate_report()


def put_in_arrears(town, amount_cents, share_percent):
    """Every account. The ledger is left out, which no page reads."""
    share = f"arrears_share_basis_points = {share_percent * 100}"
    town.execute(f"UPDATE accounts SET arrears_cents = {amount_cents}, {share}")


def enter_meter(page, meter):
    """At the kiosk's first page, by keyboard, as far as the amount."""
    expect(page.get_by_label("Meter number")).to_be_focused()
    page.keyboard.type(f"{meter}\n")
    expect(page.get_by_label("Amount")).to_be_focused()
    page.wait_for_load_state()
