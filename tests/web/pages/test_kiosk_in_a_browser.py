import re
import socket
import subprocess
from contextlib import contextmanager
from shutil import which

import pytest
import zxingcpp
from PIL import Image, ImageOps
from playwright.sync_api import expect

from meter_sim.page import create_page
from tests.support.pages import enter_meter, put_in_arrears, served, sign_in
from tests.support.services import missing
from tests.support.town import CONSOLE
from vending.services.key_changes import change_key
from vending.services.sales import vendors_sale
from vending.sts.digits import grouped
from vending.web.app import create_app

MARKUP = '<img src=x onerror="document.title=1"> & <b>Sons</b>'
DOTS_PER_MM = 203 / 25.4


class BadLine:
    """Cuts the connection of each request to sell, before or after the server has acted on it."""

    def __init__(self, application):
        self.application, self.cuts = application, None

    def __call__(self, environ, start_response):
        is_sale = (environ["REQUEST_METHOD"], environ["PATH_INFO"]) == ("POST", "/kiosk/sell")
        if not (is_sale and self.cuts):
            return self.application(environ, start_response)
        if self.cuts == "after the commit":
            self.application(environ, lambda *_: None).close()
        environ["werkzeug.socket"].shutdown(socket.SHUT_RDWR)
        raise ConnectionResetError


@pytest.fixture
def line(sqlite_town):
    return BadLine(create_app(sqlite_town.utility))


@pytest.fixture
def site(sqlite_town, line):
    sqlite_town.add_staff("thandi", "cashier")
    with served(sqlite_town, line) as site:
        yield site


@pytest.fixture
def meter(sqlite_town):
    return sqlite_town.add_meter("bvm-domestic", name=MARKUP)


@pytest.fixture
def till(page, site, meter):
    """With R900 typed, one key away from selling."""
    sign_in(page, site, "thandi")
    enter_meter(page, meter)
    page.keyboard.type("900")
    return page


@contextmanager
def another_browser(browser, site, **options):
    with browser.new_context(**options) as context:
        page = context.new_page()
        sign_in(page, site, "thandi")
        yield page


def the_only_sale(town):
    [(sale_id,)] = town.rows("SELECT id FROM sales")
    return vendors_sale(town.utility, town.vendor.id, sale_id)


def assert_shows_the_only_sale(page, town):
    expect(page.locator(".slip")).to_be_visible()
    tokens = [grouped(token.digits) for token in the_only_sale(town).tokens]
    expect(page.locator(".slip-token")).to_have_text(tokens)


def printed(page, folder, roll_mm):
    """Each sheet, as a 203 dpi thermal printer would burn it, and the text of them all."""
    which("pdftoppm") or missing("pdftoppm")
    pdf = folder / f"{roll_mm}.pdf"
    page.pdf(path=pdf, width=f"{roll_mm}mm", height="210mm")
    subprocess.run(["pdftoppm", "-r", "203", "-mono", pdf, folder / str(roll_mm)], check=True)
    sheets = []
    for file in sorted(folder.glob(f"{roll_mm}-*.pbm")):
        with Image.open(file) as sheet:
            sheets.append(sheet.convert("L"))
    text = subprocess.check_output(["pdftotext", "-layout", pdf, "-"], text=True)
    return sheets, " ".join(text.split())


def scanned(sheets):
    only_qr = zxingcpp.BarcodeFormat.QRCode
    return [code.text for sheet in sheets for code in zxingcpp.read_barcodes(sheet, only_qr)]


def test_quote_sell_print_key_in_lamp_on_and_replay_refused(
    sqlite_town, site, meter, page, tmp_path
):
    page.goto(site.url)
    page.get_by_label("Amount", exact=True).fill("900")
    page.get_by_label("Meter number").fill(meter)
    page.keyboard.press("Enter")
    expect(page.get_by_text("R900.00 buys 503.3 units")).to_be_visible()

    sign_in(page, site, "thandi")
    enter_meter(page, meter)
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    page.keyboard.type("900")
    expect(page.locator("#quote")).to_have_text("R900.00 buys 503.3 kWh.")
    page.keyboard.press("Enter")
    expect(page.get_by_role("button", name="Print the slip")).to_be_focused()
    expect(page.locator(".slip")).to_contain_text(MARKUP)
    page.wait_for_load_state()
    page.evaluate("() => { window.print = () => document.body.dataset.printed = 'yes' }")
    page.keyboard.press("Enter")
    expect(page.locator("body")).to_have_attribute("data-printed", "yes")
    sheets, text = printed(page, tmp_path, 80)
    expect(page.get_by_role("button", name="Next customer")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.get_by_label("Meter number")).to_be_focused()
    expect(page.locator("#float")).to_have_text("R999,100.00")

    page.goto(f"{site.url}/check")
    page.get_by_label("Text of the code").fill(*scanned(sheets))
    page.get_by_role("button", name="Check the slip").click()
    expect(page.get_by_role("heading", name="Genuine", exact=True)).to_be_visible()

    token = re.search(r"Electricity 503.3 kWh ([0-9 ]{24})", text)[1]
    (file := tmp_path / "meter.json").write_text(sqlite_town.simulate(meter).model_dump_json())
    with served(sqlite_town, create_page(file)) as wall:
        page.goto(wall.url)
        expect(page.get_by_role("img", name="The lamp is off")).to_be_visible()
        for reply in ("Accepted. 503.3 kWh added.", "Used."):
            page.get_by_label("Token").fill(token)
            page.keyboard.press("Enter")
            expect(page.locator("#reply")).to_contain_text(reply)
            expect(page.get_by_role("img", name="The lamp is on")).to_be_visible()


