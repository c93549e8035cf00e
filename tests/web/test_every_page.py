"""Every page that a link leads to, on a town with something in each list."""

import html
import re
from collections import deque
from urllib.parse import urljoin, urlsplit

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.support.pages import Visitor, enter_meter, served, sign_in
from tests.support.town import Clock, Town
from vending.services import arrears
from vending.services.approvals import request_goodwill
from vending.services.deposits import record_deposit
from vending.services.fault_reports import Complaint, report_fault
from vending.services.home import Home
from vending.services.jobs import run_due_jobs
from vending.services.key_changes import change_key
from vending.services.reversals import decide_reversal, request_reversal
from vending.services.throttle import LookupThrottle
from vending.services.voiding import Bearer
from vending.web.app import API_PATHS
from vending.web.pages.app import create_pages

# Wherever people may type: markup that must stay text, and a word too long for a phone.
TYPED = '<x-typed a="1">Zoë & Van' + "der" * 12
STARTS = {
    "administrator": [
        "/office",
        "/",
        "/?amount=900&meter={meter}",
        "/office/design?tariff=plain",
        "/office/key-changes/group",
        "/office/tariffs/charged",
        "/office/vendors/2",
    ],
    "clerk": ["/office"],
    "auditor": ["/office"],
    "cashier": ["/kiosk"],
}
NOT_LINKED = {"static", "kiosk.quote", "kiosk.customer"}  # the last is reached by keyboard below
# By width: every rule up to WCAG 2.2 AA, then again those that turn on the layout.
AXE_RULES = {
    320: ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa", "best-practice"],
    1280: ["color-contrast", "target-size", "scrollable-region-focusable", "link-name"],
}
UNFOLD = "document.querySelectorAll('details').forEach((each) => each.open = true)"
FIND_FAULTS = """async (runOnly) => {
  const options = {runOnly, resultTypes: ["violations"], preload: false, selectors: false};
  const found = await axe.run(options);
  const faults = found.violations.map((rule) => `${rule.id}: ${rule.nodes[0].html}`);
  const {scrollWidth, clientWidth} = document.documentElement;
  if (scrollWidth > clientWidth) faults.push(`${scrollWidth} px wide`);
  if (document.querySelector("x-typed")) faults.push("typed text became markup");
  return faults;
}"""


@pytest.fixture
def filled(tmp_path):
    town = Town(Home(tmp_path / "home"), Clock())
    with town.utility as utility:
        admin, clerk, _, cashier = (town.add_staff(role, role) for role in STARTS)
        charges = [{"name": TYPED, "amount": 20}]
        town.add_tariff(code="charged", name=TYPED, fixed_charges=charges)
        vendor, _ = town.add_vendor(TYPED, "5000")
        record_deposit(utility, clerk, str(vendor.id), 10_000, TYPED)
        meters = [
            town.add_meter(tariff, name=TYPED, address=TYPED, indigent=indigent)
            for tariff, indigent in (("charged", True), ("plain", False), ("plain", True))
        ]
        town.meter = meters[0]
        arrears.change_arrears(
            utility, clerk, town.meter, arrears.Request("set", 90_000, 2000), TYPED
        )
        for _ in range(2):
            for meter in meters:
                town.sell(meter, "400", vendor=vendor)
                town.sale = town.sell(meter, "600")
                reversal = request_reversal(utility, cashier, town.sale.id, TYPED)
            decide_reversal(utility, clerk, reversal.id, Bearer.VENDOR, TYPED)
            town.clock.advance(days=25)
        town.sell(town.meter, "900")
        change_key(utility, clerk, town.meter, TYPED, ti="02")
        request_goodwill(utility, admin, town.meter, 350, TYPED)
        complaint = Complaint(town.meter, "meter_dead", TYPED, TYPED, "0210000000")
        report_fault(utility, vendor, "fault-1", complaint)
        run_due_jobs(utility)
        yield town


def crawl(town, role):
    """An address for each kind of page that the role is shown a link to, and the endpoints seen."""
    routes = create_pages(town.utility, LookupThrottle(town.utility)).url_map.bind("")
    who, pages, seen = Visitor(town.client(), role), [], set()
    waiting = deque(start.format(meter=town.meter) for start in STARTS[role])
    starts = set(waiting)
    while waiting:
        if (address := waiting.popleft()).startswith(API_PATHS):
            continue
        endpoint, values = routes.match(urlsplit(address).path)
        kind = endpoint, values.get("name")  # each report is a page of its own
        if kind in seen and address not in starts:
            continue
        seen.add(kind)
        starts.discard(address)
        reply = who.get(address)
        assert reply.status_code == 200, f"{role} is shown a link to {address}"
        if reply.mimetype == "text/html" and "Content-Disposition" not in reply.headers:
            pages.append(address)
            links = re.findall(r'<a [^>]*href="([^"#]+)', reply.text)
            waiting += [urljoin(address, html.unescape(link)) for link in links]
    rules = routes.map.iter_rules()
    unseen = {rule.endpoint for rule in rules if "GET" in rule.methods} - {e for e, _ in seen}
    return pages, unseen


class Inspector:
    def __init__(self, page):
        self.page, self.faults = page, []
        page.add_init_script(Axe().axe_script)
        page.on("pageerror", lambda error: self.faults.append((page.url, error.message)))
        page.on("console", self.hear)

    def hear(self, message):
        if "Content Security Policy" in message.text:
            self.faults.append((self.page.url, message.text))

    def inspect(self):
        self.page.wait_for_load_state()
        self.page.evaluate(UNFOLD)
        for width, rules in AXE_RULES.items():
            self.page.set_viewport_size({"width": width, "height": 800})
            found = self.page.evaluate(FIND_FAULTS, rules)
            self.faults += [(self.page.url, width, fault) for fault in found]

    def submit(self, url, fields, button):
        self.page.goto(url)
        self.page.evaluate(UNFOLD)
        for label, text in fields.items():
            self.page.get_by_label(label, exact=True).fill(text)
        with self.page.expect_navigation():
            self.page.get_by_role("button", name=button, exact=True).click()
        self.inspect()


def test_clerks_and_auditors_are_shown_no_link_that_they_cannot_open(filled):
    for role in ("clerk", "auditor"):
        assert "/office/accounts" in crawl(filled, role)[0]


def test_every_page_is_accessible_fits_a_phone_and_keeps_to_the_security_policy(filled, page):
    office, unseen_by_office = crawl(filled, "administrator")
    kiosk, unseen_by_kiosk = crawl(filled, "cashier")
    assert unseen_by_office & unseen_by_kiosk == NOT_LINKED
    inspector = Inspector(page)
    with served(filled) as site:
        sign_in(page, site, "administrator")
        for address in office:
            page.goto(site.url + address)
            inspector.inspect()
        inspector.submit(site.url, {"Meter number": "1", "Amount": "50"}, "Show what I get")
        voucher = {"Text of the code": filled.sale.voucher}
        inspector.submit(f"{site.url}/check", voucher, "Check the slip")
        inspector.submit(f"{site.url}/office/tariffs/charged", {}, "Preview")

        sign_in(page, site, "cashier")
        for address in [*sorted(set(kiosk) - set(office) - {"/kiosk"}), "/nowhere", "/kiosk"]:
            page.goto(site.url + address)
            inspector.inspect()
        enter_meter(page, filled.meter)
        inspector.inspect()
        page.get_by_label("Amount").fill("900")
        page.keyboard.press("Enter")
        expect(page.locator(".slip")).to_be_visible()
        inspector.inspect()
    assert not inspector.faults, "\n".join(map(str, inspector.faults))
