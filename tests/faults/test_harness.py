"""The short run, and proof that each of its checks can fail."""

import copy

import pytest

from tests.faults.checks import check_all
from tests.faults.faults import FAULTS, freeze_postgres
from tests.faults.harness import plan, run
from tests.faults.tills import Order


@pytest.mark.parametrize("database", FAULTS)
def test_nothing_is_lost_or_repeated_through_every_kind_of_fault(database, tmp_path):
    faults = plan(database, len(FAULTS[database]), seed=1)
    # The promotion past a frozen primary takes in the plain freeze.
    faults = [fault for fault in faults if fault is not freeze_postgres]

    outcome = run(database, tmp_path, faults, sales=300, seed=1)

    assert outcome.problems == []
    assert outcome.sales >= 300
    assert {"cut off", "reply lost", "database_unavailable"} <= outcome.setbacks.keys()


class Shop:
    """Three sound sales, for a test to spoil. `stored` is what a server would say of each key."""

    def __init__(self, town):
        self.town, self.client, self.orders, self.stored = town, town.client(), [], {}
        self.meter = town.add_meter(indigent=True)
        for key in "abc":
            self.orders.append(Order(town.api_key, key, self.meter, "10.00"))
            headers = {"Authorization": f"Bearer {town.api_key}", "Idempotency-Key": key}
            body = {"meter": self.meter, "amount": "10.00"}
            self.stored[key] = self.client.post("/v1/sales", json=body, headers=headers).json
            self.orders[-1].sales.append(copy.deepcopy(self.stored[key]))

    def problems(self):
        opening_cents = {self.town.api_key: (self.town.vendor.id, 100_000_000)}
        found = check_all(self.town, self.orders, opening_cents, lambda o: self.stored.get(o.key))
        return "\n".join(found)


SPOILED = {
    "b was acknowledged and is lost": lambda shop: shop.stored.pop("b"),
    "a was answered with different sales": lambda shop: shop.orders[0].sales.append({}),
    "a is not what was asked for": lambda shop: setattr(shop.orders[0], "amount", "11.00"),
    "a was refused and yet sold": lambda shop: setattr(shop.orders[0], "refused", True),
    "a sale that its till cannot fetch": lambda shop: shop.town.sell(shop.meter, "5"),
    "paid 3001 cents and can fetch 3000": lambda shop: shop.town.execute(
        "UPDATE vendors SET float_cents = float_cents - 1"
    ),
    "2 free grants in 2027-03": lambda shop: shop.stored["b"].update(free_kwh="50.0"),
    "2 times": lambda shop: shop.stored["c"].update(tokens=shop.stored["b"]["tokens"]),
    "0.0 kWh of 0000001-0003: rejected": lambda shop: shop.stored["c"]["tokens"][0].update(
        digits="1" * 20
    ),
    "the audit says": lambda shop: shop.town.execute("UPDATE sales SET vat_cents = 1"),
}


@pytest.mark.parametrize("complaint", SPOILED)
def test_each_check_can_fail(sqlite_town, complaint):
    shop = Shop(sqlite_town)
    assert shop.problems() == ""
    SPOILED[complaint](shop)
    assert complaint in shop.problems()
