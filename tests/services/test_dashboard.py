from datetime import date

from tests.support.tampering import tampered
from tests.support.town import CONSOLE
from vending.services import dashboard
from vending.services.approvals import request_goodwill
from vending.services.dashboard import read_dashboard
from vending.services.day_seals import seal_days
from vending.services.reversals import request_reversal


def test_sealed_days_are_read_from_their_seals_and_the_rest_from_the_sales(town):
    meter = town.add_meter(indigent=True)
    town.sell(meter, "60")
    town.clock.advance(days=1)
    town.sell(meter, "20")
    unsealed = read_dashboard(town.utility, CONSOLE)
    assert [takings.cents for takings in unsealed.days.values()][-3:] == [0, 6000, 2000]
    assert unsealed.watt_hours_by_block == {("plain", 1): 50_000, ("plain", 2): 15_000}
    assert (unsealed.sold_today_cents, unsealed.total.free_tenths) == (2000, 500)
    seal_days(town.utility, CONSOLE)
    with tampered(town, "DELETE FROM sales WHERE number = 1"):
        assert read_dashboard(town.utility, CONSOLE) == unsealed


def test_a_day_with_too_many_unsealed_sales_is_named_and_left_out(sqlite_town, monkeypatch):
    town = sqlite_town
    monkeypatch.setattr(dashboard, "MOST_UNSEALED_SALES", 2)
    meter = town.add_meter()
    for _ in range(3):
        town.sell(meter, "10")
    board = read_dashboard(town.utility, CONSOLE)
    assert (board.uncounted_days, board.total.sales) == ([date(2027, 3, 10)], 0)
    assert board.sold_today_cents == 3000


def test_it_shows_what_waits_for_someone(town):
    meter = town.add_meter()
    busy, calm = (town.add_vendor(name, "1000")[0] for name in ("Busy", "Calm"))
    town.add_vendor("Empty", "0")
    town.sell(meter, "600", vendor=busy)
    sale = town.sell(meter, "400", vendor=calm)
    request_reversal(town.utility, calm.actor, sale.id, "Wrong meter")
    request_goodwill(town.utility, town.add_staff("ann", "clerk"), meter, 100, "An outage")
    board = read_dashboard(town.utility, CONSOLE)
    assert [vendor[1:] for vendor in board.low_floats] == [("Empty", 0), ("Busy", 40_000)]
    assert (board.pending_approvals, board.pending_reversals) == (1, 1)
