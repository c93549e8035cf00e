"""Serving a page that has no sign-in, to this machine's own browser and to no other site."""

import signal
import socket
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from werkzeug.exceptions import Forbidden
from werkzeug.serving import WSGIRequestHandler, make_server

from vending.errors import Conflict

HOST = "127.0.0.1"
ANY_PORT = 0
_OWN_NAMES = (HOST, "localhost")


def listen(port: int | None, usual_port: int) -> socket.socket:
    """On the port asked for. Without one, on the usual port or, if that is busy, on any."""
    try:
        return socket.create_server((HOST, usual_port if port is None else port))
    except OSError as error:
        if port is None:
            return socket.create_server((HOST, ANY_PORT))
        cause = (error.strerror or "").partition(" (")[0]
        message = f"Cannot listen on port {port}: {cause}. Choose another --port."
        raise Conflict("cannot_listen", message) from None


@contextmanager
def serving(application: WSGIApplication, listener: socket.socket) -> Iterator[str]:
    """Serve from threads of this process until the block ends. Gives the address."""
    port = listener.getsockname()[1]
    server = make_server(
        HOST, port, _guarded(application), True, request_handler=_Unlogged, fd=listener.fileno()
    )
    thread = threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True)
    thread.start()
    try:
        yield f"http://{HOST}:{port}"
    finally:
        server.shutdown()
        thread.join()


def stop_as_on_ctrl_c() -> None:
    """So that a kill, a closed terminal or Windows' Ctrl-Break also ends tidily."""
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) is signal.SIG_DFL:  # nohup is respected
            signal.signal(number, signal.default_int_handler)


def wait_for_ctrl_c(each_second: Callable[[], None] = lambda: None) -> None:
    with suppress(KeyboardInterrupt):
        while True:
            time.sleep(1)  # on Windows, Ctrl-C ends a sleep but not a wait on a lock
            each_second()


def is_from_another_site(environ: WSGIEnvironment) -> bool:
    """Browsers say where a request began. Another port of this machine is another site."""
    own_origin = f"http://{environ.get('HTTP_HOST')}"
    return (
        environ.get("HTTP_SEC_FETCH_SITE", "none") not in ("none", "same-origin")
        or environ.get("HTTP_ORIGIN", own_origin) != own_origin
    )


def _guarded(application: WSGIApplication) -> WSGIApplication:
    def guarded(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        answer = application
        # A site can point its own name at loopback, and would then count as the same origin.
        if environ.get("HTTP_HOST", "").partition(":")[0].lower() not in _OWN_NAMES:
            answer = Forbidden(f"Open this page at {' or '.join(_OWN_NAMES)}.")
        elif environ["REQUEST_METHOD"] not in ("GET", "HEAD") and is_from_another_site(environ):
            answer = Forbidden("Another site may not change anything here.")
        return answer(environ, start_response)

    return guarded


class _Unlogged(WSGIRequestHandler):
    def log(self, type: str, message: str, *args: object) -> None:
        """A line for each request would scroll away what the terminal has to say."""
