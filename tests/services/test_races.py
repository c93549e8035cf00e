"""Races, each racer with a server of its own and again with all sharing one."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from sqlalchemy import exc

from tests.support.town import Clock, Town
from vending.errors import NoFunds, NotFound, Refusal
from vending.services import accounts, floats, selling
from vending.services.home import Home
from vending.services.selling import sell
from vending.services.utility import Utility
from vending.store.locks import lock_account
from vending.store.prepared import Prepared


@pytest.fixture(params=[1, 4], ids=["one server", "four servers"])
def servers(request, town):
    with ExitStack() as stack:
        yield [stack.enter_context(Utility(town.home, town.clock)) for _ in range(request.param)]


@pytest.fixture
def postgres_town(tmp_path, postgres_url):
    town = Town(Home(tmp_path, postgres_url), Clock())
    with town.utility:
        yield town


def race(servers, payments):
    """Each (vendor, key, meter, cents) at once. Returns a sale or an error for each."""
    start = threading.Barrier(len(payments))

    def pay(at):
        start.wait()
        try:
            return sell(servers[at % len(servers)], *payments[at])[0]
        except (Refusal, exc.IntegrityError) as error:
            return error

    with ThreadPoolExecutor(len(payments)) as pool:
        return list(pool.map(pay, range(len(payments))))


def test_32_purchases_on_a_new_indigent_meter_equal_one_purchase(town, servers):
    number = town.add_meter("bvm-domestic", indigent=True)
    meter = town.simulate(number)
    sales = race(servers, [(town.vendor, f"race {n}", number, 3_300) for n in range(32)])
    at_once = town.sell(town.add_meter("bvm-domestic"), "1056").purchase.tenths
    assert sum(sale.purchase.tenths for sale in sales) == at_once == 5714
    assert sum(sale.purchase.free_tenths for sale in sales) == 500
    assert town.rows(f"SELECT count(DISTINCT tid) FROM tokens WHERE meter = '{number}'") == [(33,)]
    assert town.enter(meter, *[t for sale in sales for t in sale.tokens]) == ["accepted"] * 33
    assert meter.credit_kwh == "621.4"


def test_control_without_the_lock_two_sales_collide(postgres_town, monkeypatch):
    """Both then price from the same position, and only the unique constraints save the books."""
    town, both_have_read = postgres_town, threading.Barrier(2, timeout=30)
    number, store, collisions = town.add_meter(indigent=True), selling._store, []

    def store_together(connection, drafts):
        if not collisions:
            both_have_read.wait()
        try:
            store(connection, drafts)
        except exc.DBAPIError:
            collisions.append(drafts[0].sale.purchase)
            raise

    monkeypatch.setattr(accounts, "lock_account", lambda *_: None)
    monkeypatch.setattr(selling, "_store", store_together)
    with Utility(town.home, town.clock) as other:
        race([town.utility, other], [(town.vendor, key, number, 5000) for key in "ab"])
    assert [(lost.from_kwh, lost.free_tenths) for lost in collisions] == [(0, 500)]


def test_racing_on_one_float_never_overdraws_it(town, servers):
    vendor, _ = town.add_vendor("Small", "105")
    outcomes = race(servers, [(vendor, f"race {n}", town.add_meter(), 1000) for n in range(32)])
    assert sum(isinstance(outcome, NoFunds) for outcome in outcomes) == 22
    assert town.rows("SELECT float_cents FROM vendors WHERE name = 'Small'") == [(500,)]
    assert town.rows("SELECT count(*), sum(cents) FROM sales") == [(10, 10_000)]


def test_control_without_its_guard_the_float_is_overdrawn(town, monkeypatch):
    unguarded = floats._DRAW._statement._generate()
    unguarded._where_criteria = unguarded._where_criteria[:1]
    monkeypatch.setattr(floats, "_DRAW", Prepared(unguarded))
    vendor, _ = town.add_vendor("Small", "15")
    race([town.utility], [(vendor, key, town.add_meter(), 1000) for key in "ab"])
    assert town.rows("SELECT float_cents FROM vendors WHERE name = 'Small'") == [(-500,)]


def test_one_key_sent_eight_times_at_once_is_one_sale(town, servers):
    sales = race(servers, [(town.vendor, "once", town.add_meter(), 1000)] * 8)
    assert len(set(sales)) == 1
    assert town.rows("SELECT float_cents FROM vendors") == [(100_000_000 - 1000,)]


def test_one_key_racing_with_different_meters_sells_once(town, servers):
    outcomes = race(servers, [(town.vendor, "once", town.add_meter(), 1000) for _ in range(8)])
    codes = [getattr(outcome, "code", "sold") for outcome in outcomes]
    assert sorted(codes) == ["idempotency_key_reused"] * 7 + ["sold"]


def test_racing_claims_get_one_free_grant(town, servers):
    number = town.add_meter(indigent=True)
    outcomes = race(servers, [(town.vendor, f"claim {n}", number, 0) for n in range(8)])
    codes = [getattr(outcome, "code", "granted") for outcome in outcomes]
    assert sorted(codes) == ["granted"] + ["no_free_units_due"] * 7


def test_a_sale_is_never_refused_for_another_in_its_group(town):
    empty, _ = town.add_vendor("Empty", "0")
    good = [(town.vendor, f"good {n}", town.add_meter(), 1000) for n in range(12)]
    bad = [(empty, "poor", town.add_meter(), 1000), (town.vendor, "lost", "04123456784", 1000)]
    outcomes = race([town.utility], good[:6] + bad + good[6:])
    assert [type(outcome) for outcome in outcomes[6:8]] == [NoFunds, NotFound]
    assert town.rows("SELECT count(*) FROM sales") == town.rows("SELECT count(*) FROM sale_keys")
    assert town.rows("SELECT count(*) FROM sales") == [(12,)]


def test_a_locked_account_holds_up_only_its_own_sale(postgres_town):
    town = postgres_town
    locked, free = town.add_meter(), town.add_meter()
    with ThreadPoolExecutor(1) as pool:
        with town.utility.db.write() as connection:
            lock_account(connection, locked)
            waiting = pool.submit(town.sell, locked, "10")
            while not town.rows("SELECT 1 FROM pg_locks WHERE NOT granted"):
                assert not waiting.done()
            assert town.sell(free, "10").purchase.tenths == 100
            assert not waiting.done()
        assert waiting.result().purchase.tenths == 100
