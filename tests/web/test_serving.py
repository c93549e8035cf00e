"""`vending serve` as a process: its log, its metrics, and how it takes a crowd or a loss."""

import os
import signal
import socket
from contextlib import ExitStack, closing

import pytest
from filelock import FileLock
from prometheus_client.parser import text_string_to_metric_families

from tests.support.calls import call, receive, sale, send
from tests.support.services import Postgres, is_listening, running, send_signal, wait_until
from tests.support.town import Clock, Town
from vending.services.home import Home
from vending.web.admission import MOST_SENDERS_OF_A_CLIENT
from vending.web.metrics import remove_abandoned


def metric(server, name, **labels):
    families = text_string_to_metric_families(call(server.port, "/metrics").body.decode())
    samples = [sample for family in families for sample in family.samples if sample.name == name]
    return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())


def half_sent(port, api_key, key, meter, source="127.0.0.1"):
    """A sale without the last byte of its body, which is a closing brace."""
    path, _, headers = sale(api_key, key, meter)
    body = f'{{"meter": "{meter}", "amount": "10"'.encode()
    return send(port, path, body, headers | {"Content-Length": len(body) + 1}, source=source)


def test_the_log_has_a_line_for_each_request_and_no_secret(live_town, server):
    meter = live_town.add_meter()
    sold = call(server.port, *sale(live_town.api_key, "a", meter))
    digits = sold.json["tokens"][0]["digits"]
    refused = call(server.port, f"/v1/sales/{digits}?code=SECRET", None, {"X-Request-Id": "f" * 32})
    call(server.port, f"/{digits}", None, {"X-Forwarded-For": "192.0.2.7"})
    server.stop()

    lines = {entry.get("request_id"): entry for entry in server.log()}
    shown = ("client", "method", "route", "status", "code")
    assert [
        [lines[r.headers["X-Request-Id"]][name] for name in shown] for r in (sold, refused)
    ] == [
        ["127.0.0.1", "POST", "/v1/sales", 201, ""],
        ["127.0.0.1", "GET", "/v1/sales/<id>", 401, "missing_credentials"],
    ]
    for secret in (digits, live_town.api_key, "SECRET", "192.0.2.7", "f" * 32):
        assert secret not in server.log_file.read_text()


def test_metrics_add_up_over_workers_and_outlive_one(live_town, tmp_path):
    with running(live_town.environment, tmp_path / "log", "--workers", "2") as server:
        wait_until(lambda: server.log_file.read_text().count("Started worker") == 2, "both workers")
        for _ in range(40):
            assert call(server.port, "/readyz").json == {"status": "ready"}
        killed = server.worker_ids()[0]
        os.kill(killed, signal.SIGKILL)
        wait_until(lambda: len(set(server.worker_ids()) - {killed}) == 2, "another worker")

        for _ in range(10):  # whichever worker answers
            assert metric(server, "vending_requests_total", route="/readyz", status="200") == 40
        assert metric(server, "vending_request_seconds_count", route="/readyz") == 40
        assert metric(server, "vending_ready") == 1
        assert call(server.port, "/metrics", None, {"X-Forwarded-For": "192.0.2.7"}).status == 404


def test_the_metrics_of_a_killed_server_are_cleared_away_and_no_others(tmp_path):
    killed, alive, starting = folders = [tmp_path / f"vending-metrics-{n}" for n in range(3)]
    for folder in folders:
        folder.mkdir()
    with FileLock(alive / "lock"):
        for folder in (killed, alive):
            os.utime(folder, (0, 0))
        remove_abandoned(tmp_path)
    assert set(tmp_path.iterdir()) == {alive, starting}


def test_a_server_that_is_told_to_stop_finishes_the_sale_in_hand(live_town, server):
    till = half_sent(server.port, live_town.api_key, "a", live_town.add_meter())
    call(server.port, "/readyz")  # by now the earlier connection has been taken up

    server.process.terminate()
    wait_until(lambda: not is_listening(server.port), "the server to stop listening")
    till.send(b"}")

    assert receive(till).status == 201
    assert server.process.wait(60) == 0


