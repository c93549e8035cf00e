import io
import tracemalloc
from contextlib import suppress

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.town import CONSOLE, meter_number
from vending.errors import BadInput, Conflict, Forbidden
from vending.services import imports, meters
from vending.services.arrears import change_arrears, read_request
from vending.services.audit import run_audit
from vending.services.import_rows import COLUMNS
from vending.services.imports import import_register
from vending.services.register import account_details
from vending.spreadsheets import csv_chunks

A, B, C = (meter_number(serial) for serial in (901, 902, 903))
FEE = [{"name": "Service", "amount": 30}]
MOVE = f"""meter,tariff,indigent,bought_kwh,free_taken,fee_paid,arrears,arrears_share
{A},fee,yes,45,yes,yes,,
{B},fee,yes,,no,10.00,100,50
"""


def load(town, content, by=CONSOLE, **options):
    bad, content = [], content.encode() if isinstance(content, str) else content
    outcome = import_register(town.utility, by, io.BytesIO(content), bad.append, **options)
    assert outcome.bad == len(bad)
    return outcome, dict(bad)


def register_of(count, first=1000):
    rows = (f"{meter_number(first + n)},plain,Customer {n}\n" for n in range(count))
    return "meter,tariff,name\n" + "".join(rows)


def stored(town):
    tables = ("accounts", "meters", "months", "ledger", "staff_actions")
    return [town.rows(f"SELECT * FROM {table}") for table in tables]


def test_a_spreadsheet_that_ate_the_zeros_stores_nothing_and_is_named(town):
    before = stored(town)
    _, bad = load(town, "meter,tariff\n04123456784,plain\n4123456784,plain\n1.07123E+11,plain\n")
    assert list(bad) == [3, 4]
    assert "'4123456784'" in bad[3]
    assert "dropped a leading zero" in bad[3]
    assert "'1.07123E+11' was shortened by a spreadsheet" in bad[4]
    assert stored(town) == before


def test_a_move_in_mid_month_gives_no_second_fee_grant_or_first_block(town):
    town.add_tariff(code="fee", fixed_charges=FEE)
    load(town, MOVE)
    settled = town.sell(A, "25")
    assert (settled.purchase.tenths, settled.purchase.free_tenths) == (50 + 100, 0)
    assert settled.purchase.charges == ()
    assert town.enter(town.simulate(A), *settled.tokens) == ["accepted"]

    owing = town.sell(B, "60").purchase
    assert [(line.kind, line.cents) for line in owing.charges] == [
        ("arrears", 3000),
        ("fixed", 2000),
    ]
    assert (owing.tenths, owing.free_tenths, owing.arrears_left_cents) == (100, 500, 7000)
    opening = "SELECT debit, credit, cents, account_id FROM ledger WHERE kind = 'arrears'"
    assert town.rows(opening) == [("arrears", "billing", 10_000, 2)]

    town.clock.set("2027-04-01T08:00Z")
    april = town.sell(A, "80").purchase
    assert (april.tenths, april.free_tenths, april.charges[0].cents) == (500, 500, 3000)


def test_opening_free_units_move_the_position_where_the_tariff_counts_them(sqlite_town):
    sqlite_town.add_tariff(code="counts", free_basic={"kwh": 50, "counts_toward_blocks": True})
    load(sqlite_town, f"meter,tariff,indigent,free_taken\n{A},counts,yes,50 kWh\n")
    assert sqlite_town.sell(A, "20").purchase.tenths == 100


def test_running_it_again_changes_nothing_whatever_has_happened_since(town):
    town.add_tariff(code="fee", fixed_charges=FEE)
    load(town, MOVE)
    town.sell(B, "60")
    meters.move_to_tariff(town.utility, CONSOLE, B, "plain", "Asked")
    meters.replace_meter(town.utility, CONSOLE, A, C, "Faulty")
    town.clock.advance(days=40)
    before = stored(town)
    outcome, _ = load(town, MOVE.replace(",", ";").replace("yes", "Y").replace("10.00", "R10"))
    assert (outcome.new, outcome.already_there, outcome.bad) == (0, 2, 0)
    assert stored(town) == before