def test_a_double_click_a_refresh_and_the_back_button_sell_once(sqlite_town, till):
    till.get_by_role("button", name="Sell").dblclick()
    assert_shows_the_only_sale(till, sqlite_town)
    till.reload()
    assert_shows_the_only_sale(till, sqlite_town)
    till.go_back()
    expect(till.get_by_text("It was not made again")).to_be_visible()
    assert_shows_the_only_sale(till, sqlite_town)


@pytest.mark.parametrize("cut", ["before the commit", "after the commit"])
def test_a_dropped_connection_is_retried_and_sells_once(sqlite_town, till, line, cut):
    line.cuts = cut
    till.keyboard.press("Enter")
    expect(till.get_by_text("No reply yet")).to_be_visible()
    assert len(sqlite_town.rows("SELECT id FROM sales")) == (cut == "after the commit")
    line.cuts = None
    assert_shows_the_only_sale(till, sqlite_town)


def test_retries_stop_by_themselves_and_enter_resumes_them(sqlite_town, till, line):
    line.cuts = "after the commit"
    till.evaluate("() => { PAUSES_MS.fill(1) }")
    till.keyboard.press("Enter")
    expect(till.get_by_text("the sale may have been made")).to_be_visible()
    line.cuts = None
    till.keyboard.press("Enter")
    assert_shows_the_only_sale(till, sqlite_town)


def test_a_sale_whose_reply_was_lost_is_found_after_the_browser_is_closed(
    sqlite_town, till, line, site, browser
):
    line.cuts = "after the commit"
    till.keyboard.press("Enter")
    expect(till.get_by_text("No reply yet")).to_be_visible()
    till.close()
    with another_browser(browser, site) as reopened:
        expect(reopened.get_by_text("Do not sell it again")).to_be_visible()
        assert_shows_the_only_sale(reopened, sqlite_town)


def test_without_javascript_a_dropped_connection_still_sells_once(
    sqlite_town, line, site, meter, browser
):
    with another_browser(browser, site, java_script_enabled=False) as page:
        enter_meter(page, meter)
        line.cuts = "after the commit"
        with page.expect_event("requestfailed"):
            page.keyboard.type("900\n")
        tab = page.context.new_page()
        tab.goto(f"{site.url}/kiosk")
        assert_shows_the_only_sale(tab, sqlite_town)


def test_the_keyboard_leaves_a_customer_claims_free_units_and_reprints(sqlite_town, till):
    indigent = sqlite_town.add_meter(indigent=True)
    till.keyboard.press("Escape")
    enter_meter(till, indigent)
    for key in ("Tab", "Tab", "Tab", "Enter"):
        till.keyboard.press(key)
    expect(till.get_by_role("heading", name="Gave 50.0 free kWh")).to_be_visible()
    till.wait_for_load_state()
    till.keyboard.press("Alt+2")
    expect(till.get_by_label("Meter number")).to_be_focused()
    till.keyboard.type(f"{indigent}\n")
    expect(till.get_by_role("button", name="Print the copy")).to_be_focused()
    assert_shows_the_only_sale(till, sqlite_town)


@pytest.mark.parametrize("longest", [False, True], ids=["usual", "longest"])
def test_a_slip_fits_both_rolls_and_its_code_scans(sqlite_town, page, site, tmp_path, longest):
    meter = sqlite_town.add_meter(
        "bvm-domestic", name="W" * (100 if longest else 9), indigent=longest
    )
    if longest:
        put_in_arrears(sqlite_town, 80_000, 20)
        change_key(sqlite_town.utility, CONSOLE, meter, "New tariff index", ti="02")
    sign_in(page, site, "thandi")
    enter_meter(page, meter)
    page.keyboard.type("99999\n" if longest else "100\n")
    expect(page.locator(".slip")).to_be_visible()
    page.wait_for_load_state()
    sale = the_only_sale(sqlite_town)
    kinds = ["key_change"] * 4 + ["credit"] * 2 + ["free"] if longest else ["credit"]
    assert [token.kind for token in sale.tokens] == kinds

    # Some drivers report the paper's width, and some only what the head can print.
    for roll_mm, printable_mm in ((58, 48), (48, 48), (80, 72), (72, 72)):
        sheets, text = printed(page, tmp_path, roll_mm)
        assert scanned(ImageOps.expand(sheet, 32, "white") for sheet in sheets) == [sale.voucher]
        assert all(grouped(token.digits) in text for token in sale.tokens)
        assert text.startswith("Test Municipality VAT number")
        assert "Next customer" not in text
        assert longest or len(sheets) == 1
        left, _, right, _ = ImageOps.invert(sheets[0]).getbbox()
        assert (right - left) / DOTS_PER_MM == pytest.approx(printable_mm, abs=0.5)
        assert left / DOTS_PER_MM == pytest.approx((roll_mm - printable_mm) / 2, abs=0.5)