def test_workers_do_not_keep_the_port_of_a_server_that_was_killed(server):
    server.process.kill()
    wait_until(lambda: not is_listening(server.port), "the worker to stop")


def test_overload_is_answered_at_once_and_is_safe_to_repeat(live_town, server):
    """Nothing can be sold while the lock is held, so every refusal comes before its release."""
    meter, crowd = live_town.add_meter(), 300
    orders = [sale(live_town.api_key, f"key-{number}", meter) for number in range(crowd)]
    with live_town.utility.db.write():
        tills = [send(server.port, *order) for order in orders]
        electrum = call(server.port, "/prepaidutility/v3/tokenPurchases/1", {})
        assert call(server.port, "/healthz").status == 200
        assert call(server.port, "/v1/tariffs/plain/quote?amount=10").status == 200
        replies = [receive(till) for till in tills]

    assert {(reply.status, reply.headers["Retry-After"]) for reply in replies} == {(503, "1")}
    assert {reply.json["code"] for reply in replies} == {"overloaded", "database_unavailable"}
    assert electrum.status == 500
    assert live_town.rows("SELECT * FROM sale_keys") == []
    assert {call(server.port, *order).status for order in orders[::10]} == {201}


def test_clients_that_stall_hold_up_nobody_else(live_town, server):
    meter = live_town.add_meter()
    with ExitStack() as stalled:
        for number in range(MOST_SENDERS_OF_A_CLIENT + 10):
            till = half_sent(server.port, live_town.api_key, f"{number}", meter, "127.0.0.2")
            stalled.enter_context(closing(till))
        for _ in range(50):
            stalled.enter_context(socket.create_connection(("127.0.0.1", server.port))).send(b"GE")
        wait_until(
            lambda: metric(server, "vending_requests_total", code="overloaded") == 10, "refusals"
        )

        assert call(server.port, *sale(live_town.api_key, "prompt", meter)).status == 201
    server.stop()
    assert live_town.rows("SELECT idempotency_key FROM sales") == [("prompt",)]


def test_a_schema_that_the_server_does_not_know_stops_it_selling(live_town, server, vending):
    order = sale(live_town.api_key, "a", live_town.add_meter())
    live_town.execute("UPDATE alembic_version SET version_num = '9999'")

    wait_until(lambda: metric(server, "vending_ready") == 0, "the server to notice")
    assert call(server.port, *order).json["code"] == "schema_unknown"
    assert "does not know" in vending("serve", "--port", server.port, ok=False)


@pytest.fixture
def own_postgres():
    cluster = Postgres()
    try:
        cluster.create()
        cluster.start()
        yield cluster
    finally:
        cluster.remove()


def test_a_worker_that_starts_while_the_database_is_away_sells_once_it_is_back(
    own_postgres, tmp_path
):
    town = Town(Home(tmp_path / "home", own_postgres.url()), Clock(None))
    with town.utility:
        order = sale(town.api_key, "a", town.add_meter())
    with running(town.environment, tmp_path / "log") as server:
        own_postgres.stop()
        assert call(server.port, *order).json["code"] == "database_unavailable"
        send_signal(server.worker_ids(), signal.SIGKILL)
        # The first worker's own line may have died with it, so they cannot be counted.
        wait_until(
            lambda: "Started worker" in server.log_file.read_text().partition("Respawning")[2],
            "a new worker",
        )

        refused = call(server.port, *order)
        assert (refused.status, refused.json["code"]) == (503, "database_unavailable")
        assert str(own_postgres.port) not in refused.json["detail"]
        assert [call(server.port, path).status for path in ("/healthz", "/readyz")] == [200, 503]

        own_postgres.start()
        wait_until(lambda: call(server.port, "/readyz").status == 200, "readiness")
        assert call(server.port, *order).status == 201
