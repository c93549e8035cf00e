"""What staff see of fault reports and advices, in the office and at the terminal."""

import json
from functools import partial

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.support.electrum import Till, new_id, rand
from tests.support.pages import served, sign_in, visitor, words
from tests.support.town import CONSOLE
from tests.support.vendors import at_once
from vending.services.fault_reports import close_fault, list_faults


def confirm_after_reversing(till):
    id = till.buy(till.town.add_meter(), 1000)["id"]
    till.reverse(id)
    till.confirm(id, tenders=[{"tenderType": "DEBIT_CARD", "amount": rand(1000)}])


def test_a_clerk_closes_a_report_that_an_auditor_can_only_read(till):
    till.report_fault(till.town.add_meter(), faultDescription="<script>alert(1)</script>")
    clerk, auditor = visitor(till.town, "clerk"), visitor(till.town, "auditor")
    for path in ("/office/faults", "/office/faults/1"):
        assert "<script>alert" not in auditor.get(path).text
        assert "<script>alert(1)</script>" in words(auditor.get(path))
    assert "Close the report" not in auditor.get("/office/faults/1").text
    assert auditor.post("/office/faults/1/close", why="Done").status_code == 403
    assert clerk.post("/office/faults/1/close", why=" ").status_code == 422
    assert "No report is open" in words(clerk.post("/office/faults/1/close", why="New breaker"))
    assert "New breaker" in words(auditor.get("/office/faults?status=closed"))
    assert clerk.post("/office/faults/1/close", why="Again").status_code == 409
    assert clerk.get("/office/faults/2").status_code == 404
    assert clerk.get(f"/office/faults/{10**30}").status_code == 404


def test_of_two_who_close_a_report_at_once_one_is_told(any_till):
    any_till.report_fault(any_till.town.add_meter())
    close = partial(close_fault, any_till.town.utility, CONSOLE, 1, "Mended")
    assert at_once(close, close).count("already_closed") == 1
    assert len(list_faults(any_till.town.utility, CONSOLE, "closed")) == 1


def test_reports_are_listed_and_closed_at_the_terminal(till, vending):
    def listed(*options):
        return [each["id"] for each in json.loads(vending("fault", "list", "--json", *options))]

    meter, other = till.town.add_meter(), till.town.add_meter()
    for each in (meter, other, meter):
        till.report_fault(each)
    assert "0215550100" in vending("fault", "list")
    assert (listed("--limit", 2), listed("--after", 2)) == (["1", "2"], ["3"])
    assert "closed" in vending("fault", "close", 1, "--why", "New breaker")
    assert (listed(), listed("--status", "all", "--meter", meter)) == (["2", "3"], ["3", "1"])
    assert "already closed" in vending("fault", "close", 1, "--why", "Again", ok=False)
    assert "no fault report 9" in vending("fault", "close", 9, "--why", "Done", ok=False)


def test_staff_see_a_confirmation_that_came_after_a_reversal(till, vending):
    confirm_after_reversing(till)
    auditor = visitor(till.town, "auditor")
    listing = words(auditor.get("/office/advices"))
    assert "confirmed a sale that had been reversed." in listing
    assert "Debit card R10.00." in listing
    assert "Reversal, accepted" not in listing
    assert "Reversal, accepted" in words(auditor.get("/office/advices?all=1"))
    assert "had been reversed" in words(auditor.get("/office/sales/0000001-0001"))
    assert "confirmed_after_reversal" in vending("advice", "list")
    newest, oldest = json.loads(vending("advice", "list", "--all", "--json"))
    assert newest["tenders"] == [{"type": "DEBIT_CARD", "amount": "10.00"}]
    assert json.loads(vending("advice", "list", "--all", "--json", "--after", 2)) == [oldest]


def test_a_report_is_closed_on_a_phone_and_the_pages_are_accessible(sqlite_town, page):
    sqlite_town.add_staff("ada", "clerk")
    page.set_viewport_size({"width": 320, "height": 640})
    with served(sqlite_town) as server:
        till, meter = Till(sqlite_town, server.url), sqlite_town.add_meter()
        till.report_fault(meter, faultDescription="w" * 160)
        till.report_fault(meter, faultType="KeepsTripping")
        confirm_after_reversing(till)
        till.confirm(new_id())
        sign_in(page, server, "ada")
        for path in ("advices", "faults", "faults/1"):
            page.goto(f"{server.url}/office/{path}")
            assert page.evaluate("document.documentElement.scrollWidth") <= 320
            assert Axe().run(page).response["violations"] == []
        page.get_by_label("What was done").fill("Replaced the breaker")
        page.get_by_role("button", name="Close the report").click()
        expect(page.get_by_role("status")).to_have_text("Fault report 1 is closed.")
