import pytest

from tests.support.pages import put_in_arrears
from vending.services.slips import NO_TOKEN_NOTE, as_text, slip_lines
from vending.sts.digits import grouped


@pytest.mark.parametrize("width", [24, 32, 48])
def test_a_text_slip_fits_its_printer_and_breaks_no_token(sqlite_town, width):
    meter = sqlite_town.add_meter("bvm-domestic", name="W" * 100, indigent=True)
    sale = sqlite_town.sell(meter, "5400")
    lines = as_text(slip_lines(sqlite_town.utility, sale), width).splitlines()
    assert max(map(len, lines)) == width
    assert {grouped(token.digits) for token in sale.tokens} <= {line.strip() for line in lines}
    assert "Enter every token to get all 2190.6 kWh." in " ".join(lines)


def test_a_slip_without_a_token_says_where_the_money_went(sqlite_town):
    meter = sqlite_town.add_meter()
    put_in_arrears(sqlite_town, 80_000, 100)
    lines = slip_lines(sqlite_town.utility, sqlite_town.sell(meter, "100"))
    assert ("notice", NO_TOKEN_NOTE, "") in lines
    assert ("row", "Arrears still owed", "R700.00") in lines
