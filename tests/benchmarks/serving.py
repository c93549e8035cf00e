"""Sales and quotes over HTTP beside the floor, in a small town and a large one."""

import itertools
import json
import random
import sys
from contextlib import ExitStack, contextmanager

from tests.benchmarks.load import drive, http_request
from tests.benchmarks.results import at_least, at_most, note, peak_megabytes_of
from tests.benchmarks.towns import add_meters, add_past_sales, new_town
from tests.support.services import Server, running
from tests.support.town import meter_number
from vending.cli.commands.serve import DEFAULT_WORKERS
from vending.store.job_lock import job_lock

SMALL_METERS = 10_000
WORKERS, THREADS = DEFAULT_WORKERS, 16
TUNED_FLOOR = 1, 4  # the workers and threads with which the floor was found to be fastest


class Tills:
    def __init__(self, town, meter_count):
        self._keys = [f"Authorization: Bearer {key}" for _, key in town.vendors]
        self._meter_count, self._random, self._count = (
            meter_count,
            random.Random(1),
            itertools.count(),
        )

    def sale(self, one_vendor=False):
        key = f"Idempotency-Key: {self._random.getrandbits(32)}-{next(self._count)}"
        vendor = self._keys[0] if one_vendor else self._random.choice(self._keys)
        body = json.dumps({"meter": self._meter(), "amount": self._amount()})
        return http_request("POST", "/v1/sales", [vendor, key], body)

    def quote(self, as_vendor=False):
        path = f"/v1/meters/{self._meter()}/quote?amount={self._amount()}"
        return http_request("GET", path, self._keys[:as_vendor])

    def _meter(self):
        return meter_number(self._random.randint(1, self._meter_count))

    def _amount(self):
        return f"{self._random.randint(20, 500)}.00"


def measure(database, large_meters, rounds, seconds):
    with ExitStack() as stack:
        town, small, tills = stack.enter_context(_served(database, SMALL_METERS))
        floor = stack.enter_context(_floor(town, WORKERS, THREADS))
        tuned_floor = stack.enter_context(_floor(town, *TUNED_FLOOR))
        loads = {
            "floor": (floor, tills.sale),
            "tuned floor": (tuned_floor, tills.sale),
            "sales": (small, tills.sale),
            "one vendor": (small, lambda: tills.sale(one_vendor=True)),
            "quotes": (small, tills.quote),
            "vendor quotes": (small, lambda: tills.quote(as_vendor=True)),
        }
        if large_meters:
            _, large, large_tills = stack.enter_context(_served(database, large_meters))
            loads["large"] = (large, large_tills.sale)
        # The loads take turns, so that a slow spell on the machine falls on all alike.
        _, *measured = [
            {
                name: drive(server.port, request, seconds)
                for name, (server, request) in loads.items()
            }
            for _warm_up_then_round in range(1 + rounds)
        ]
        _report(measured, large_meters)
        at_most("MB in a server process", peak_megabytes(small), 150)
        if large_meters:
            # Each thread that reads has its own connection, and on SQLite its own cache.
            drive(large.port, lambda: large_tills.quote(as_vendor=True), 5 * seconds)
            at_most("MB in the large town", peak_megabytes(large), 150)


def peak_megabytes(server):
    return max(map(peak_megabytes_of, [server.process.pid, *server.worker_ids()]))


def _report(measured, large_meters):
    rates = [{name: run.per_second for name, run in runs.items()} for runs in measured]
    for name in rates[0]:
        note(f"{name.capitalize()}, a second", [each[name] for each in rates])

    def ratios(name, base):
        return [each[name] / each[base] for each in rates]

    at_least("Sales / floor", ratios("sales", "floor"), 0.5)
    note("Sales / tuned floor", ratios("sales", "tuned floor"))
    at_least("One vendor / many", ratios("one vendor", "sales"), 0.8)
    at_least("Quotes / floor", ratios("quotes", "floor"), 1.0)
    note("Quotes / tuned floor", ratios("quotes", "tuned floor"))
    note("A vendor's quotes / floor", ratios("vendor quotes", "floor"))
    note("Median sale, ms", [runs["sales"].median_ms for runs in measured])
    tails = [runs["sales"].p99_ms / runs["sales"].median_ms for runs in measured]
    at_most("99th percentile / median", tails, 4)
    if large_meters:
        at_least(f"{large_meters:,} meters / {SMALL_METERS:,}", ratios("large", "sales"), 0.8)


@contextmanager
def _served(database, meter_count):
    with new_town(database) as town, job_lock(town.utility.db):  # no daily job meanwhile
        add_meters(town, meter_count)
        add_past_sales(town)
        with running(
            town.environment, town.home.folder / "server.log", "--workers", str(WORKERS)
        ) as server:
            yield town, server, Tills(town, meter_count)


@contextmanager
def _floor(town, workers, threads):
    server = Server(town.environment, town.home.folder / "floor.log")
    server.command = [
        sys.executable,
        "-m",
        "tests.benchmarks.floor",
        str(server.port),
        str(workers),
        str(threads),
    ]
    server.start()
    try:
        yield server
    finally:
        server.stop()
