import io
import zipfile
from contextlib import suppress
from datetime import date, datetime

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vending.errors import BadInput
from vending.reading import tables
from vending.reading.tables import open_table

KNOWN = ("meter", "name", "kwh")
CLEAN = "meter,name\n001,Zoë\n002,Dube\n"


def read(content, **options):
    file = io.BytesIO(content.encode() if isinstance(content, str) else content)
    with open_table(file, KNOWN, **options) as table:
        return table.headings, list(table.rows)


def refusal(content, **options):
    with pytest.raises(BadInput) as caught:
        read(content, **options)
    return caught.value.message


def workbook(*sheets, formats=()):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for at, rows in enumerate(sheets):
        sheet = book.create_sheet(f"Ward {at + 1}")
        for row in rows:
            sheet.append(row)
    for place, number_format in dict(formats).items():
        sheet[place].number_format = number_format
    book.save(file)
    return file.getvalue()


def repacked(content, change):
    file = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "sheet2" in name else old.read(name))
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(CLEAN.replace(",", separator) for separator in (";", "\t", "|", ", ")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", ",,\n", "\n\n , \n")),
        "sep=:\n" + CLEAN.replace(",", ":"),
        "Register, March; all wards\nMeter\n\n" + CLEAN,
        CLEAN.replace("meter,name", '" METER ","Name:"'),
        CLEAN + "\x1a",
        CLEAN.rstrip(),
        workbook(
            [["Notes"]], [["Register"], [], ["Meter", "Name"], ["001", "Zoë"], ["002", "Dube"]]
        ),
    ],
    # Ten bytes: a workbook's next ones hold the time, and every worker must find the same names.
    ids=lambda content: repr(content[:10]),
)
def test_a_table_reads_the_same_however_it_was_saved(content):
    headings, rows = read(content)
    assert headings == ["meter", "name"]
    assert [cells for _, cells in rows] == [["001", "Zoë"], ["002", "Dube"]]


def test_a_row_is_known_by_the_line_that_it_starts_on():
    _, rows = read('Title\nmeter,name\n\n1,"two\nlines"\n2\n')
    assert rows == [(4, ["1", "two\nlines"]), (6, ["2", ""])]


def test_a_comma_in_a_table_of_one_column_is_a_decimal_comma():
    assert read("kWh\n12,5\n")[1] == [(2, ["12,5"])]


def test_without_known_headings_the_first_full_row_is_the_header():
    with open_table(io.BytesIO(b"Loads, 2027\nHour;A;B\n1;0,5;2,5\n"), ()) as table:
        assert (table.headings, table.separator) == (["hour", "a", "b"], ";")
        assert list(table.rows) == [(3, ["1", "0,5", "2,5"])]


def test_a_code_page_is_never_guessed():
    assert "Line 2 is not UTF-8" in refusal(CLEAN.encode("cp1252"))
    assert read(CLEAN.encode("cp1252"), encoding="windows-1252") == read(CLEAN)
    assert read(CLEAN, encoding="windows-1252") == read(CLEAN)
    assert "no encoding 'rot13'" in refusal(CLEAN, encoding="rot13")


def test_rows_that_do_not_fit_the_columns_are_reported_and_the_rest_are_read():
    content, bad = 'meter,name\n1,Dube, J\n2,"Bra" Joe\n3,Zoë\n4,"open\n5,lost\n', []
    _, rows = read(content, on_bad_row=lambda line, _: bad.append(line))
    assert (bad, rows) == ([2, 3, 5], [(4, ["3", "Zoë"])])
    assert refusal(content).startswith("Line 2: The row has more cells than the 2 headings")


def test_two_columns_that_mean_the_same_are_refused():
    with (
        open_table(io.BytesIO(b"meter,Meter No\n"), KNOWN) as table,
        pytest.raises(BadInput, match="mean the same"),
    ):
        table.column("meter", "meter_no")


def test_excel_cells_read_as_they_are_meant():
    values = [4123456784, 4123456784, 0.1 + 0.2, 0.25, 1e-7, True]
    values += [date(2027, 7, 1), datetime.fromisoformat("2027-07-01T08:30")]
    content = workbook(
        [["kwh"], *([value] for value in values)], formats={"A3": "00000000000", "A5": "0%"}
    )
    assert [cells[0] for _, cells in read(content)[1]] == [
        *("4123456784", "04123456784", "0.3", "25%", "0.0000001", "yes"),
        *("2027-07-01", "2027-07-01 08:30:00"),
    ]


def test_rows_past_a_sheets_declared_size_are_still_read():
    content = repacked(workbook([["kwh"], [1], [2]]), lambda xml: xml.replace(b"A1:A3", b"A1:A1"))
    assert read(content)[1] == [(2, ["1"]), (3, ["2"])]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "names the columns"),
        (b"001,Dube\n", "such as: meter, name, kwh"),
        (b"meter\n1\0\n", "not a table of text"),
        (b"meter\n" + b"1" * 70_000, "not a table of text"),
        (b"meter" + b"\n" * 2_000_001, "2,000,000 lines"),
        (b"\xd0\xcf\x11\xe0", "old .xls"),
        (workbook([["meter"]])[:-40], "damaged"),
        (repacked(workbook([["meter"], ["1"]]), lambda xml: xml[:-200]), "damaged"),
        (repacked(workbook([["meter"]]), lambda xml: xml + b" " * 6_000_000), "unpacks to over"),
        (workbook([["kwh"], ["=1+1"]]), "formula in A2 has not been worked out"),
        (workbook([["meter"]], [["meter"]]), "'Ward 1' and 'Ward 2'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(content, message):
    assert message in refusal(content)


def test_a_file_over_the_limit_is_refused_unread(monkeypatch):
    monkeypatch.setattr(tables, "LARGEST_FILE_BYTES", 10)
    assert "over the limit of 10 bytes" in refusal(CLEAN)


@given(st.sampled_from([b"", b"meter,name\n", b"sep=", b"\xff\xfe"]), st.binary(max_size=40))
def test_any_bytes_give_whole_rows_or_a_refusal(start, rest):
    with suppress(BadInput):
        headings, rows = read(start + rest)
        assert all(len(cells) == len(headings) for _, cells in rows)
