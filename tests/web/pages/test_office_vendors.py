import re

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.support.pages import Visitor, served, sign_in, visitor, words
from tests.support.town import CONSOLE, PASSWORD
from tests.support.vendors import float_of
from vending.services.api_keys import authenticate
from vending.services.reversals import request_reversal
from vending.services.settings import change_settings
from vending.sts.digits import grouped
from vending.web.pages.forms import PAGE_SIZE

NEW = {"password": "some other words", "again": "some other words"}


def api_key_in(reply):
    return re.search(r"vk_[\w-]+", reply.text)[0]


def test_an_administrator_appoints_a_vendor_and_sees_its_key_once(sqlite_town):
    admin, form = visitor(sqlite_town, "administrator"), {"name": "<b>Shop</b>", "float": "R 500"}
    refused = admin.post("/office/vendors", commission_percent="150", **form)
    assert refused.status_code == 422
    assert 'value="R 500"' in refused.text
    assert re.search(r'class="error" id="commission_percent[^>]*>[^<]*0 to 100', refused.text)
    key = api_key_in(admin.post("/office/vendors", commission_percent="2,5", **form))
    assert authenticate(sqlite_town.utility, key)[1:] == ("<b>Shop</b>", 250)
    for path in ("", "/2", "/2/statement", "/2/cash-up"):
        page = admin.get(f"/office/vendors{path}").text
        assert "&lt;b&gt;Shop" in page
        assert "<b>Shop" not in page
        assert key not in page


def test_refreshing_the_page_of_a_new_key_does_not_replace_that_key(sqlite_town):
    admin, form = visitor(sqlite_town, "administrator"), {"newest": "1", "overlap_hours": "0"}
    key = api_key_in(admin.post("/office/vendors/1/rotate-key", **form))
    assert admin.post("/office/vendors/1/rotate-key", **form).status_code == 409
    assert authenticate(sqlite_town.utility, key) == sqlite_town.vendor
    assert "Keys revoked: 1" in admin.post("/office/vendors/1/revoke-key", key="2", why="x").text


def test_a_clerk_records_and_corrects_a_deposit_and_suspends(sqlite_town):
    clerk, form = visitor(sqlite_town, "clerk"), {"amount": "500", "reference": "=EFT 1"}
    assert "is recorded" in clerk.post("/office/vendors/1/deposit", **form).text
    assert "Nothing was added" in clerk.post("/office/vendors/1/deposit", **form).text
    clerk.post("/office/vendors/1/correct-deposit", reference="eft1", amount="50", why="Mistyped")
    assert float_of(sqlite_town, sqlite_town.vendor) == 100_005_000
    assert "Suspended: Late" in words(clerk.post("/office/vendors/1/suspend", why="Late"))
    assert clerk.post("/office/vendors/1/resume").status_code == 403
    assert ",'=EFT 1,,50.00,0.00,1000050.00" in clerk.get("/office/vendors/1/statement.csv").text


def test_a_statement_is_paged_and_its_download_is_whole(sqlite_town):
    meter, auditor = sqlite_town.add_meter(), visitor(sqlite_town, "auditor")
    for _ in range(PAGE_SIZE + 1):
        sqlite_town.sell(meter, "1")
    first = auditor.get("/office/vendors/1/statement")
    second = words(auditor.get(re.search(r'rel="next" href="([^"]+)"', first.text)[1]))
    assert "Brought forward R999,951.00 Closing float R999,949.00" in second
    assert auditor.get("/office/vendors/1/statement.csv").text.count(",sale,") == PAGE_SIZE + 1
    assert auditor.get("/office/vendors/1/statement?from=soon").status_code == 422


def test_digits_are_shown_only_on_a_recorded_copy_and_never_to_an_auditor(sqlite_town):
    sale = sqlite_town.sell(sqlite_town.add_meter(), "50")
    clerk, auditor = visitor(sqlite_town, "clerk"), visitor(sqlite_town, "auditor")
    path, digits = f"/office/sales/{sale.receipt}", sale.tokens[0].digits
    for who in (clerk, auditor):
        page = who.get(path).text
        assert "50.0 kWh" in page
        assert not any(s in page for s in (digits, grouped(digits), sale.voucher, sale.lookup_code))
    assert auditor.post(f"{path}/copy").status_code == 403
    copy = clerk.post(f"{path}/copy", why="Slip lost").text
    assert grouped(digits) in copy
    assert "COPY" in copy
    assert re.search("clerk ?Reprint Slip lost", words(auditor.get(path)))


