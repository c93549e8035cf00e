import pytest

from tests.support.town import PASSWORD, meter_number
from vending.web.api import accounts

METER = meter_number(900)
URL = f"/v1/accounts/{METER}"


@pytest.fixture
def billing(sqlite_town):
    sqlite_town.add_staff("billing", "clerk")
    client = sqlite_town.client()

    def call(method, path, status=200, key=None, **body):
        headers = {"Idempotency-Key": key} if key else {}
        auth = ("billing", PASSWORD)
        reply = client.open(path, method=method, json=body or None, auth=auth, headers=headers)
        assert reply.status_code == status, reply.text
        return reply.json

    call("POST", "/v1/accounts", 201, meter=METER, tariff="plain", name="Dube")
    return call


def test_a_billing_system_keeps_an_account(billing):
    assert (
        billing("POST", "/v1/accounts", 409, meter=METER, tariff="plain")["code"] == "meter_exists"
    )
    edited = billing("PATCH", URL, address="1 Main Rd")
    assert (edited["name"], edited["address"]) == ("Dube", "1 Main Rd")
    assert billing("POST", f"{URL}/block", why="Unpaid")["status"] == "blocked"
    assert billing("POST", f"{URL}/unblock", why="Paid")["status"] == "active"
    assert billing("POST", f"{URL}/move", tariff="bvm-domestic", why="Rezoned")["tariff"] != "plain"
    first, again = (billing("PUT", f"{URL}/indigent", indigent_until="2028-06-30") for _ in "12")
    assert first == again == billing("GET", URL)
    assert (first["indigent_until"], first["free_kwh_due"]) == ("2028-06-30", "50.0")
    assert not billing("POST", f"{URL}/indigent/remove", why="Moved away")["indigent"]
    assert billing("GET", f"/v1/accounts/{meter_number(1)}", 404)["code"] == "unknown_meter"


def test_arrears_need_a_key_and_are_safe_to_retry(billing, sqlite_town):
    change = {"how": "set", "amount": 100, "share": 50, "why": "March bill"}
    assert billing("POST", f"{URL}/arrears", 422, **change)["code"] == "bad_idempotency_key"
    assert billing("POST", f"{URL}/arrears", key="k", **change)["arrears"] == "100.00"
    sqlite_town.sell(METER, "20")
    assert billing("POST", f"{URL}/arrears", key="k", **change)["arrears"] == "90.00"
    stale = billing("POST", f"{URL}/arrears", 409, key="k2", expected="100", **change)
    assert stale["code"] == "arrears_changed"


def test_the_list_is_paged_by_key(billing, sqlite_town, monkeypatch):
    monkeypatch.setattr(accounts, "PAGE_SIZE", 2)
    last = [sqlite_town.add_meter() for _ in range(2)][-1]
    page = billing("GET", f"/v1/accounts?after={billing('GET', '/v1/accounts')['next']}")
    assert ([each["meter"] for each in page["accounts"]], page["next"]) == ([last], None)
    assert billing("GET", "/v1/accounts?owing=yes")["accounts"] == []


def test_vendors_and_cashiers_see_no_account_and_auditors_change_none(sqlite_town):
    town, client = sqlite_town, sqlite_town.client()
    meter = town.add_meter()
    for role in ("cashier", "auditor"):
        town.add_staff(role, role)
    for route in accounts.routes:
        request = {"path": route.path.replace("<meter>", meter), "method": route.method}
        replies = [
            client.open(**request, headers={"Authorization": f"Bearer {town.api_key}"}),
            *(client.open(**request, auth=(role, PASSWORD)) for role in ("cashier", "auditor")),
        ]
        expected = [401, 403, 200 if route.method == "GET" else 403]
        assert [reply.status_code for reply in replies] == expected, request
