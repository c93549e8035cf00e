from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.town import CONSOLE, meter_number
from vending.errors import BadInput, Conflict
from vending.services.arrears import change_arrears, read_request, set_share
from vending.services.meters import replace_meter
from vending.services.slips import as_text, slip_lines


def change(town, meter, *request, reference=""):
    return change_arrears(town.utility, CONSOLE, meter, read_request(*request), "Water", reference)


def owed(town):
    """What the only account owes, which the ledger must agree with."""
    ((cents,),) = town.rows("SELECT arrears_cents FROM accounts")
    entries = town.rows("SELECT debit, cents FROM ledger WHERE 'arrears' IN (debit, credit)")
    assert sum(each if debit == "arrears" else -each for debit, each in entries) == cents
    return cents


def slip(town, sale):
    return " ".join(as_text(slip_lines(town.utility, sale)).split())


def test_a_share_of_each_payment_goes_to_arrears_and_never_more_than_is_owed(town):
    meter = town.add_meter()
    change(town, meter, "add", "14", "25")
    first = town.sell(meter, "40")
    assert (first.purchase.tenths, owed(town)) == (300, 400)
    assert "Arrears R10.00" in slip(town, first)
    assert "Arrears still owed R4.00" in slip(town, first)
    last = town.sell(meter, "24")
    assert (last.purchase.tenths, owed(town)) == (200, 0)
    assert "Arrears still owed R0.00" in slip(town, last)
    assert "Arrears" not in slip(town, town.sell(meter, "10"))


def test_at_a_full_share_the_slip_has_no_token_and_says_why(sqlite_town):
    town, meter = sqlite_town, sqlite_town.add_meter()
    change(town, meter, "add", "60", "100")
    sale = town.sell(meter, "50")
    assert sale.tokens == ()
    assert "No units were bought" in slip(town, sale)
    assert (town.sell(meter, "50").purchase.tenths, owed(town)) == (400, 0)


def test_arrears_never_take_the_free_units_and_carry_no_vat(sqlite_town):
    town, meter = sqlite_town, sqlite_town.add_meter("bvm-domestic", indigent=True)
    change(town, meter, "add", "500", "100")
    sale = town.sell(meter, "50")
    assert [(token.kind, token.tenths) for token in sale.tokens] == [("free", 500)]
    assert sale.purchase.vat_cents == 0


def test_the_debt_follows_the_account_to_a_new_meter_and_a_share_of_zero_pauses_it(sqlite_town):
    town, old, new = sqlite_town, sqlite_town.add_meter(), meter_number(900)
    change(town, old, "add", "100", "50")
    replace_meter(town.utility, CONSOLE, old, new, "Faulty")
    town.sell(new, "20")
    set_share(town.utility, CONSOLE, new, 0, "In dispute")
    assert (town.sell(new, "20").purchase.tenths, owed(town)) == (200, 9000)


def test_a_retried_balance_does_not_put_back_what_a_sale_recovered(town):
    meter = town.add_meter()
    assert change(town, meter, "set", "100", "50", reference="bill-7")
    town.sell(meter, "20")
    assert not change(town, meter, "set", "R100,00", "50%", reference="bill-7")
    with pytest.raises(BadInput, match="another change"):
        change(town, meter, "set", "101", "50", reference="bill-7")
    with pytest.raises(Conflict, match=r"now R90\.00"):
        change(town, meter, "set", "150", "", "100", reference="bill-8")
    assert change(town, meter, "set", "140", "", "90", reference="bill-8")
    assert owed(town) == 14_000


def test_racing_retries_and_sales_count_each_amount_once(town):
    meter = town.add_meter()
    change(town, meter, "add", "100", "50")
    with ThreadPoolExecutor(8) as pool:
        loads = [pool.submit(change, town, meter, "add", "30", reference="b") for _ in range(4)]
        sales = [pool.submit(town.sell, meter, "20", f"sale-{n}") for n in range(4)]
    assert sum(load.result() for load in loads) == 1
    assert all(sale.result() for sale in sales)
    assert owed(town) == 10_000 + 3000 - 4 * 1000


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        (("add", "10"), "need a share"),
        (("add", "10", "150"), "percent from 0 to 100"),
        (("add", "10", "0.25"), "could mean 25% or 0.25%"),
        (("add", "-10", "25"), "negative"),
        (("add", "100000000.01", "25"), "at most 100,000,000"),
        (("reduce", "0.01"), "owes only R0.00"),
    ],
)
def test_a_doubtful_change_is_refused(sqlite_town, typed, message):
    with pytest.raises((BadInput, Conflict), match=message):
        change(sqlite_town, sqlite_town.add_meter(), *typed)
    assert owed(sqlite_town) == 0