def test_what_a_row_says_of_a_registered_meter_is_never_silently_dropped(town):
    same, tariff, indigent, opening = (town.add_meter(name="Dube") for _ in range(4))
    rows = [f"{same},plain,,", f"{tariff},bvm-domestic,,", f"{indigent},plain,yes,"]
    header = "meter,tariff,indigent,bought_kwh"
    _, bad = load(town, "\n".join([header, *rows, f"{opening},plain,,45"]))
    assert list(bad) == [3, 4, 5]
    outcome, _ = load(town, f"{header}\n{rows[0]}\n{A},plain,,")
    assert (outcome.new, outcome.already_there) == (1, 1)
    assert meters.add_meter(town.utility, CONSOLE, B, "plain") == 6


def test_every_fault_of_every_row_is_reported_in_order_across_batches(town, monkeypatch):
    monkeypatch.setattr(imports, "BATCH_ROWS", 2)
    rows = {
        f"{A},gold,maybe,,,": ("no tariff 'gold'", "'maybe' is unclear"),
        f"{B},plain,,,,": (),
        f"{C},plain,,,,,extra": ("more cells",),
        f"{C},plain,yes,01/07/2027,,": ("could be 2027-01-07 or 2027-07-01",),
        f"{A},plain,,,,": ("also on line 2",),
        f"{meter_number(4)},plain,,,50,": ("need a share",),
        f"{meter_number(5)},plain,no,2027-12-31,,": ("marked not indigent",),
        f"{meter_number(6)},plain,,,,2027-02": ("are for 2027-02",),
        ",plain,,,,": ("must be 11 or 13 digits",),
    }
    _, bad = load(town, "\n".join(["meter,tariff,indigent,indigent_until,arrears,month", *rows]))
    expected = {line: faults for line, faults in enumerate(rows.values(), 2) if faults}
    assert list(bad) == list(expected)
    assert all(fault in bad[line] for line, faults in expected.items() for fault in faults), bad
    assert town.rows("SELECT * FROM accounts") == []


def test_a_dry_run_gives_the_totals_and_stores_nothing(sqlite_town):
    sqlite_town.add_tariff(code="fee", fixed_charges=FEE)
    before = stored(sqlite_town)
    outcome, _ = load(sqlite_town, MOVE.replace("share\n", "share,Ward\n"), dry_run=True)
    assert outcome.document() == {
        "stored": False,
        "new": 2,
        "already_registered": 0,
        "bad": 0,
        "indigent": 2,
        "bought_kwh": "45.0",
        "free_kwh": "50.0",
        "arrears": "100.00",
        "ignored_columns": ["ward"],
    }
    assert stored(sqlite_town) == before


def test_selling_goes_on_while_rows_are_checked_and_sees_none_of_them(town, monkeypatch):
    monkeypatch.setattr(imports, "BATCH_ROWS", 2)
    meter, seen = town.add_meter(), []

    def sell(line, line_count):
        town.sell(meter, "10")
        seen.append((line, line_count, len(town.rows("SELECT * FROM meters"))))

    load(town, register_of(5), on_progress=sell)
    assert seen == [(3, 6, 1), (5, 6, 1), (6, 6, 1)]
    assert len(town.rows("SELECT * FROM meters")) == 6


def test_a_meter_registered_during_the_import_undoes_all_of_it(town):
    def register(*_):
        meters.add_meter(town.utility, CONSOLE, meter_number(1002), "plain")

    with pytest.raises(Conflict, match="Nothing was stored"):
        load(town, register_of(3), on_progress=register)
    assert len(town.rows("SELECT * FROM accounts")) == 1
    assert load(town, register_of(2))[0].new == 2