def test_a_clerk_sees_what_each_choice_does_and_decides(sqlite_town):
    meter, clerk = sqlite_town.add_meter(), visitor(sqlite_town, "clerk")
    other, sale = sqlite_town.sell(meter, "5"), sqlite_town.sell(meter, "40")
    request_reversal(sqlite_town.utility, sqlite_town.vendor.actor, sale.id, "Wrong meter")
    assert "Wrong meter" in clerk.get("/office/reversals").text
    page = words(clerk.get(f"/office/reversals?sale={sale.receipt}"))
    assert "Vendor R40.00 R0.00 R0.00 Customer R40.00 R40.00 R40.00" in page
    decision = {"bearer": "customer", "why": "It was entered"}
    assert (
        clerk.post(f"/office/sales/{other.id}/reversals/1/approve", **decision).status_code == 404
    )
    path = f"/office/sales/{sale.id}/reversals/1"
    assert "Say who bears the loss" in clerk.post(f"{path}/approve", why="x").text
    page = words(clerk.post(f"{path}/approve", **decision))
    assert "Loss borne by the customer R40.00" in page
    assert "pays no share" in page
    assert clerk.post(f"{path}/decline", why="x").status_code == 409
    assert "on the customer" in clerk.get("/office/reversals?status=approved").text
    clerk.post(f"/office/sales/{other.id}/reversals", why="Asked at the counter")
    clerk.post(f"/office/sales/{other.id}/reversals/2/decline", why="Changed her mind")
    assert "Changed her mind" in clerk.get("/office/reversals?status=declined").text


def test_an_administrator_looks_after_staff(sqlite_town):
    admin = visitor(sqlite_town, "administrator")
    user = {"username": "Pat@town", "role": "cashier", **NEW}
    assert "Name the vendor" in admin.post("/office/staff", **user).text
    assert "Cashier at Kiosk" in words(admin.post("/office/staff", vendor="1", **user))
    admin.post("/office/staff/pat@town/role", role="clerk", vendor="1", why="Hired")
    admin.post("/office/staff/pat@town/password", password=PASSWORD, again=PASSWORD)
    pat = Visitor(sqlite_town.client(), "pat@town")
    assert pat.get("/office/vendors", follow=False).status_code == 200
    admin.post("/office/staff/pat@town/disable", why="Left")
    assert pat.get("/office/vendors", follow=False).status_code == 303
    assert "last administrator" in admin.post("/office/staff/administrator/disable", why="x").text
    assert admin.post("/office/staff/administrator/password", **NEW).status_code == 403
    record = words(admin.get("/office/actions?who=administrator&action=staff+role"))
    assert "to (role clerk), was (role cashier, vendor 1)" in record
    assert "Left" not in record


def test_changing_ones_password_needs_the_old_one_and_ends_other_sign_ins(sqlite_town):
    here = visitor(sqlite_town, "cashier")
    elsewhere = Visitor(sqlite_town.client(), "cashier")
    assert "not your current" in here.post("/password", current="a guess", **NEW).text
    mistyped = here.post("/password", current=PASSWORD, password=NEW["password"], again="other")
    assert "differ" in mistyped.text
    assert NEW["password"] not in mistyped.text
    assert "password is changed" in here.post("/password", current=PASSWORD, **NEW).text
    assert here.get("/password", follow=False).status_code == 200
    assert elsewhere.get("/password", follow=False).status_code == 303


def test_saving_settings_leaves_a_colleagues_change_alone(sqlite_town):
    admin = visitor(sqlite_town, "administrator")
    page = admin.get("/office/settings").text
    form = dict(re.findall(r'<input type="\w+" name="(\w+)" value="([^"]*)"', page))
    change_settings(sqlite_town.utility, CONSOLE, {"vat_number": "4999"}, "")
    assert admin.post("/office/settings", **form | {"least_purchase": "x"}).status_code == 422
    admin.post("/office/settings", **form | {"least_purchase": "R 5"})
    settings = sqlite_town.utility.catalogue().settings
    assert (settings.least_purchase_cents, settings.vat_number) == (500, "4999")
    assert "4999" in visitor(sqlite_town, "auditor").get("/office/settings").text


def test_a_reversal_is_decided_on_a_phone_and_the_pages_are_accessible(sqlite_town, page):
    sale = sqlite_town.sell(sqlite_town.add_meter(), "40")
    request_reversal(sqlite_town.utility, sqlite_town.vendor.actor, sale.id, "Wrong meter")
    sqlite_town.add_staff("ada", "administrator")
    page.set_viewport_size({"width": 320, "height": 640})

    def check():
        page.locator("details.action").evaluate_all("all => all.forEach(d => d.open = true)")
        assert page.evaluate("document.documentElement.scrollWidth") <= 320
        assert Axe().run(page).response["violations"] == []

    with served(sqlite_town) as server:
        sign_in(page, server, "ada")
        for path in ("vendors/1", "staff", "reversals"):
            page.goto(f"{server.url}/office/{path}")
            check()
        page.get_by_role("link", name=sale.receipt).click()
        expect(page.get_by_role("heading", name="Reversal 1")).to_be_visible()
        check()
        form = page.locator("form[action$=approve]")
        form.get_by_label("The utility").check()
        form.get_by_label("Reason").fill("The slip was handed in")
        form.get_by_role("button").click()
        expect(page.get_by_role("status")).to_have_text("The sale is reversed.")
