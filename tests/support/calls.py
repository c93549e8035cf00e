"""Calling a running server on loopback."""

import http.client
import json
from contextlib import closing
from typing import NamedTuple


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


def send(port, path, body=None, headers=(), *, tls=None, source="127.0.0.1"):
    """A GET, or a POST where there is a body. Returns the connection, for `receive`."""
    options = {"timeout": 60, "source_address": (source, 0)}
    connection = (
        http.client.HTTPSConnection("127.0.0.1", port, context=tls, **options)
        if tls
        else http.client.HTTPConnection("127.0.0.1", port, **options)
    )
    headers = dict(headers)
    if isinstance(body, dict):
        body, headers["Content-Type"] = json.dumps(body).encode(), "application/json"
    try:
        connection.request("GET" if body is None else "POST", path, body, headers)
    except BaseException:
        connection.close()
        raise
    return connection


def receive(connection):
    with closing(connection), connection.getresponse() as response:
        return Reply(response.status, response.headers, response.read())


def call(*request, **options):
    return receive(send(*request, **options))


def sale(api_key, key, meter, amount="10.00"):
    """The path, body and headers of a sale, or of a free claim where there is no amount."""
    headers = {"Authorization": f"Bearer {api_key}", "Idempotency-Key": key}
    if amount is None:
        return "/v1/free-claims", {"meter": meter}, headers
    return "/v1/sales", {"meter": meter, "amount": amount}, headers
