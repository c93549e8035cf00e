"""Import, audit, month close and reports at two sizes, as commands, while selling goes on."""

import itertools
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

from tests.benchmarks.results import at_most, note
from tests.benchmarks.towns import VENDORS, add_meters, new_town, settle, stored_bytes
from tests.support.town import meter_number
from vending.errors import Refusal
from vending.months import add_months, first_day, month_of
from vending.services.reports import REPORTS

SALES_A_METER = 2
DAYS_OF_SALES = 25


def measure(database, sale_count):
    small, large = (_run_all(database, count) for count in (sale_count // 10, sale_count))
    for name, run in large.items():
        print(f" {name}, for {sale_count:,} against {sale_count // 10:,}")
        note("Seconds", run["seconds"])
        # Python's start-up is the same at any size, and would flatter the ratio.
        at_most("Time without start-up, large / small", run["working"] / small[name]["working"], 12)
        note("MB, small", small[name]["megabytes"])
        at_most("MB, large", run["megabytes"], 150)
        note("Slowest sale meanwhile, seconds", run["slowest_sale"])
        at_most("Sales refused meanwhile", run["refused"], 0)


def _run_all(database, sale_count):
    with new_town(database) as town:
        month = _sell_last_month(town, sale_count)
        note(f"Database bytes a sale, at {sale_count:,}", stored_bytes(town) / sale_count)
        register = town.home.folder / "register.csv"
        rows = (f"{meter_number(50_000_000 + n)},plain,Household {n}\n" for n in range(sale_count))
        register.write_text("meter,tariff,name\n" + "".join(rows))
        commands = {
            "Month close": [["month", "close", month]],
            "Audit": [["audit"]],
            "Every report": [["report", n, "--month", month, "--format", "csv"] for n in REPORTS],
            "Import": [["meter", "import", str(register)]],
        }
        return {name: _while_selling(town, each) for name, each in commands.items()}


def _sell_last_month(town, sale_count):
    month, meter_count = add_months(month_of(town.utility.today()), -1), sale_count // SALES_A_METER
    town.clock.moment = town.utility.midnight(first_day(month)) + timedelta(hours=10)
    add_meters(town, meter_count)

    def sell(n):
        town.sell(meter_number(1 + n % meter_count), "150", f"{n}", town.vendors[n % VENDORS][0])

    with ThreadPoolExecutor(32) as pool:
        for day in range(DAYS_OF_SALES):
            list(pool.map(sell, range(day, sale_count, DAYS_OF_SALES)))
            town.clock.advance(days=1)
    town.clock.moment = None
    settle(town)
    return month


def _while_selling(town, commands):
    is_done, sale_seconds, refusals = threading.Event(), [], []

    def keep_selling():
        for n in itertools.count():
            started = time.perf_counter()
            try:
                town.sell(meter_number(1 + n % 100), "20")
            except Refusal as refusal:
                refusals.append(refusal)
            sale_seconds.append(time.perf_counter() - started)
            if is_done.wait(0.05):
                return

    seller = threading.Thread(target=keep_selling)
    seller.start()
    try:
        runs = [_run(town, command) for command in commands]
    finally:
        is_done.set()
        seller.join()
    return {
        "seconds": sum(seconds for seconds, _, _ in runs),
        "working": sum(working for _, working, _ in runs),
        "megabytes": max(megabytes for _, _, megabytes in runs),
        "slowest_sale": max(sale_seconds),
        "refused": len(refusals),
    }


def _run(town, command):
    """The seconds in all, the seconds once its code has been imported, and the peak memory."""
    started = time.perf_counter()
    program = [sys.executable, "-m", "tests.benchmarks.timed_command", *command]
    done = subprocess.run(program, env=town.environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr
    working, megabytes = map(float, done.stderr.split()[-2:])
    return time.perf_counter() - started, working, megabytes
