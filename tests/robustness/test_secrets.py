"""Keys, passwords and token digits stay out of the log and the staff record."""

import base64
import re
import socket
import sqlite3
from contextlib import closing

import pytest
import requests

from tests.support.services import running
from tests.support.town import CONSOLE, PASSWORD, refused
from vending.errors import quoted
from vending.masking import MASK, without_tokens
from vending.services import approvals, meters
from vending.services.backups import back_up_to
from vending.services.reversals import cancel_by_key, request_reversal
from vending.services.vendors import suspend_vendor
from vending.sts.digits import grouped

TOKEN = "59386323472137426967"


@pytest.mark.parametrize(
    "typed",
    [TOKEN, grouped(TOKEN), grouped(TOKEN).replace(" ", " - "), TOKEN[:19], " ".join(TOKEN)],
)
def test_a_token_is_hidden_however_it_is_spaced(typed):
    assert without_tokens(f"04123456784 no:{typed}.") == f"04123456784 no:{MASK}."
    assert "9" not in quoted(f"{'x' * 30}{typed}")


@pytest.mark.parametrize(
    "text",
    [
        "Meters 04123456784 04123456792",
        "Receipts 0000017-0042 0000017-0043",
        "2027-03-01 - 2027-03-31 2027-04-01",
        "01890123-4567-7123-8123-012345678901",
        "e6412846012345678901234567892437",
    ],
)
def test_other_long_numbers_stay_readable(text):
    assert without_tokens(text) == text


def test_a_token_in_a_reason_or_a_name_is_not_recorded(sqlite_town, tmp_path):
    town, utility, why = sqlite_town, sqlite_town.utility, f"Slip says {grouped(TOKEN)}"
    meter = town.add_meter()
    request_reversal(utility, town.vendor.actor, town.sell(meter, "10").id, why)
    approvals.request_goodwill(utility, town.add_staff("ann", "clerk"), meter, 10, why)
    meters.block_meter(utility, CONSOLE, meter, why)
    cancel_by_key(utility, town.vendor.actor, grouped(TOKEN))
    back_up_to(town.home, CONSOLE, tmp_path / grouped(TOKEN), with_master_key=False)
    suspend_vendor(utility, CONSOLE, "Kiosk", why)
    meters.edit_customer(utility, CONSOLE, meter, name=grouped(TOKEN), address=None, why="")
    for table in ("staff_actions", "reversals", "approvals", "meters", "vendors"):
        stored = str(town.rows(f"SELECT * FROM {table}"))
        assert MASK in stored
        assert grouped(TOKEN) not in stored


def test_a_token_cannot_become_a_name_that_the_record_repeats(sqlite_town):
    with refused("bad_username"):
        sqlite_town.add_staff(TOKEN, "clerk")
    with refused("bad_name"):
        sqlite_town.add_vendor(grouped(TOKEN), "0")


def test_a_servers_log_holds_no_secret_after_a_run_with_errors(live_town, tmp_path):
    town, log_file = live_town, tmp_path / "log"
    meter, staff = town.add_meter(), ("ann", PASSWORD)
    town.add_staff("ann", "clerk")
    with running(town.environment, log_file) as server, requests.Session() as session:
        statuses = set()

        def send(method, path, **how):
            reply = session.request(method, server.url + path, timeout=60, **how)
            statuses.add(reply.status_code)
            return reply

        def sell(key, **changes):
            headers = town.bearer | {"Idempotency-Key": key}
            body = {"meter": meter, "amount": "50"} | changes
            return send("POST", "/v1/sales", json=body, headers=headers)

        sale = sell("first").json()
        digits = sale["tokens"][0]["digits"]
        csrf = re.search(r'name="csrf_token" value="([^"]+)"', send("GET", "/sign-in").text)[1]
        for secret in (digits, grouped(digits), town.api_key, PASSWORD, sale["voucher"]):
            sell("wrong field", meter=secret)
            sell("wrong field", amount=secret)
            send("GET", f"/v1/sales/{secret}?key={secret}", headers=town.bearer)
            send("GET", f"/{secret}?meter={secret}", headers={"Referer": secret})
            send("GET", "/v1/vendor/balance", headers={"Authorization": f"Bearer {secret}x"})
            send("POST", "/v1/token-lookups", json={"meter": meter, "token": secret}, auth=staff)
            send("POST", "/check", data={"voucher": secret})
            send("POST", "/sign-in", data={"csrf_token": csrf, "username": secret})
        send("POST", "/sign-in", data={"csrf_token": csrf, "username": "ann", "password": PASSWORD})
        cookie = session.cookies["vending"]
        with socket.create_connection(("127.0.0.1", server.port), 60) as till:
            till.sendall(f"POST /{digits} NONSENSE {town.api_key}\r\n\r\n".encode())
            till.recv(100)
        # A crash whose exception quotes digits, as PostgreSQL does with a row that it refuses.
        with closing(sqlite3.connect(town.home.folder / "vending.db", 60)) as database:
            refusal = f"SELECT RAISE(ABORT, 'Failing row has {digits}')"
            database.execute(f"CREATE TRIGGER broken BEFORE INSERT ON tokens BEGIN {refusal}; END")
        assert sell("second").status_code == 500

    log = log_file.read_text()
    assert statuses >= {200, 201, 401, 404, 422, 500}
    assert "IntegrityError" in log
    assert log.count('"route"') > 40
    catalogue = town.utility.catalogue()
    secrets = [town.api_key, PASSWORD, PASSWORD.replace(" ", "%20"), cookie, sale["lookup_code"]]
    secrets += [base64.b64encode(f"ann:{PASSWORD}".encode()).decode(), sale["voucher"][-40:]]
    secrets += [digits, grouped(digits), town.home.master_key_file.read_text().strip()]
    secrets += [secret.hex() for secret in catalogue.secrets.values()]
    assert [secret for secret in secrets if secret in log] == []
    assert MASK not in without_tokens(re.sub(r'"request_id":"\w+"', "", log))
