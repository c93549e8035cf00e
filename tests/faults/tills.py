"""Tills that sell without end, and repeat a request until they are told its outcome."""

import http.client
import itertools
import random
import threading
import time
from collections import Counter
from dataclasses import dataclass, field

from tests.support.calls import receive, sale, send

TILLS = 8
_MOST_TRIES = 2000


@dataclass
class Order:
    """All that a till knows of one purchase. `sales` has every sale that came back for it."""

    api_key: str
    key: str
    meter: str
    amount: str | None  # none in a free claim
    sales: list = field(default_factory=list)
    refused: bool = False


class Tills:
    def __init__(self, ports, api_keys, meters, seed):
        self._ports, self._api_keys, self._meters = ports, api_keys, meters
        self.orders, self.surprises = [], []
        self.sold_by_port = dict.fromkeys(ports, 0)
        self.setbacks = Counter()
        self.slowest_answer_seconds = 0
        self.dropping_replies = self.dawdling = False
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._threads = [
            threading.Thread(target=self._work, args=(f"{seed}-{till}",)) for till in range(TILLS)
        ]

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_):
        self._closing.set()
        for thread in self._threads:
            thread.join()

    @property
    def sold(self):
        return sum(self.sold_by_port.values())

    @property
    def setback_count(self):
        with self._lock:
            return self.setbacks.total()

    def _work(self, name):
        # Two generators, so that what is bought does not depend on how often it had to be tried.
        customers, luck = random.Random(name), random.Random(f"{name} luck")
        for number in itertools.count():
            if self._closing.wait(0.1 if self.dawdling else 0):
                return
            amount = f"{customers.randint(5, 300)}.{customers.randrange(100):02d}"
            order = Order(
                customers.choice(self._api_keys),
                f"{name}-{number}",
                customers.choice(self._meters),
                None if customers.random() < 0.1 else amount,
            )
            self.orders.append(order)
            for _ in range(_MOST_TRIES):
                if not (setback := self._try(order, luck)):
                    break
                with self._lock:
                    self.setbacks[setback] += 1
                # Now and then a till is switched off, and never learns what became of its sale.
                if self._closing.wait(0.05) or (setback == "hung up" and luck.random() < 0.2):
                    break

    def _try(self, order, luck):
        """What went wrong, if the order must be sent again."""
        port, started = luck.choice(self._ports), time.monotonic()
        chance = luck.random() if self.dropping_replies else 1
        try:
            connection = send(port, *sale(order.api_key, order.key, order.meter, order.amount))
            if chance < 0.25:
                time.sleep(luck.random() / 100)
                connection.close()
                return "hung up"
            reply = receive(connection)
        except ConnectionRefusedError:
            return "no server"
        except (OSError, http.client.HTTPException):
            return "cut off"
        self.slowest_answer_seconds = max(self.slowest_answer_seconds, time.monotonic() - started)
        if reply.status == 201:
            order.sales.append(reply.json)
            if chance < 0.5:
                return "reply lost"
            with self._lock:
                self.sold_by_port[port] += 1
        elif reply.status == 503:
            return reply.json["code"]
        elif reply.status == 409 and reply.json["code"] == "no_free_units_due":
            order.refused = True
        else:
            self.surprises.append(f"{order.key} got {reply.status}: {reply.body[:200]!r}")
        return None
