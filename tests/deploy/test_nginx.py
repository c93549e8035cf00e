"""The shipped nginx configuration, with TLS, in front of two real servers."""

import base64
import socket
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from types import SimpleNamespace

import pytest

from tests.support.calls import call, sale
from tests.support.nginx import Nginx
from tests.support.services import free_port, running, wait_until
from tests.support.town import CONSOLE, Clock, Town
from vending.services.home import Home
from vending.services.settings import change_settings


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    town = Town(Home(folder / "home"), Clock(None))
    with town.utility, ExitStack() as stack:
        options = ("--trusted-proxy", "127.0.0.1")
        servers = [
            stack.enter_context(running(town.environment, folder / f"{name}.log", *options))
            for name in "ab"
        ]
        ports = [server.port for server in servers]
        nginx = stack.enter_context(Nginx(folder, ports).running())
        yield SimpleNamespace(town=town, servers=servers, ports=ports, nginx=nginx)


def logged(site, reply):
    """The line that one of the servers logged for this reply."""
    request_id = reply.headers["X-Request-Id"]

    def lines():
        entries = [entry for server in site.servers for entry in server.log()]
        return [entry for entry in entries if entry.get("request_id") == request_id]

    return wait_until(lines, "the log")[0]


@contextmanager
def stand_in(answer):
    """A port where `answer` makes the reply to each request. It notes the requests that came."""
    requests = []

    def serve():
        with suppress(OSError):
            while True:
                with listener.accept()[0] as caller:
                    requests.append(caller.recv(65536))
                    caller.sendall(answer(requests[-1]))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield listener.getsockname()[1], requests
        finally:
            listener.shutdown(socket.SHUT_RDWR)
            thread.join()


def losing_the_reply_of(port):
    """As if the server died between its commit and its reply."""

    def answer(request):
        with socket.create_connection(("127.0.0.1", port)) as server:
            server.sendall(request)
            server.recv(1)
        return b""

    return stand_in(answer)


def test_both_servers_give_one_sale_over_tls_and_see_the_real_client(site):
    order = sale(site.town.api_key, "over-tls", site.town.add_meter())
    order[2]["X-Forwarded-For"] = "192.0.2.7"
    replies = [site.nginx.call(*order, source="127.0.0.5") for _ in range(4)]

    assert {(reply.status, reply.body) for reply in replies} == {(201, replies[0].body)}
    assert {logged(site, reply)["client"] for reply in replies} == {"127.0.0.5"}
    assert all("/v1/sales" in server.log_file.read_text() for server in site.servers)
    assert replies[0].headers["X-Request-Id"] in (site.nginx.folder / "access.log").read_text()


def test_pages_are_for_tls_alone(site):
    page = site.nginx.call("/sign-in")
    assert "; Secure" in page.headers["Set-Cookie"]
    assert page.headers["Strict-Transport-Security"]
    assert call(site.nginx.plain_port, "/kiosk").headers["Location"] == "https://127.0.0.1/kiosk"


@pytest.mark.parametrize("path", ["/metrics", "/readyz", "//metrics", "/%6detrics"])
def test_metrics_and_readiness_are_not_public(site, path):
    assert site.nginx.call(path).status == 404


def test_a_body_over_the_limit_gets_a_problem_document(site):
    for size in (20_000, 300_000):  # refused by the server, and by nginx
        path, _, headers = sale(site.town.api_key, "large", "")
        reply = site.nginx.call(path, bytes(size), headers)
        assert (reply.status, reply.json["code"]) == (413, "body_too_large")


def test_a_rate_limit_holds_across_servers_and_for_that_client_alone(site):
    change_settings(site.town.utility, CONSOLE, {"lookups_per_minute": "10"}, "")
    path = f"/v1/meters/{site.town.add_meter()}/quote?amount=10"

    def statuses(count, source):
        return [site.nginx.call(path, source=source).status for _ in range(count)]

    for source in ("127.0.0.6", "127.0.0.7"):  # again, if a new minute began the count afresh
        minute = time.time() // 60
        assert statuses(10, source) == [200] * 10  # five on each server
        for _ in range(2):  # the servers share their counts once a second
            time.sleep(1.1)
            latest = statuses(2, source)
        if time.time() // 60 == minute:
            break
    assert latest == [429, 429]
    assert statuses(1, "127.0.0.8") == [200]


def test_a_sale_goes_to_the_other_server_when_one_is_down(site, tmp_path):
    meter = site.town.add_meter()
    with Nginx(tmp_path, [free_port(), site.ports[0]]).running() as nginx:
        replies = [nginx.call(*sale(site.town.api_key, f"down-{n}", meter)) for n in range(4)]
    assert {reply.status for reply in replies} == {201}


