import csv
import io
from datetime import date, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest
from openpyxl import load_workbook

from vending import spreadsheets
from vending.spreadsheets import csv_chunks, write_excel

METER, TOKEN = "04123456784", "01234567890123456789"
NOON = datetime(2027, 3, 10, 12, tzinfo=ZoneInfo("Africa/Johannesburg"))
FORMULAS = ["=1+1", "+27 82 555", "-2+3", "@SUM(A1)", " =1+1", '="0"&A1']


def as_csv(*rows):
    text = b"".join(csv_chunks(["heading"], rows)).decode("utf-8-sig")
    return list(csv.reader(io.StringIO(text, newline="")))[1:]


def as_excel(*rows, title="Report"):
    out = io.BytesIO()
    write_excel(out, title, ["heading"], rows)
    return load_workbook(out)


@pytest.mark.parametrize("digits", [METER, TOKEN, "1071234567890", "0000012-0003"])
def test_meter_numbers_tokens_and_receipts_keep_every_digit(digits):
    assert as_csv([digits]) == [[f'="{digits}"']]
    cell = as_excel([digits]).active["A2"]
    assert (cell.value, cell.data_type, cell.number_format) == (digits, "s", "@")


@pytest.mark.parametrize("name", FORMULAS)
def test_a_name_that_looks_like_a_formula_stays_text(name):
    assert as_csv([name]) == [[f"'{name}"]]
    cell = as_excel([name]).active["A2"]
    assert (cell.value, cell.data_type) == (name, "s")


def test_a_formula_cannot_hide_behind_a_semicolon():
    assert as_csv(["Dube;=1+1"]) == [["Dube;'=1+1"]]


def test_amounts_and_dates_are_values_that_a_spreadsheet_can_add_up():
    row = [Decimal("-1121.50"), 3, date(2027, 3, 10), NOON, None, "Zoë, O'Neil"]
    assert as_csv(row) == [
        ["-1121.50", "3", "2027-03-10", "2027-03-10 12:00:00", "", "Zoë, O'Neil"]
    ]
    amount, count, day, time, _, _ = as_excel(row).active[2]
    assert (amount.value, amount.number_format, count.value) == (-1121.5, "#,##0.00", 3)
    assert (day.value.date(), time.value) == (date(2027, 3, 10), NOON.replace(tzinfo=None))


def test_a_long_csv_comes_in_pieces_with_one_byte_order_mark():
    chunks = list(csv_chunks(["n"], ([n] for n in range(1200))))
    assert len(chunks) == 3
    assert b"".join(chunks).decode().split() == ["\ufeffn", *map(str, range(1200))]


def test_rows_that_one_sheet_cannot_hold_go_on_to_the_next(monkeypatch):
    monkeypatch.setattr(spreadsheets, "ROWS_PER_SHEET", 2)
    workbook = as_excel([1], [2], ["bell\x07"], title="VAT: 2027/03")
    assert [[row[0] for row in sheet.values] for sheet in workbook] == [
        ["heading", 1, 2],
        ["heading", "bell?"],
    ]
