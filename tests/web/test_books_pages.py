import io

import pytest
from openpyxl import load_workbook

from tests.support.pages import visitor
from tests.support.tampering import tampered
from tests.support.town import CONSOLE, PASSWORD
from tests.support.vendors import reverse
from vending.services.audit import run_audit
from vending.services.jobs import run_due_jobs
from vending.services.reports import REPORTS
from vending.web.pages.office import audits, jobs, reports

MARKUP = "<b>Dube</b>"


@pytest.fixture
def town(sqlite_town):
    sqlite_town.sale = sqlite_town.sell(sqlite_town.add_meter(name=MARKUP, indigent=True), "1250")
    return sqlite_town


def test_the_dashboard_draws_the_sales_and_warns_of_a_failed_audit(town):
    clerk = visitor(town, "clerk")
    text = clerk.get("/office").text
    assert "R1,250.00 for 550.0 kWh" in text
    assert all(f'"{title}' in text for title in ("Sales by day", "Energy by block", "Free units"))
    town.execute(f"UPDATE vendors SET float_cents = 1, name = '{MARKUP}'")
    run_audit(town.utility, CONSOLE)
    assert "The books have 1 fault." in clerk.get("/office").text
    assert "(&lt;b&gt;Dube&lt;/b&gt;) has a float of R0.01" in clerk.get("/office/audits/1").text
    assert clerk.get("/office/audits/2").status_code == 404


def test_every_report_opens_and_downloads(town):
    auditor = visitor(town, "auditor")
    for name, report in REPORTS.items():
        assert f'href="/office/reports/{name}"' in auditor.get("/office/reports").text
        assert f"<h1>{report.title}</h1>" in auditor.get(f"/office/reports/{name}").text
        file = auditor.get(f"/office/reports/{name}?format=csv")
        assert file.data.decode("utf-8-sig").splitlines()[0] == ",".join(report.columns)
    assert "&lt;b&gt;Dube" in auditor.get("/office/reports/sales").text
    file = auditor.get("/office/reports/sales?month=2027-03&format=xlsx")
    assert file.headers["Content-Disposition"].endswith("sales-2027-03-01-to-2027-03-31.xlsx")
    assert load_workbook(io.BytesIO(file.data)).active["C2"].value == town.sale.meter


def test_a_bad_period_or_too_long_a_download_is_explained_on_the_form(town, monkeypatch):
    clerk = visitor(town, "clerk")
    reply = clerk.get("/office/reports/days?from=2027-04-01&to=2027-03-01")
    assert (reply.status_code, 'value="2027-04-01"' in reply.text) == (422, True)
    monkeypatch.setitem(reports.MOST_ROWS, "xlsx", 9)
    reply = clerk.get("/office/reports/days?format=xlsx")
    assert "vending report days --from 2027-03-01 --to 2027-03-10 --out days.xlsx" in reply.text
    assert clerk.get("/office/reports/profit").status_code == 404


def test_staff_ask_for_jobs_and_read_the_months_that_they_close(town, monkeypatch):
    town.clock.advance(days=30)
    started = []
    for module in (audits, jobs):
        monkeypatch.setattr(module, "start_runner", started.append)  # it would read the real clock
    auditor, administrator = visitor(town, "auditor"), visitor(town, "administrator")
    assert "about to start" in auditor.post("/office/audits").text
    assert auditor.post("/office/jobs", job="backup").status_code == 403
    assert "Waiting" in administrator.post("/office/jobs", job="backup").text
    assert started == [town.utility] * 2
    run_due_jobs(town.utility)
    assert "In order" in auditor.get("/office/audits").text
    assert "Closed 2027-03." in auditor.get("/office/jobs").text
    assert "1,250.00" in auditor.get("/office/months").text
    assert "Signature verified" in auditor.get("/office/months/2027-03").text
    assert [(auditor.get("/office/months/2027-03/signed").text,)] == town.rows(
        "SELECT signed FROM closed_months"
    )
    with tampered(town, "UPDATE closed_months SET signed = signed || 'A'"):
        assert "Altered after signing" in auditor.get("/office/months").text
        assert auditor.get("/office/months/2027-03").status_code == 409


def test_a_billing_system_fetches_a_report_in_pages_and_a_vendor_cannot(town):
    town.clock.advance(minutes=1)
    town.sell(town.sale.meter, "30")
    town.add_staff("billing", "auditor")
    client, billing = town.client(), ("billing", PASSWORD)
    first = client.get("/v1/reports/sales?month=2027-03&limit=1", auth=billing).json
    second = client.get(f"/v1/reports/sales?limit=1&after={first['next']}", auth=billing).json
    assert [page["rows"][0]["amount"] for page in (first, second)] == ["1250.00", "30.00"]
    assert (first["last_day"], first["currency"], second["next"]) == ("2027-03-31", "ZAR", None)
    assert client.get("/v1/reports/arrears?after=x", auth=billing).json["code"] == "bad_after"
    as_vendor = {"Authorization": f"Bearer {town.api_key}"}
    assert client.get("/v1/reports/sales", headers=as_vendor).status_code == 401


@pytest.mark.parametrize(("role", "copies"), [("auditor", 0), ("clerk", 1), ("administrator", 1)])
def test_token_digits_are_exported_only_to_staff_who_may_reprint_and_on_record(town, role, copies):
    reverse(town, town.sale, "vendor")
    staff, digits = visitor(town, role), town.sale.tokens[0].digits
    town.add_staff("billing", role)
    for name in ("sales", "voids"):
        page = staff.get(f"/office/reports/{name}").text
        assert (digits in page, "[digits hidden]" in page) == (False, True)
        assert staff.get(f"/office/reports/{name}?format=csv").text.count(digits) == copies
        reply = town.client().get(f"/v1/reports/{name}", auth=("billing", PASSWORD))
        assert (reply.status_code, reply.text.count(digits)) == (200, copies)
    assert len(town.rows("SELECT id FROM staff_actions WHERE action = 'report'")) == 4 * copies
