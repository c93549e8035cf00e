"""The production server: Granian, which also runs on Windows."""

import signal
import socket
from collections.abc import Callable
from functools import partial
from typing import Any
from wsgiref.types import WSGIApplication

from granian import Granian
from granian.constants import HTTPModes, Interfaces

from vending.errors import Conflict

MOST_CONNECTIONS = 1024  # of each worker; later ones wait to be accepted
SHUTDOWN_SECONDS = 20


def serve(
    make_app: Callable[[], WSGIApplication],
    host: str,
    port: int,
    workers: int = 1,
    threads: int = 4,
    log_config: dict[str, Any] | None = None,
) -> None:
    """Serve until a signal, then finish the requests in hand.

    Each worker process calls `make_app`, which must be picklable.
    """
    _check_address(host, port)
    Granian(
        "vending",
        address=host,
        port=port,
        interface=Interfaces.WSGI,
        http=HTTPModes.http1,
        websockets=False,
        workers=workers,
        blocking_threads=threads,
        backpressure=MOST_CONNECTIONS,
        respawn_failed_workers=True,
        workers_kill_timeout=SHUTDOWN_SECONDS,
        log_dictconfig=log_config,
    ).serve(target_loader=partial(_start_worker, make_app), wrap_loader=False)


def _start_worker(make_app: Callable[[], WSGIApplication]) -> WSGIApplication:
    # Until it serves, a forked worker has its parent's handler, and would miss the word to stop.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    return make_app()


def _check_address(host: str, port: int) -> None:
    # Granian sets SO_REUSEPORT, so a second server would silently share the first one's port.
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        socket.create_server((host, port), family=family).close()
    except OSError as error:
        cause = (error.strerror or "").partition(" (")[0]
        message = f"Cannot listen on {host} port {port}: {cause}. Choose another --port or --host."
        raise Conflict("cannot_listen", message) from None