def test_memory_does_not_grow_with_the_file(sqlite_town, monkeypatch):
    monkeypatch.setattr(imports, "BATCH_ROWS", 100)

    def peak(count, first):
        content = register_of(count, first).encode()
        tracemalloc.start()
        try:
            assert load(sqlite_town, content)[0].new == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(100, 0)  # fills the caches
    bytes_a_row = (peak(3500, 10_000) - peak(500, 1000)) / 3000
    assert bytes_a_row < 400  # a row that was kept would take over 1,000


def test_excel_dates_percentages_and_padded_numbers_import_as_shown(sqlite_town):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(
        ["Meter No.", "Tariff", "Indigent until", "Arrears", "Arrears share", "Blocked"]
    )
    book.active.append([int(A), "Plain", sqlite_town.utility.today(), 1121.5, 0.25, True])
    book.active["A2"].number_format, book.active["E2"].number_format = "00000000000", "0%"
    book.save(file)
    load(sqlite_town, file.getvalue())
    account, today, *_ = account_details(sqlite_town.utility, CONSOLE, A)
    assert (account.arrears_cents, account.arrears_share_basis_points) == (112_150, 2500)
    assert account.indigent_from == account.indigent_until == today
    assert account.blocked_reason


@pytest.mark.parametrize(
    ("order", "day"), [("day-first", "2028-07-01"), ("month-first", "2028-01-07")]
)
def test_a_date_with_two_meanings_is_read_in_the_order_that_the_clerk_states(
    sqlite_town, order, day
):
    content = f"meter,tariff,indigent_until\n{A},plain,01/07/2028 00:00\n"
    assert "--dates" in load(sqlite_town, content)[1][2]
    load(sqlite_town, content, date_order=order)
    assert sqlite_town.rows("SELECT indigent_until FROM accounts") == [(day,)]


def test_this_products_own_csv_reads_back_as_it_was(sqlite_town):
    load(sqlite_town, b"".join(csv_chunks(["meter", "tariff", "name"], [[A, "plain", "=1+1"]])))
    assert account_details(sqlite_town.utility, CONSOLE, A).account.name == "=1+1"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("meter,name\n1,x", "no column called tariff"),
        ("meter,tariff\n\n", "no rows"),
        ("meter,tariff,Indigant\n", "If it means indigent"),
        ("meter,tariff,Debt (R)\n", "If it means arrears"),
    ],
)
def test_a_file_that_is_no_register_is_refused(sqlite_town, content, message):
    with pytest.raises(BadInput, match=message):
        load(sqlite_town, content)


def test_an_auditor_cannot_import(sqlite_town):
    with pytest.raises(Forbidden):
        load(sqlite_town, register_of(1), sqlite_town.add_staff("aud", "auditor"))


@settings(max_examples=60)
@given(
    st.sampled_from(list(COLUMNS)[2:]),
    st.text(max_size=12) | st.from_regex(r"[0-9]{1,14}([.,-][0-9]{1,3}){0,2}%?", fullmatch=True),
)
def test_any_cell_is_read_or_reported(sqlite_town, column, text):
    with suppress(BadInput):
        outcome, _ = load(sqlite_town, f"meter;tariff;{column}\n{A};plain;{text}", dry_run=True)
        assert outcome.new or outcome.bad


def test_the_audit_accepts_imported_accounts_and_what_is_then_done_to_them(town):
    counts = {"kwh": 50, "counts_toward_blocks": True}
    town.add_tariff(code="fee", fixed_charges=FEE, free_basic=counts)
    load(town, MOVE)
    town.sell(A, "25")
    town.sell(B, "60")
    change_arrears(town.utility, CONSOLE, B, read_request("reduce", "20"), "Paid at the counter")
    meters.move_to_tariff(town.utility, CONSOLE, B, "bvm-domestic", "Asked")
    meters.replace_meter(town.utility, CONSOLE, B, C, "Faulty")
    town.sell(C, "60")
    assert run_audit(town.utility, CONSOLE).faults == []
