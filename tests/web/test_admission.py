import io
from concurrent.futures import ThreadPoolExecutor

import pytest
from werkzeug.test import create_environ

from tests.support.services import wait_until
from vending.errors import BadInput
from vending.web.admission import READ_AHEAD_BYTES, Admission, Lane
from vending.web.proxies import TrustedProxies


def request(path="/", peer="127.0.0.1", **options):
    return create_environ(path, environ_base={"REMOTE_ADDR": peer}, **options)


def test_a_lane_serves_in_order_of_arrival_and_turns_away_those_it_has_no_room_for():
    lane, served = Lane(running=1, waiting=3), []

    def visit(number):
        assert lane.enter(patience_seconds=60)
        served.append(number)
        lane.leave()

    assert lane.enter()
    with ThreadPoolExecutor(3) as pool:
        for number in range(3):
            pool.submit(visit, number)
            wait_until(lambda count=number + 1: len(lane._waiting) == count, "it to queue")
        assert not lane.enter(patience_seconds=3600)
        lane.leave()
    assert served == [0, 1, 2]


def test_a_request_that_gave_up_waiting_takes_no_place_with_it():
    lane = Lane(running=1, waiting=1)
    assert [lane.enter(0), lane.enter(0), lane.enter(0)] == [True, False, False]
    lane.leave()
    assert [lane.enter(0), lane.enter(0)] == [True, False]


def test_tills_share_a_lane_with_no_one_else():
    admission = Admission(till_threads=4)

    def lane_of(path, credentials="", **options):
        lane = admission.admit(request(path, headers={"Authorization": credentials}, **options))
        lane.leave()
        return lane

    tills = lane_of("/v1/sales", "Bearer key")
    assert lane_of("/kiosk") is lane_of("/prepaidutility/v3/meterLookups/1", "Basic x") is tills
    others = [
        lane_of("/v1/tariffs/plain/quote"),
        lane_of("/office/reports"),
        lane_of("/readyz"),
        lane_of("/v1/sales", "Bearer key", data=bytes(READ_AHEAD_BYTES + 1)),
    ]
    assert len({tills, *others}) == 5


@pytest.mark.parametrize("size", [0, 10, READ_AHEAD_BYTES, READ_AHEAD_BYTES + 1, 1_000_000])
def test_a_chunked_body_reaches_the_application_whole(size):
    body = bytes(at % 251 for at in range(size))
    environ = request() | {"HTTP_TRANSFER_ENCODING": "chunked", "wsgi.input": io.BytesIO(body)}
    assert Admission(4).admit(environ)
    assert environ["wsgi.input"].read() == body


@pytest.mark.parametrize(
    ("peer", "forwarded", "client"),
    [
        ("10.0.0.1", "192.0.2.7", "192.0.2.7"),
        ("::ffff:10.0.0.1", "2001:DB8::1", "2001:db8::1"),
        ("10.0.0.1", "198.51.100.9, 192.0.2.7", "192.0.2.7"),  # the client wrote the first
        ("10.0.0.1", "198.51.100.9, 192.0.2.7, 10.0.0.2", "192.0.2.7"),  # two proxies
        ("10.0.0.1", "nonsense", "10.0.0.1"),
        ("10.0.0.1", "", "10.0.0.1"),
        ("192.0.2.7", "10.0.0.2", "192.0.2.7"),
    ],
)
def test_the_client_is_the_nearest_address_that_is_no_trusted_proxy(peer, forwarded, client):
    environ = request(peer=peer, headers={"X-Forwarded-For": forwarded})
    TrustedProxies(["10.0.0.0/24, ::1"]).unmask(environ)
    assert environ["REMOTE_ADDR"] == client


@pytest.mark.parametrize(
    ("trusted", "seen"), [(["127.0.0.1"], ("abcd1234", "https")), ([], (None, "http"))]
)
def test_only_a_trusted_proxy_names_the_request_and_its_scheme(trusted, seen):
    environ = request(headers={"X-Request-Id": "abcd1234", "X-Forwarded-Proto": "https"})
    assert (TrustedProxies(trusted).unmask(environ), environ["wsgi.url_scheme"]) == seen


def test_a_proxy_must_be_given_by_address():
    with pytest.raises(BadInput, match="'nginx' is no address"):
        TrustedProxies(["nginx"])
