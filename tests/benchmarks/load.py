"""HTTP load on loopback. Bare sockets in one thread, so that the clients cost the server little."""

import selectors
import socket
import statistics
import time
from typing import NamedTuple

CLIENTS = 16


class Run(NamedTuple):
    per_second: float
    median_ms: float
    p99_ms: float


def http_request(method, path, headers=(), body=""):
    lines = [f"{method} {path} HTTP/1.1", "Host: 127.0.0.1", *headers]
    if body:
        lines += ["Content-Type: application/json", f"Content-Length: {len(body)}"]
    return "\r\n".join([*lines, "", body]).encode()


def drive(port, next_request, seconds):
    """Each client sends its next request once it has the last reply. Any refusal is an error."""
    latencies, started = [], time.perf_counter()
    with selectors.DefaultSelector() as selector:
        for _ in range(CLIENTS):
            client = _Client(port)
            selector.register(client.socket, selectors.EVENT_READ, client)
            client.send(next_request())
        while selector.get_map():
            ready = selector.select(timeout=30)
            assert ready, "the server stopped answering"
            for key, _ in ready:
                if not (client := key.data).has_reply():
                    continue
                now = time.perf_counter()
                latencies.append(now - client.sent_at)
                if now < started + seconds:
                    client.send(next_request())
                else:
                    selector.unregister(client.socket)
                    client.socket.close()
    per_second = len(latencies) / (time.perf_counter() - started)
    percentiles = statistics.quantiles(latencies, n=100)
    return Run(per_second, percentiles[49] * 1000, percentiles[98] * 1000)


class _Client:
    def __init__(self, port):
        self.socket = socket.create_connection(("127.0.0.1", port))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def send(self, request):
        self.received, self.sent_at = b"", time.perf_counter()
        self.socket.sendall(request)

    def has_reply(self):
        chunk = self.socket.recv(65536)
        assert chunk, "the server closed the connection"
        self.received += chunk
        head, ended, body = self.received.partition(b"\r\n\r\n")
        if not ended:
            return False
        length = int(head.lower().partition(b"content-length:")[2].partition(b"\r\n")[0])
        if len(body) < length:
            return False
        assert head.startswith(b"HTTP/1.1 20"), self.received
        return True
