import json

import pytest
from openpyxl import load_workbook

from tests.support.town import Clock, Town
from vending.cli.commands import report
from vending.services.home import Home


@pytest.fixture
def old_town(tmp_path):
    """The commands read the real clock, so its one sale is long ago."""
    town = Town(Home(tmp_path / "home"), Clock("2024-03-10T08:00:00Z"))
    with town.utility:
        town.sale = town.sell(town.add_meter("bvm-domestic", name="=1+1"), "900")
        yield town


def test_the_audit_exits_non_zero_and_names_what_is_wrong(old_town, vending):
    assert "The books are in order." in vending("audit")
    assert json.loads(vending("audit", "--json"))["checked"]["month_totals"] == 1
    old_town.execute("UPDATE sales SET cents = 100")
    complaint = vending("audit", ok=False)
    assert old_town.sale.id in complaint
    assert "differs from its signed voucher in amount" in complaint


def test_jobs_close_the_month_and_its_summary_can_be_read(old_town, vending):
    assert "is not closed" in vending("month", "show", "2024-03", ok=False)
    assert all(job["due"] for job in json.loads(vending("jobs", "list", "--json")))
    assert "Closed 2024-03." in vending("jobs", "run")
    assert vending("jobs", "run") == "No job is due.\n"
    assert "Audit 2" in vending("jobs", "run", "audit")
    assert len(json.loads(vending("jobs", "history", "--json"))) == 5
    summary = json.loads(vending("month", "show", "March 2024", "--json"))
    assert (summary["amount"], summary["signed"].count(".")) == ("900.00", 2)
    assert "117.39" in vending("month", "close", "2024-03")
    assert "no fault" in vending("reseal", "2024-03-10", "--why", "A test", ok=False)


def test_a_failed_job_exits_non_zero(old_town, vending):
    (old_town.home.folder / "backups").touch()
    assert "The job backup failed" in vending("jobs", "run", ok=False)


def test_a_report_is_a_table_csv_json_or_excel(old_town, vending, tmp_path):
    sale, march = old_town.sale, ("--month", "2024-03")
    digits = sale.tokens[0].digits
    assert "free-units" in vending("report")
    assert vending("report", "vat", *march).split()[-4:] == ["Total", "782.61", "117.39", "900.00"]
    csv = vending("report", "sales", *march, "--format", "CSV")
    assert f'"=""{sale.meter}""",\'=1+1,' in csv
    assert f'"=""{digits}"""' in csv
    [row] = json.loads(vending("report", "sales", *march, "--json"))
    assert (row["tokens"], row["name"], row["kwh"]) == (digits, "=1+1", "503.3")
    assert row["time"] == "2024-03-10T10:00:00.000+02:00"
    assert json.loads(vending("report", "voids", "--json")) == []
    vending("report", "sales", *march, "--out", tmp_path / "Sales.XLSX")
    cells = dict(zip(*load_workbook(tmp_path / "Sales.XLSX").active.values, strict=True))
    assert (cells["meter"], cells["tokens"], cells["amount"]) == (sale.meter, digits, 900)


def test_a_report_overwrites_nothing_and_leaves_no_part(old_town, vending, tmp_path, monkeypatch):
    (taken := tmp_path / "vat.csv").write_text("mine")
    assert "left as it is" in vending("report", "vat", "--out", taken, ok=False)
    assert taken.read_text() == "mine"
    assert "End it in .csv" in vending("report", "vat", "--out", tmp_path / "vat.pdf", ok=False)
    assert "needs a file" in vending("report", "vat", "--format", "xlsx", ok=False)

    def fill_the_disk(out, *_):
        out.write(b"part")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(report, "write_csv", fill_the_disk)
    assert "No space" in vending("report", "vat", "--out", tmp_path / "new.csv", ok=False)
    assert not (tmp_path / "new.csv").exists()
