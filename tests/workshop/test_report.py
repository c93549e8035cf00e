import csv
from base64 import b64decode
from pathlib import Path

import pytest
from axe_playwright_python.sync_playwright import Axe

from vending.workshop import Plan, Report, consumption_of, design, load_consumption

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
NAME = "<b>Ward 1</b> & co"


def test_the_report_stands_alone_and_its_tables_match_its_csv_files(vending, page, tmp_path):
    report, folder = tmp_path / "report.html", tmp_path / "tables"
    vending(
        *("design", EXAMPLES / "synthetic-households.csv", "--current", "bvm-domestic"),
        *(
            "--loads",
            EXAMPLES / "synthetic-loads.csv",
            "--base-cost",
            "1.10",
            "--peak-cost",
            "3.40",
        ),
        *("--name", NAME, "--report", report, "--tables", folder),
    )
    fetched = []
    page.on("request", lambda request: fetched.append(request.url))
    page.set_viewport_size({"width": 320, "height": 640})
    page.goto(report.as_uri())
    assert fetched == [report.as_uri()]
    assert page.inner_text("h1") == NAME
    assert "Of 12 customers with hourly readings" in page.inner_text(".brief")
    assert page.locator("svg[role=img]").count() == 9
    assert page.evaluate("document.documentElement.scrollWidth") <= 320
    assert Axe().run(page).response["violations"] == []

    files = sorted(folder.iterdir())
    assert len(files) == 13
    for file in files:
        link = page.get_attribute(f'a[download="{file.name}"]', "href")
        assert b64decode(link.partition(",")[2]) == file.read_bytes()
        if file.stem != "cross-subsidy-by-customer":
            on_page = page.eval_on_selector_all(
                f"#{file.stem} tbody tr",
                "rows => rows.map(r => [...r.cells].map(c => c.innerText))",
            )
            in_file = list(csv.reader(file.read_text("utf-8-sig").splitlines()))[1:]
            assert str(on_page).replace(",", "") == str(in_file).replace(",", "")


def test_a_current_flat_price_is_named_as_part_of_the_sentence():
    findings = Report(design(consumption_of([50, 200]), Plan(current=2, blocks=2))).findings()
    assert findings[0].endswith("the current tariff (a flat price of 2).")


def test_the_findings_say_who_gains_and_where_the_gain_ends():
    plan = Plan(flat_price=1, limits_kwh=[100], shape_percent=[-50, 50])
    assert Report(design(consumption_of([50, 50, 100, 200, 400]), plan)).findings() == [
        "On the use studied it raises R800.00, about the same as a flat price of 1.",
        "60.0% of bills go down and 20.0% go up. The other 20.0% stay the same.",
        "An ordinary household pays less if it uses under about 200 kWh a month, "
        "and more above that.",
        "On average, the fifth who use least pay R25.00 less a month. "
        "The fifth who use most pay R100.00 more.",
    ]


def test_a_report_on_block_totals_says_what_they_cannot_show(saved):
    totals = load_consumption(saved("up_to_kwh,kwh\n50,100\n,100\n"))
    assert "Block totals say nothing about" in Report(design(totals, Plan(revenue=400))).html()


@pytest.mark.parametrize("uses", [[5], [0, 0, 0, 7], [9] * 50, [0] * 99 + [10**11]])
def test_a_report_is_made_however_lopsided_the_customers(uses):
    assert (
        f"on {len(uses)} customers"
        in Report(design(consumption_of(uses), Plan(flat_price=1))).html()
    )
