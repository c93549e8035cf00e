import io
import re

from playwright.sync_api import expect

from tests.support.pages import assert_sound, served, sign_in, visitor, words
from tests.support.town import meter_number
from vending.web.pages.office import imports

A, B = meter_number(901), meter_number(902)
MARKUP = '<img src=x onerror="document.title=1"><b>Dube</b>'


def upload(clerk, content, do):
    return clerk.post("/office/import", file=(io.BytesIO(content.encode()), "ward.csv"), do=do)


def link(reply, text):
    return re.search(f'href="([^"#]+)[^"]*">{text}<', reply.text)[1]


def test_a_clerk_does_the_days_work_on_an_accounts_page(sqlite_town):
    clerk, url = visitor(sqlite_town, "clerk"), f"/office/accounts/{A}"
    clerk.post("/office/accounts/new", meter=A, tariff="plain", name="Dube")
    for action, fields, shown in [
        ("edit", {"name": "Dlamini", "address": "1 Main Rd"}, "from 'Dube' to 'Dlamini'"),
        ("add-indigent", {"indigent_until": "2028-06-30"}, "50.0 kWh free, not yet taken"),
        ("remove-indigent", {}, "0.0 kWh free this month"),
        ("change-arrears", {"how": "add", "amount": "80", "share": "25"}, "R80.00 arrears, at 25%"),
        ("set-share", {"share": "0"}, "not being recovered"),
        ("move", {"tariff": "bvm-domestic"}, "Moved from plain to bvm-domestic"),
        ("block", {}, "This meter cannot buy. Reason: Asked"),
        ("unblock", {}, "Unblocked meter"),
        ("new-code", {}, "Made a new look-up code"),
        ("replace", {"new_meter": B, "kwh": "12,5"}, "12.5 kWh of credit is waiting"),
    ]:
        reply = clerk.post(f"{url}/{action}", why="Asked", **fields)
        assert (reply.status_code, shown in words(reply)) == (200, True), words(reply)
    assert reply.request.path == f"/office/accounts/{B}"
    assert f"The account now has meter {B}" in words(clerk.get(url))


def test_a_refused_form_keeps_what_was_typed_and_marks_the_field(sqlite_town):
    clerk, meter = visitor(sqlite_town, "clerk"), sqlite_town.add_meter()
    for path, field, fields in [
        (f"/office/accounts/{meter}/replace", "new_meter", {"why": "Burnt"}),
        ("/office/accounts/new", "meter", {"tariff": "plain"}),
        ("/office/indigent/add", "meter", {}),
    ]:
        reply = clerk.post(path, **{field: "123"}, **fields)
        assert reply.status_code == 422
        assert re.search(f'name="{field}" value="123"[^>]* aria-invalid="true"', reply.text)


def test_arrears_sent_twice_from_one_page_count_once(sqlite_town):
    clerk, url = visitor(sqlite_town, "clerk"), f"/office/accounts/{sqlite_town.add_meter()}"
    reference = re.search('name="reference" value="([^"]+)"', clerk.get(url).text)[1]
    fields = {"how": "add", "amount": "80", "share": "25", "why": "Water", "reference": reference}
    for _ in range(2):
        assert "R80.00 arrears" in words(clerk.post(f"{url}/change-arrears", **fields))


def test_lists_and_histories_are_paged_and_an_auditor_gets_no_forms(sqlite_town):
    town, auditor = sqlite_town, visitor(sqlite_town, "auditor")
    *_, last = (town.add_meter(indigent=True) for _ in range(51))
    oldest, *_ = (town.sell(last, "10") for _ in range(11))
    for path in ("/office/accounts", "/office/indigent"):
        first = auditor.get(path)
        assert last not in first.text
        assert last in auditor.get(link(first, "Next page")).text
    account = auditor.get(f"/office/accounts?search={last}")
    assert oldest.receipt not in account.text
    assert f"/office/sales/{oldest.id}" in auditor.get(link(account, "Older sales")).text
    assert "Block the meter" not in account.text
    assert auditor.post(f"/office/accounts/{last}/block", why="No").status_code == 403


def test_bad_rows_past_those_shown_can_all_be_downloaded(sqlite_town, monkeypatch):
    monkeypatch.setattr(imports, "MOST_SHOWN", 2)
    clerk, content = visitor(sqlite_town, "clerk"), "meter,tariff\n" + "1,plain\n" * 5
    assert "These are the first 2" in words(upload(clerk, content, "check"))
    lines = upload(clerk, content, "list").text.splitlines()
    assert [line.partition(",")[0] for line in lines[1:]] == list("23456")
    assert "Choose the file" in words(clerk.post("/office/import", do="import"))


def test_in_a_browser_bad_rows_are_listed_and_markup_in_a_name_stays_text(sqlite_town, page):
    sqlite_town.add_staff("ann", "clerk")

    def send(rows, button):
        content = f"meter;tariff;indigent;name\n{rows}".encode()
        file = {"name": "ward.csv", "mimeType": "text/csv", "buffer": content}
        page.get_by_label("CSV or Excel file").set_input_files(file)
        page.get_by_role("button", name=button, exact=True).click()

    with served(sqlite_town) as server:
        page.set_viewport_size({"width": 320, "height": 700})
        sign_in(page, server, "ann")
        page.goto(f"{server.url}/office/import")
        good = f"{A};plain;yes;{MARKUP}\n"
        send(f"{good}{B[1:]};plain\n{B};<img src=x>\n", "Import")
        expect(page.get_by_role("alert")).to_contain_text("2 bad rows, so nothing was stored")
        rows = page.get_by_role("region", name="Bad rows").locator("tbody tr")
        expect(rows).to_contain_text(["dropped a leading zero", "no tariff '<img src=x>'"])
        assert_sound(page)
        send(good, "Check only")
        expect(page.get_by_role("status")).to_contain_text("Nothing is stored yet")
        assert sqlite_town.rows("SELECT * FROM meters") == []
        send(good, "Import")
        expect(page.get_by_role("status")).to_contain_text("1 new account")

        for path in ("indigent", "accounts?search=dube"):
            page.goto(f"{server.url}/office/{path}")
            expect(page.get_by_role("cell", name=MARKUP)).to_be_visible()
            assert_sound(page)
        page.get_by_role("link", name=A).click()
        expect(page.get_by_role("heading", level=1)).to_contain_text(MARKUP)
        page.evaluate("document.querySelectorAll('.action').forEach(each => each.open = true)")
        assert_sound(page)
