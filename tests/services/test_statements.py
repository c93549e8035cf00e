import random
from datetime import date

from tests.support.town import CONSOLE, refused
from tests.support.vendors import book, float_of, reverse, shop
from vending.services.counter import sell_at_counter
from vending.services.deposits import correct_deposit, record_deposit
from vending.services.reversals import request_reversal
from vending.services.statements import Takings, balance, balances, cash_up, statement


def test_a_statement_shows_each_movement_and_the_float_after_it(town):
    vendor, meter = shop(town, 10_000, commission_percent="10"), town.add_meter()
    town.clock.advance(days=1)
    record_deposit(town.utility, CONSOLE, "Shop", 50_000, "EFT 1")
    town.clock.advance(minutes=1)
    correct_deposit(town.utility, CONSOLE, "EFT 1", 5000, "Mistyped")
    sale = town.sell(meter, "20", vendor=vendor)
    town.sell(meter, "99")  # another vendor's
    reverse(town, sale, "vendor", vendor)
    page = statement(town.utility, vendor.actor, first_day=date(2027, 3, 11))
    assert page.brought_forward_cents == 10_000
    assert [(line.kind, line.reference, *line[-3:]) for line in page.lines] == [
        ("deposit", "EFT 1", 50_000, 0, 60_000),
        ("correction", "EFT 1", -50_000, 0, 10_000),
        ("deposit", "EFT 1", 5000, 0, 15_000),
        ("sale", sale.receipt, -2000, 200, 13_200),
        ("reversal", sale.receipt, 2000, -200, 15_000),
        ("loss", sale.receipt, -2000, 0, 13_000),
    ]


def test_pages_of_any_size_give_the_same_lines_and_every_day_agrees_with_the_ledger(town):
    chance, meter = random.Random(5), town.add_meter()
    vendor = shop(town, 10**6, commission_percent="2.75")
    for step in range(30):
        town.clock.advance(hours=chance.choice([0, 0, 0, 7]))  # many share a moment
        sale = town.sell(meter, f"{chance.randrange(500, 9000) / 100:.2f}", vendor=vendor)
        if step % 3 == 0:
            reverse(town, sale, chance.choice(["utility", "vendor", "customer"]), vendor)
            record_deposit(town.utility, CONSOLE, "Shop", 777, f"EFT {step}")
        if step % 7 == 6:
            correct_deposit(town.utility, CONSOLE, "EFT 3", step * (step != 13), "Mistyped")
    whole = statement(town.utility, vendor.actor, limit=1000)
    assert whole.carried_forward_cents == float_of(town, vendor)
    for limit in (2, 7):
        pages = [statement(town.utility, vendor.actor, limit=limit)]
        while key := pages[-1].next_key:
            pages.append(statement(town.utility, vendor.actor, after=key, limit=limit))
        assert [line for page in pages for line in page.lines] == whole.lines
    for number in range(9, 14):
        day = cash_up(town.utility, vendor.actor, day=date(2027, 3, number))
        ends = [f"posted_at < '2027-03-{n:02d}T22'" for n in (number - 1, number)]
        floats = [-book(town, "float", f"vendor_id = {vendor.id} AND {end}") for end in ends]
        assert [day.opening_cents, day.closing_cents] == floats
        gains = day.deposits_cents + day.reversed_cents + day.commission_cents
        assert day.closing_cents == day.opening_cents + gains - day.takings_cents - day.losses_cents


def test_a_cash_up_counts_the_local_day_by_cashier(town):
    meter, thandi = town.add_meter(), town.add_staff("thandi", "cashier")
    town.clock.set("2027-03-10T21:59:59.999Z")
    yesterdays = town.sell(meter, "7")
    town.clock.set("2027-03-10T22:00:00Z")
    request_reversal(town.utility, thandi, town.sell(meter, "10").id, "Wrong amount")
    sell_at_counter(town.utility, thandi, None, "a", meter, 2000)
    sell_at_counter(town.utility, thandi, None, "b", town.add_meter(indigent=True), 0)
    reverse(town, yesterdays)
    day = cash_up(town.utility, thandi)
    assert day.operators == [Takings("", 1, 0, 1000), Takings("thandi", 1, 1, 2000)]
    assert (day.sales, day.free_claims, day.takings_cents) == (2, 1, 3000)
    assert (day.reversals, day.reversed_cents, day.pending_reversals) == (1, 700, 1)
    assert cash_up(town.utility, thandi, day=date(2027, 3, 10)).takings_cents == 700


def test_a_vendor_sees_nobody_elses_float(sqlite_town):
    till = shop(sqlite_town).actor
    for fetch in (balance, statement, cash_up):
        for name in ("Kiosk", "1", "No such vendor"):
            with refused("forbidden"):
                fetch(sqlite_town.utility, till, name)
    with refused("forbidden"):
        balances(sqlite_town.utility, till)
