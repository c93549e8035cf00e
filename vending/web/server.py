"""The production server: Granian, which also runs on Windows."""

import socket
from collections.abc import Callable
from wsgiref.types import WSGIApplication

from granian import Granian
from granian.constants import HTTPModes, Interfaces

from vending.errors import Conflict


def serve(
    make_app: Callable[[], WSGIApplication],
    host: str,
    port: int,
    workers: int = 1,
    threads: int = 4,
) -> None:
    """Serve until a signal. Each worker process calls `make_app`, which must be picklable."""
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
        respawn_failed_workers=True,
    ).serve(target_loader=make_app, wrap_loader=False)


def _check_address(host: str, port: int) -> None:
    # Granian sets SO_REUSEPORT, so a second server would silently share the first one's port.
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        socket.create_server((host, port), family=family).close()
    except OSError as error:
        cause = (error.strerror or "").partition(" (")[0]
        message = f"Cannot listen on {host} port {port}: {cause}. Choose another --port or --host."
        raise Conflict("cannot_listen", message) from None