def test_a_sale_whose_reply_is_lost_is_not_replayed_and_is_safe_to_repeat(site, tmp_path):
    path, body, headers = sale(site.town.api_key, "lost", site.town.add_meter())
    with (
        losing_the_reply_of(site.ports[0]) as (first, to_first),
        losing_the_reply_of(site.ports[1]) as (second, to_second),
        Nginx(tmp_path, [first, second]).running() as nginx,
    ):
        reply = nginx.call(f"{path}?code=SECRET", body, headers)

    assert (reply.status, reply.json["code"]) == (503, "server_unavailable")
    assert reply.headers["Retry-After"] == "1"
    assert len(to_first + to_second) == 1
    [(sale_id,)] = site.town.rows("SELECT id FROM sales WHERE idempotency_key = 'lost'")
    assert site.nginx.call(path, body, headers).json["id"] == sale_id
    assert "SECRET" not in "".join(log.read_text() for log in tmp_path.glob("*.log"))


PURCHASE = "/prepaidutility/v3/tokenPurchases/1"


@pytest.mark.parametrize(
    ("status", "seen"), [(429, 504), (502, 504), (503, 504), (500, 500), (400, 400)]
)
def test_an_electrum_till_is_never_told_that_a_busy_server_is_a_final_failure(
    tmp_path, status, seen
):
    answer = f"HTTP/1.1 {status} X\r\nConnection: close\r\nContent-Length: 2\r\n\r\n{{}}".encode()
    with (
        stand_in(lambda _: answer) as (port, requests),
        Nginx(tmp_path, [port, port]).running() as nginx,
    ):
        reply = nginx.call(PURCHASE, {})
    assert (reply.status, reply.body) == (seen, b"{}" if status == seen else b"")
    assert len(requests) == 1


def test_an_electrum_till_is_told_the_outcome_is_unknown_when_no_server_answers(tmp_path):
    with Nginx(tmp_path, [free_port(), free_port()]).running() as nginx:
        assert {nginx.call(PURCHASE, {}).status for _ in range(5)} == {504}


def electrum_purchase(town, meter):
    """Its id, then its path, body and headers."""
    own_id = str(uuid.uuid4())
    amount = {"amount": 1000, "currency": "710"}
    body = {"id": own_id, "meter": {"meterId": meter}, "purchaseAmount": amount}
    credentials = base64.b64encode(f"{town.vendor.id}:{town.api_key}".encode()).decode()
    path = f"/prepaidutility/v3/tokenPurchases/{own_id}"
    return own_id, path, body, {"Authorization": f"Basic {credentials}"}


def test_an_electrum_till_whose_reply_is_lost_gets_its_token_on_a_retry(site, tmp_path):
    meter = site.town.add_meter()
    _, path, *request = electrum_purchase(site.town, meter)
    with (
        losing_the_reply_of(site.ports[0]) as (port, requests),
        Nginx(tmp_path, [port, port]).running() as nginx,
    ):
        assert nginx.call(path, *request).status == 504
    assert len(requests) == 1
    [(digits,)] = site.town.rows(f"SELECT digits FROM tokens WHERE meter = '{meter}'")

    assert site.nginx.call(f"{path}/retry", bytes(300_000), request[1]).status == 504
    retried = site.nginx.call(f"{path}/retry", *request)
    assert [token["token"] for token in retried.json["tokens"]] == [digits]


def test_electrum_tills_see_no_final_failure_while_servers_are_killed_and_blocked(site):
    town, meter = site.town, site.town.add_meter()
    statuses, bought, closing = [], {}, threading.Event()

    def till():
        while not closing.is_set():
            own_id, path, *request = electrum_purchase(town, meter)
            reply, deadline = site.nginx.call(path, *request), time.monotonic() + 120
            while reply.status in (500, 504) and time.monotonic() < deadline:
                statuses.append(reply.status)
                time.sleep(0.1)
                reply = site.nginx.call(f"{path}/retry", *request)
            statuses.append(reply.status)
            bought[f"electrum:{own_id}"] = reply.json["tokens"][0]["token"]

    def sell_some():
        count = len(bought)
        wait_until(lambda: len(bought) > count + 10, "more sales")

    def meet_a_failure():
        count = len(statuses)
        wait_until(lambda: max(statuses[count:], default=0) >= 400, "a failure")

    with ThreadPoolExecutor(4) as pool:
        tills = [pool.submit(till) for _ in range(4)]
        try:
            sell_some()
            with town.utility.db.write():
                meet_a_failure()
            sell_some()
            for server in site.servers:
                server.kill()
            meet_a_failure()
            for server in site.servers:
                server.start()
            sell_some()
        finally:
            closing.set()

    assert set(statuses) <= {201, 202, 500, 504}
    assert [each.exception() for each in tills] == [None] * 4
    sold = "SELECT idempotency_key, digits FROM sales JOIN tokens ON sale_id = id"
    assert sorted(town.rows(f"{sold} WHERE sales.meter = '{meter}'")) == sorted(bought.items())
