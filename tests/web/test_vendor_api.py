from tests.support.town import CONSOLE, PASSWORD
from vending.services.reversals import decide_reversal
from vending.services.vendors import suspend_vendor
from vending.services.voiding import Bearer


class Till:
    def __init__(self, town, api_key=None):
        self.client = town.client()
        self.headers = {"Authorization": f"Bearer {api_key or town.api_key}"}

    def get(self, path, **query):
        return self.client.get(path, query_string=query, headers=self.headers)

    def post(self, path, key="", **body):
        return self.client.post(path, json=body, headers=self.headers | {"Idempotency-Key": key})


def problem(reply):
    return reply.status_code, reply.json["code"]


def test_a_till_that_timed_out_cancels_by_its_key(sqlite_town):
    till, sale = Till(sqlite_town), {"meter": sqlite_town.add_meter(), "amount": "50"}
    early = till.post("/v1/cancellations", idempotency_key="a").json
    assert early == {"outcome": "cancelled", "sale": None, "reversal": None}
    assert problem(till.post("/v1/sales", "a", **sale)) == (409, "sale_cancelled")

    sale_id = till.post("/v1/sales", "b", **sale).json["id"]
    late = till.post("/v1/cancellations", idempotency_key="b").json
    assert (late["outcome"], late["sale"], late["reversal"]["status"]) == (
        "sold",
        sale_id,
        "pending",
    )
    decide_reversal(sqlite_town.utility, CONSOLE, 1, Bearer.UTILITY, "Never printed")
    assert till.post("/v1/cancellations", idempotency_key="b").json["outcome"] == "void"
    decided = till.get("/v1/reversals/1").json
    assert (decided["bearer"], decided["loss"]) == ("utility", "50.00")
    assert till.get(f"/v1/sales/{sale_id}").json["status"] == "void"
    assert till.get("/v1/vendor/balance").json["float"] == "1000000.00"


def test_a_vendor_reaches_its_own_affairs_and_nobody_elses(sqlite_town):
    town, meter = sqlite_town, sqlite_town.add_meter()
    own, other = Till(town), Till(town, town.add_vendor("Other", "5")[1])
    sale = own.post("/v1/sales", "a", meter=meter, amount="50").json
    assert own.post("/v1/reprints", meter=meter).json == sale | {"copy": True}
    assert own.post("/v1/reversals", sale=sale["receipt"], why="Wrong meter").status_code == 201

    assert problem(other.post("/v1/reprints", meter=meter)) == (404, "nothing_to_reprint")
    assert problem(other.post("/v1/reprints", sale=sale["id"])) == (404, "unknown_sale")
    assert problem(other.post("/v1/reversals", sale=sale["id"], why="x")) == (404, "unknown_sale")
    assert problem(other.get("/v1/reversals/1")) == (404, "unknown_reversal")
    assert other.post("/v1/cancellations", idempotency_key="a").json["sale"] is None
    assert other.get("/v1/vendor/balance", vendor="1").json["float"] == "5.00"
    assert other.get("/v1/vendor/cash-up", vendor="1").json["takings"] == "0.00"
    assert own.get("/v1/vendor/cash-up", day="10 March 2027").json["takings"] == "50.00"

    first = own.get("/v1/vendor/statement", limit="1").json
    second = own.get("/v1/vendor/statement", after=first["next"]).json
    assert (second["brought_forward"], second["carried_forward"]) == ("1000000.00", "999950.00")
    assert [line["sale"] for line in second["lines"]] == [sale["id"]]
    assert other.get("/v1/vendor/statement", after=first["next"]).json["lines"][-1]["sale"] is None


def test_a_vendor_learns_that_it_is_suspended_but_not_why(sqlite_town):
    suspend_vendor(sqlite_town.utility, CONSOLE, "Kiosk", "Suspected fraud")
    reply = Till(sqlite_town).get("/v1/vendor/balance")
    assert reply.json["status"] == "suspended"
    assert "fraud" not in reply.text


def test_bad_input_names_its_field(town):
    till = Till(town)
    for field, value in [
        ("from", "01/02/2027"),
        ("from", "2027-03-11"),
        ("to", "9999-12-31"),
        ("after", "9" * 30),
        ("after", "1_2_\x00_3"),
        ("limit", "1001"),
    ]:
        assert problem(till.get("/v1/vendor/statement", **{field: value})) == (422, f"bad_{field}")
    assert problem(till.post("/v1/reprints")) == (422, "bad_sale")
    assert problem(till.post("/v1/reprints", sale="\x00")) == (404, "unknown_sale")
    assert problem(till.post("/v1/cancellations", idempotency_key="")) == (
        422,
        "bad_idempotency_key",
    )
    for number in ("x", "9" * 30):
        assert problem(till.get(f"/v1/reversals/{number}")) == (404, "unknown_reversal")


def test_a_billing_system_records_a_deposit_once_and_a_vendor_cannot(sqlite_town):
    body = {"vendor": "kiosk", "amount": "R 1 000,50", "reference": "EFT 1"}
    till = Till(sqlite_town)

    def send(user, **changes):
        return till.client.post("/v1/deposits", json=body | changes, auth=(user, PASSWORD))

    sqlite_town.add_staff("billing", "clerk")
    sqlite_town.add_staff("cashier", "cashier")
    assert till.post("/v1/deposits", **body).status_code == 401
    assert problem(send("cashier")) == (403, "forbidden")
    first, again = send("billing"), send("billing", reference="eft-1")
    assert (first.status_code, first.json["amount"], first.json["repeat"]) == (
        201,
        "1000.50",
        False,
    )
    assert (again.status_code, again.json) == (201, first.json | {"repeat": True})
    assert problem(send("billing", amount="1")) == (409, "reference_used")
    assert till.get("/v1/vendor/balance").json["float"] == "1001000.50"
