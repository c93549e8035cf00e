from datetime import date

import pytest

from vending.errors import BadInput
from vending.reading import read_cents, read_date, read_month, read_text


@pytest.mark.parametrize(
    "typed",
    ["1122.50", "R 1 122,50", "1,122.50", "1.122,50", "r1122,5", "1\xa0122,50 ZAR", " 1'122.50 "],
)
def test_an_amount_is_read_however_it_is_written(typed):
    assert read_cents(typed) == 112_250


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("0.00", "is zero"),
        ("-5", "is negative"),
        ("R-5", "is negative"),
        ("", "is not a number"),
        ("NaN", "is not a number"),
        ("1e3", "is not a number"),
        ("12 50", "is not a number"),
        ("\N{ARABIC-INDIC DIGIT FIVE}", "is not a number"),
        ("19.999", "finer than a cent"),
        ("1.500", "finer than a cent"),
        ("1,500", "could mean 1500 or 1.500"),
        ("9" * 13, "too large"),
        ("9" * 5000, "too long"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_amount_is_refused_with_its_cause(typed, cause):
    with pytest.raises(BadInput, match=cause):
        read_cents(typed)


@pytest.mark.parametrize(
    "typed", ["2027-07-31", "2027/7/31", "31/07/2027", "31 July 2027", "Jul 31st, 2027", "20270731"]
)
def test_a_date_is_read_however_it_is_written(typed):
    assert read_date(typed) == date(2027, 7, 31)


def test_a_date_with_two_meanings_is_refused():
    with pytest.raises(BadInput, match="2027-01-07 or 2027-07-01"):
        read_date("01/07/2027")


def test_a_month_is_read_however_it_is_written():
    assert {read_month(typed) for typed in ("2027-03", "3/2027", "March 2027")} == {"2027-03"}


def test_text_cannot_steer_a_printer():
    assert read_text(" Flat\t2\n", "name", 10) == "Flat 2"
    with pytest.raises(BadInput, match="control character"):
        read_text("\x1bp0", "name", 10)
