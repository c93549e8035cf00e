import io
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from vending.workshop import Plan, Refusal, design, load_consumption

USES = ["12.5", "80", "1234", "0", "350.125", "2500.75", "47", "610"]
PLAN = Plan(flat_price=2, blocks=3)


def table(spell=str, separator=",", heading=("customer", "kwh")):
    rows = [heading, *((f"Café {at}", spell(use)) for at, use in enumerate(USES))]
    return "".join(separator.join(row) + "\r\n" for row in rows)


def grouped(use, thousands, mark):
    return f"{Decimal(use):,}".translate({ord(","): thousands, ord("."): mark})


def workbook():
    book, out = Workbook(), io.BytesIO()
    for row in [["Use in March"], [], ["Customer", "kWh"], *enumerate(map(float, USES))]:
        book.active.append(row)
    book.save(out)
    return out.getvalue()


SAVED = {
    "byte order mark": table().encode("utf-8-sig"),
    "UTF-16 with tabs": table(separator="\t").encode("utf-16"),
    "decimal commas": table(lambda use: use.replace(".", ","), ";"),
    "quoted decimal commas": table(lambda use: f'"{use.replace(".", ",")}"'),
    "commas between thousands": table(lambda use: f'"{grouped(use, ",", ".")}"'),
    "points between thousands": table(lambda use: grouped(use, ".", ","), ";"),
    "no-break spaces": table(lambda use: grouped(use, "\xa0", ","), ";"),
    "units and padding": table(lambda use: f"  {use} kWh "),
    "a formula's noise": table(lambda use: f"{float(use) + 1e-12:.13f}"),
    "exponents": table(lambda use: f"{float(use):.6E}"),
    "other headings": table(heading=("Account No.", "Monthly Consumption (kWh)")),
    "title and empty rows": "Use in March,\r\n,\r\n" + table() + ",\r\n\r\n",
    "a row of totals": table() + "Grand Total,4834.375\r\n",
    "one column": "kwh\n" + "\n".join(USES).replace(".", ","),
    "Excel": workbook(),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_a_spreadsheet_saves_it_gives_the_same_design(saved, form):
    clean, other = (design(load_consumption(saved(each)), PLAN) for each in (table(), SAVED[form]))
    assert other.target == clean.target == 2 * Fraction("4834.375")
    assert (other.tariff, other.blocks) == (clean.tariff, clean.blocks)


def test_a_code_page_must_be_named(saved):
    file = saved(table().encode("cp1252"))
    with pytest.raises(Refusal, match="--encoding"):
        load_consumption(file)
    assert load_consumption(file, encoding="windows-1252").kwh == Fraction("4834.375")


@pytest.mark.parametrize(
    ("text", "kwh"),
    [
        ('id,kwh\na,"1,234"\nb,950\n', "2184"),
        ("id;kwh\na;1,234\nb;950\n", "951.234"),
        ("id,kwh\na,1.234\nb,950\n", "951.234"),
        ("id;kwh\na;1.234\nb;0.500\n", "1.734"),
        ("id;kwh\na;1,234\nb;1,000,000\n", "1001234"),
    ],
)
def test_the_rest_of_the_file_settles_what_1_234_means(saved, text, kwh):
    assert load_consumption(saved(text)).kwh == Fraction(kwh)


@pytest.mark.parametrize("text", ["id;kwh\na;1.234\nb;950\n", "id;kwh\na;1,234\nb;1,5\nc;2.5\n"])
def test_a_number_that_nothing_settles_is_refused(saved, text):
    with pytest.raises(Refusal, match=r"Line 2: '1.234' could mean 1234 or 1 and 234 thousandths"):
        load_consumption(saved(text))


@given(st.lists(st.decimals(0, 10**11, places=6), min_size=1, max_size=20), st.booleans())
def test_totals_are_exact(saved, uses, trim):
    text = "".join(f"a,{use.normalize() if trim else use:f}\n" for use in uses)
    assert load_consumption(saved(f"id,kwh\n{text}")).kwh == sum(uses)


def test_every_negative_or_missing_value_is_named_by_its_line(saved):
    rows = [f"c{at},{at}" for at in range(40_000)]
    rows[1], rows[2], rows[30_000], rows[39_999] = "a,-5", "b,", "c,n/a", "d,1,5"
    with pytest.raises(Refusal) as refusal:
        load_consumption(saved("Title\ncustomer,kwh\n" + "\n".join(rows)))
    assert [line.split(". ")[0] for line in refusal.value.message.splitlines()] == [
        "Line 4: The kwh '-5' is negative",
        "Line 5: The kwh is missing",
        "Line 30003: The kwh 'n/a' is not a number",
        "Line 40002: The row has more cells than the 2 headings",
    ]


def test_a_flood_of_faults_is_counted_and_not_listed(saved):
    with pytest.raises(Refusal, match=r"Line 21: [^\n]*\nThere are 80 more faults"):
        load_consumption(saved("id,kwh\n" + "a,-1\n" * 100))


def test_a_file_longer_than_one_batch_has_the_quantiles_of_the_whole(saved):
    uses = (f"c,{at * 7919 % 50_000 + 1}\n" for at in range(50_000))
    made = design(load_consumption(saved("id,kwh\n" + "".join(uses))), Plan(flat_price=1))
    assert [block.up_to_kwh for block in made.blocks] == [10_000, 20_000, 30_000, 40_000, None]


def test_a_column_can_be_chosen_among_several(saved):
    file = saved("id,Jan kWh,Feb kWh\na,1,20\n")
    with pytest.raises(Refusal, match=r"could be 'jan_kwh' or 'feb_kwh'. Name one with --column"):
        load_consumption(file)
    assert load_consumption(file, column="Feb kWh").kwh == 20


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("id,kwh\n", "headings but no rows"),
        ("120\n130\n", "no column is headed kwh|names the columns"),
        ("id,kwh\n" + "a,5\n" * 20 + ",100\n", "Line 22: This is the sum of the rows above"),
        ("id,kwh,indigent\na,5,perhaps\n", "Line 2: The indigent 'perhaps' is unclear"),
        ("block,kwh\n1,500\n2,300\n", "no column is headed up_to_kwh"),
        ("from,to,customers,kwh\n0,100,0,50\n", "Line 2: The bin has energy but no customers"),
        ("from,to,customers,kwh\n100,0,1,50\n", "Line 2: The bin ends below"),
        ("from,to,customers,kwh\n0,100,1.5,50\n", "Line 2: 1.5 is not a whole number"),
        ("from,to,customers\n0,100,1\n100,,1\n", "Line 3: An open bin has no middle"),
        ("up_to_kwh,kwh\n350,1\n50,1\n,1\n", "Line 3: Each block but the last needs"),
        ("up_to_kwh,kwh\n50,1\n350,1\n", "Line 3: The last block must be open"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(saved, text, fault):
    with pytest.raises(Refusal, match=fault):
        load_consumption(saved(text))


def test_inconsistent_bins_are_warned_of_by_line(saved):
    text = "from_kwh,to_kwh,customers,kwh\n0,100,10,1200\n100,200,10,900\n150,300,10,2000\n"
    bins = load_consumption(saved(text))
    assert bins.kwh == 4100
    assert [warning.split(". ")[0] for warning in bins.warnings] == [
        "Line 2: the bin's mean of 120 kWh is above its upper bound of 100",
        "Line 3: the bin's mean of 90 kWh is below its lower bound of 100",
        "Line 4: the bin overlaps that on line 3",
    ]


def test_bins_without_totals_count_at_their_middles(saved):
    bins = load_consumption(saved("up_to_kwh,customers\n100,10\n300,5\n"))
    assert bins.kwh == 10 * 50 + 5 * 200
    assert "middle" in bins.warnings[0]
