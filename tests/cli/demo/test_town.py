"""The filled town and its pages. The tests share one, and each keeps to its own household."""

import re

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect
from sqlalchemy import text
from werkzeug.test import Client

from meter_sim.loopback import ANY_PORT, listen
from tests.support.pages import Visitor
from vending.cli.demo.people import IN_ARREARS, INDIGENT, YOURS
from vending.cli.demo.run import open_town
from vending.cli.demo.site import create_site
from vending.cli.demo.till import Till
from vending.months import add_months
from vending.services.audit import run_audit

PATIENTLY = {"timeout": 30_000}


@pytest.fixture(scope="module")
def served():
    with listen(ANY_PORT, ANY_PORT) as listener, open_town(listener) as (town, url):
        town.reach_the_present()
        yield town, url


@pytest.fixture
def demo(served):
    return served[0]


@pytest.fixture
def url(served):
    return served[1]


def number(demo, sql):
    with demo.utility.db.read() as connection:
        return connection.scalar(text(f"SELECT {sql}"))


def test_the_town_has_a_history_clean_books_and_work_waiting(demo):
    least = {
        "count(*) FROM sales": 500,
        "count(DISTINCT month) FROM sales": 7,
        "count(DISTINCT vendor_id) FROM sales": 4,
        "count(DISTINCT tariff_version_id) FROM sales": 3,
        "count(DISTINCT account_id) FROM sales WHERE free_tenths > 0": 10,
        "count(*) FROM accounts WHERE arrears_cents > 0": 3,
        "count(*) FROM deposits": 20,
        "count(*) FROM reversals WHERE status = 'pending'": 1,
        "count(*) FROM approvals WHERE status = 'pending'": 1,
        "count(*) FROM day_seals": 170,
        "count(*) FROM closed_months": 5,
        "count(*) FROM job_runs WHERE job = 'audit' AND state = 'done'": 1,
    }
    assert [sql for sql, count in least.items() if number(demo, sql) < count] == []
    assert number(demo, "count(*) FROM job_runs WHERE state <> 'done'") == 0
    assert run_audit(demo.utility, demo.staff["auditor"]).fault_count == 0
    dashboard = Visitor(Client(create_site(demo))).get("/demo/as/admin")
    assert "Corner Spaza" in dashboard.text  # among the low floats


def test_a_newcomer_buys_a_token_keys_it_in_and_the_lamp_comes_on(page, url):
    page.goto(f"{url}/meter?meter={YOURS.meter}")
    expect(page.locator("#supply")).to_contain_text("off: no credit", **PATIENTLY)
    page.get_by_role("link", name="Start here").click()
    page.get_by_role("link", name="Open the kiosk").click()
    page.get_by_role("button", name="Find the customer").click()
    page.get_by_label("Amount").fill("900")
    page.keyboard.press("Enter")
    page.get_by_role("link", name="Take it to the meter").click()
    page.wait_for_url(re.compile("/meter/"))
    for result in ("Accepted. 503.3 kWh added.", "Used."):
        page.get_by_role("button", name="Key it in for me").click()
        expect(page.locator("#reply")).to_contain_text(result, **PATIENTLY)
        expect(page.get_by_role("img", name="The lamp is on")).to_be_visible()
    page.get_by_role("link", name=IN_ARREARS.name).click()
    page.wait_for_url(re.compile(IN_ARREARS.meter))
    page.get_by_role("button", name="Key it in for me").click()
    expect(page.locator("#reply")).to_contain_text("Rejected.", **PATIENTLY)
    expect(page.get_by_role("img", name="The lamp is off")).to_be_visible()


@pytest.mark.parametrize("path", ["/demo", "/meter/"])
def test_the_demos_pages_are_accessible_on_a_narrow_phone(page, url, path):
    page.set_viewport_size({"width": 320, "height": 640})
    page.goto(url + path)
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    assert Axe().run(page).response["violations"] == []


def test_skipping_a_month_brings_back_block_1_and_the_free_units(demo, url):
    till = Till(url, demo.api_key)
    before = till.sell(INDIGENT.meter, "900")
    reply = Client(create_site(demo)).post("/demo/next-month", follow_redirects=True)
    assert "Every account is back in block 1" in reply.text
    after = till.sell(INDIGENT.meter, "900")
    assert after["month"] == add_months(before["month"], 1)
    assert (after["kwh"], after["free_kwh"]) == ("503.3", "50.0")
    assert number(demo, "max(month) FROM closed_months") == before["month"]


def test_every_link_on_the_start_page_leads_to_a_page(demo):
    visitor = Visitor(Client(create_site(demo)))
    above_the_footer = visitor.get("/demo").text.partition("<footer")[0]
    links = set(re.findall(r'<a [^>]*href="(/[^"]*)"', above_the_footer))
    assert len(links) > 10
    replies = {link: visitor.get(link.replace("&amp;", "&")) for link in links}
    assert [link for link, reply in replies.items() if reply.status_code != 200] == []


def test_a_link_on_another_site_signs_nobody_in(demo):
    client = Client(create_site(demo))
    client.get("/demo/as/admin", headers={"Sec-Fetch-Site": "cross-site"})
    assert client.get("/office").location.startswith("/sign-in")


def test_the_password_is_fresh_and_signs_staff_in(demo):
    with listen(ANY_PORT, ANY_PORT) as listener, open_town(listener) as (other, _):
        assert other.api_key != demo.api_key
    visitor = Visitor(Client(create_site(demo)))
    for password, status in [(other.password, 401), (demo.password, 303)]:
        reply = visitor.post("/sign-in", username="clerk", password=password, follow=False)
        assert reply.status_code == status
