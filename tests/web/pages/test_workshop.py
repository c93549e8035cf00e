import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.support.pages import Visitor, served, sign_in, visitor, words
from vending.tariffs.files import read_tariff

TIERS = "tiers=3&limit_1=500&limit_2=1000&price_1=0.12&price_2=0,18&price_3=R0.25&fixed_charge=10"
DESIGN = "tariff=plain&limits=100&shape=-20+20"


@pytest.fixture
def town(sqlite_town):
    """Two households bought 100 and 300 kWh last month, for 700.00."""
    for amount in ("150", "550"):
        sqlite_town.sell(sqlite_town.add_meter(), amount)
    sqlite_town.clock.advance(days=30)
    return sqlite_town


def is_accessible_on_a_phone(page):
    fits = page.evaluate("document.documentElement.scrollWidth") <= 320
    return fits and not Axe().run(page).response["violations"]


@pytest.mark.parametrize(
    ("query", "answer"),
    [
        ("", "450 kWh cost R778.00"),
        ("kwh=600", "600 kWh cost R1,121.50"),
        ("tariff=plain", "450 kWh cost R950.00"),
        (f"{TIERS}&kwh=1+200", "1,200 kWh cost R210.00"),
        (f"{TIERS}&kwh=450&vat_percent=15", "450 kWh cost R73.60"),
        (f"{TIERS}&kwh=450&vat_percent=15&vat_included=yes", "450 kWh cost R64.00"),
        ("tiers=1&price_1=2&kwh=0", "0 kWh cost R0.00"),
    ],
)
def test_anyone_can_work_out_a_bill(town, query, answer):
    assert answer in words(Visitor(town.client()).get(f"/calculator?{query}"))


def test_a_tariffs_levies_and_daily_charge_are_in_its_calculation(town):
    town.add_tariff(
        code="levied",
        prices_include_vat=False,
        vat_percent=10,
        blocks=[{"price": 2}],
        levies=[{"name": "Rural", "per_kwh": "0.5", "taxed": False}],
        fixed_charges=[{"name": "Service", "amount": 1, "per": "day"}],
    )
    reply = Visitor(town.client()).get("/calculator?tariff=levied")
    assert "450 kWh cost R1,248.00" in words(reply)  # 450 x 2.70, and 30 x 1.10


@pytest.mark.parametrize(
    ("query", "fault"),
    [
        (f"{TIERS}&kwh=", "Fill in the units used"),
        (f"{TIERS}&kwh=<b>", "'<b>' is not a number"),
        (f"{TIERS}&kwh=1&vat_percent=150", "VAT is a percentage from 0 to 100"),
        (f"limit_2=400&{TIERS}&kwh=1", "Tier 2 starts at 500 kWh"),
        ("tiers=999", "from 1 to 20"),
    ],
)
def test_the_calculator_names_what_is_wrong(town, query, fault):
    reply = Visitor(town.client()).get(f"/calculator?{query}")
    assert reply.status_code == 422
    assert fault in words(reply)


def test_tiers_can_be_added_and_removed_in_a_browser(town, page):
    page.set_viewport_size({"width": 320, "height": 640})
    with served(town) as server:
        page.goto(f"{server.url}/calculator?tariff=plain")
        page.get_by_role("button", name="Add a tier").click()
        page.get_by_role("group", name="Tier 3").get_by_label("Up to").fill("400")
        page.get_by_role("group", name="Tier 4").get_by_label("Price").fill("10")
        page.keyboard.press("Enter")
        expect(page.get_by_role("heading", name="450 kWh cost R1,300.00")).to_be_visible()
        expect(page.get_by_role("img", name="The cost by tier")).to_contain_text("R500.00")
        assert is_accessible_on_a_phone(page)
        page.get_by_role("button", name="Remove the last tier").click()
        expect(page.get_by_role("group", name="Tier 4")).to_have_count(0)
        page.get_by_role("button", name="Calculate").last.click()
        expect(page.get_by_role("heading", name="450 kWh cost R950.00")).to_be_visible()


def test_an_administrator_designs_compares_and_schedules(town, page):
    town.add_staff("ann", "administrator")
    page.set_viewport_size({"width": 320, "height": 640})
    with served(town) as server:
        sign_in(page, server, "ann")
        page.goto(f"{server.url}/office/design")
        page.get_by_label("Current tariff").select_option("plain")
        page.get_by_label("Blocks end at").fill("100")
        page.get_by_label("Shape").fill("-20 20")
        page.get_by_role("button", name="Design and compare").click()
        expect(page.get_by_text("50.0% of bills go down and 50.0% go up.")).to_be_visible()
        assert is_accessible_on_a_phone(page)
        page.get_by_role("button", name="Review and schedule").click()
        page.get_by_role("button", name="Store the tariff").click()
        expect(page.get_by_text("The tariff is stored.")).to_be_visible()
    assert town.sell(town.add_meter(), "140").purchase.tenths == 950
    town.clock.set("2027-05-01T08:00:00Z")
    assert town.sell(town.add_meter(), "140").purchase.tenths == 1000


def test_an_auditor_gets_the_report_and_the_file_but_cannot_schedule(town):
    auditor = visitor(town, "auditor")
    assert "Only an administrator can schedule" in words(auditor.get(f"/office/design?{DESIGN}"))
    report = auditor.get(f"/office/design/report.html?{DESIGN}")
    assert report.headers["Content-Disposition"] == "attachment; filename=plain-report.html"
    assert "it raises R700.00" in words(report)
    tariff = read_tariff(auditor.get(f"/office/design/tariff.toml?{DESIGN}").data)
    assert [str(block.price) for block in tariff.blocks] == ["1.4000", "2.1000"]
    assert str(tariff.effective_from) == "2027-05-01"


@pytest.mark.parametrize("path", ["", "/report.html", "/tariff.toml"])
def test_purchases_are_for_the_offices_eyes(town, path):
    url = f"/office/design{path}?{DESIGN}"
    assert Visitor(town.client()).get(url, follow=False).status_code == 303
    assert visitor(town, "cashier").get(url).status_code == 403


def test_the_office_refuses_a_model_that_cannot_be_sold(town):
    text = "demand = [{ price = 21 }]\nblocks = [{ price = 0.07 }]"
    reply = visitor(town, "administrator").post("/office/tariffs", text=text)
    assert "cannot be sold prepaid: a demand charge needs" in words(reply)


def test_a_refused_design_keeps_what_was_typed(town):
    reply = visitor(town, "clerk").get("/office/design?tariff=plain&limits=350+50")
    assert (reply.status_code, 'value="350 50"' in reply.text) == (422, True)
    assert "Block 2 ends at 50 kWh" in words(reply)
