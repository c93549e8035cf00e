"""One run: two servers on one database, tills that never stop, and a seeded order of faults."""

import random
import time
from collections import Counter
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from tests.faults.checks import check_all
from tests.faults.clusters import Pair
from tests.faults.faults import FAULTS
from tests.faults.launcher import SharedClock
from tests.faults.tills import TILLS, Tills
from tests.support.calls import call
from tests.support.services import Server, wait_until
from tests.support.town import Town
from vending.services.home import Home

_FLOAT_CENTS = 1_000_000_000
_ROOT = Path(__file__).parents[2]


class Outcome(NamedTuple):
    sales: int
    faults: Counter
    setbacks: Counter
    slowest_answer_seconds: float
    slowest_recovery_seconds: float
    problems: list


class Scene:
    """What a fault has to work with."""

    skew_seconds = 3

    def __init__(self, stack, database, folder, seed, meter_count):
        self.random = random.Random(seed)
        self.pair = stack.enter_context(Pair()) if database == "postgres" else None
        self.clock = SharedClock(folder / "clock")
        # Always in the future, for the servers' jobs go by the real clock and seal past days.
        self.clock.set(datetime(datetime.now(UTC).year + 1, 3, 10, 8, tzinfo=UTC))
        town = self.town = Town(Home(folder / "home", self.pair and self.pair.url), self.clock)
        stack.enter_context(town.utility)
        vendors = [town.add_vendor(name, str(_FLOAT_CENTS // 100)) for name in ("A", "B", "C")]
        self.opening_cents = {key: (vendor.id, _FLOAT_CENTS) for vendor, key in vendors}
        meters = [town.add_meter("bvm-domestic", indigent=at % 2 == 0) for at in range(meter_count)]
        self.servers, self.spared_until = [], {}
        for at in range(2):
            server = Server(
                town.environment | {"PYTHONPATH": str(_ROOT)},
                folder / f"server-{at}.log",
                *(str(self.clock.file), str(at * self.skew_seconds)),
                program=("tests.faults.launcher",),
            )
            server.start()
            stack.callback(server.stop)
            self.servers.append(server)
        self.tills = Tills(
            [each.port for each in self.servers], [*self.opening_cents], meters, seed
        )

    def wait_until_selling(self):
        """More than one sale for each till, so some were begun after now."""
        before = dict(self.tills.sold_by_port)
        wait_until(
            lambda: all(
                self.tills.sold_by_port[port] > sold + TILLS for port, sold in before.items()
            ),
            "both servers to sell again",
        )

    def crashes(self):
        """The logs' lines that have a traceback, to explain any 500."""
        logs = [server.log_file.read_text(errors="replace") for server in self.servers]
        return [line for log in logs for line in log.splitlines() if 'File \\"' in line]

    def fetch(self, order):
        path = f"/v1/sales?idempotency_key={order.key}"
        reply = call(self.servers[0].port, path, None, {"Authorization": f"Bearer {order.api_key}"})
        assert reply.status in (200, 404), reply.body
        return reply.json if reply.status == 200 else None


def plan(database, count, seed):
    """Every kind of fault comes once before any comes again."""
    shuffler, kinds, faults = random.Random(seed), FAULTS[database], []
    while len(faults) < count:
        faults += shuffler.sample(kinds, len(kinds))
    return faults[:count]


def run(database, folder, faults, sales, seed, say=lambda line: None):
    """At least so many sales, spread between these faults. Every wait in it has a deadline."""
    with ExitStack() as stack:
        scene = Scene(stack, database, folder, seed, meter_count=max(10, sales // 100))
        tills, recoveries = scene.tills, [0]

        def sell_up_to(count):
            wait_until(lambda: tills.sold >= count, f"{count} sales", seconds=60 + sales // 20)

        with tills:
            for number, fault in enumerate(faults, 1):
                sell_up_to(sales * number // (len(faults) + 1))
                fault(scene)
                tills.dawdling = False
                mended = time.monotonic()
                scene.wait_until_selling()
                recoveries.append(time.monotonic() - mended)
                say(f"{database} {number:3} {fault.__name__:28} {tills.sold:7,} sales")
            sell_up_to(sales)
        for server in scene.servers:  # so that no abandoned request commits during the checks
            server.stop()
        scene.servers[0].start()
        scene.town.utility.db.close()  # its connections may be to a database that has gone
        problems = check_all(scene.town, tills.orders, scene.opening_cents, scene.fetch)
        return Outcome(
            tills.sold,
            Counter(fault.__name__ for fault in faults),
            tills.setbacks,
            tills.slowest_answer_seconds,
            max(recoveries),
            [*problems, *tills.surprises, *scene.crashes()],
        )
