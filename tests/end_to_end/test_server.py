import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import requests

from tests.benchmarks.load import http_request
from tests.support.services import running
from tests.support.town import Clock, Town


def test_a_payment_is_booked_once_through_a_lost_reply_a_race_and_a_restart(home, tmp_path):
    town = Town(home, Clock(None))
    with town.utility:
        body = json.dumps({"meter": town.add_meter(), "amount": "50"})
        headers = town.bearer | {"Idempotency-Key": "once"}

        def repeat(server):
            reply = requests.post(f"{server.url}/v1/sales", body, headers=headers, timeout=60)
            assert reply.status_code == 201
            return reply.json()["tokens"][0]["digits"]

        with running(town.environment, tmp_path / "log") as server:
            with socket.create_connection(("127.0.0.1", server.port)) as till:
                lines = [f"{name}: {value}" for name, value in headers.items()]
                till.sendall(http_request("POST", "/v1/sales", lines, body))
                deadline = time.monotonic() + 60
                while not (issued := town.rows("SELECT digits FROM tokens")):
                    assert time.monotonic() < deadline
                    time.sleep(0.01)
            with ThreadPoolExecutor(8) as pool:
                answers = list(pool.map(repeat, [server] * 8))
        with running(town.environment, tmp_path / "log") as server:
            answers.append(repeat(server))

        assert answers == [issued[0][0]] * 9
        assert town.rows("SELECT float_cents FROM vendors") == [(100_000_000 - 5000,)]
        log = (tmp_path / "log").read_text()
        assert answers[0] not in log
        assert town.api_key not in log
