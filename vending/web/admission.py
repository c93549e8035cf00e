"""Which requests run now, which wait, and which are turned away before anything is done."""

import io
import threading
from collections import Counter, deque
from typing import Any
from wsgiref.types import WSGIEnvironment

from vending.web.app import API_PATHS
from vending.web.electrum.app import BASE_PATH as ELECTRUM_PATH

PATIENCE_SECONDS = 2
READ_AHEAD_BYTES = 256 * 1024
MOST_SENDERS = 256
MOST_SENDERS_OF_A_CLIENT = 128


class Lane:
    """Runs so many requests at once. So many more wait, first come first served, but not long."""

    def __init__(self, running: int, waiting: int) -> None:
        self.places = running + waiting
        self._free, self._most_waiting = running, waiting
        self._waiting: deque[threading.Lock] = deque()
        self._lock = threading.Lock()

    def enter(self, patience_seconds: float = PATIENCE_SECONDS) -> bool:
        # A semaphore would let newcomers overtake, and the unluckiest sale wait longest.
        with self._lock:
            if self._free:
                self._free -= 1
                return True
            if len(self._waiting) >= self._most_waiting:
                return False
            turn = threading.Lock()
            turn.acquire()
            self._waiting.append(turn)
        if turn.acquire(timeout=patience_seconds):
            return True
        with self._lock:
            if turn not in self._waiting:  # it came just as patience ran out
                return True
            self._waiting.remove(turn)
            return False

    def leave(self) -> None:
        with self._lock:
            if self._waiting:
                self._waiting.popleft().release()
            else:
                self._free += 1


class Admission:
    """Each kind of caller has its own lane, so that no crowd or long report holds up the tills."""

    def __init__(self, till_threads: int) -> None:
        self._tills = Lane(till_threads, waiting=256)
        self._public = Lane(4, waiting=64)
        self._office = Lane(4, waiting=32)
        self._uploads = Lane(2, waiting=4)
        self._readiness = Lane(1, waiting=8)
        self._senders = Counter[str]()
        self._sender_count = 0
        self._lock = threading.Lock()

    @property
    def most_threads(self) -> int:
        """A request holds a thread even while it waits. A few more are left to say no with."""
        lanes = (self._tills, self._public, self._office, self._uploads, self._readiness)
        return sum(lane.places for lane in lanes) + MOST_SENDERS + 16

    def admit(self, environ: WSGIEnvironment) -> Lane | None:
        """The lane entered, which the caller must leave, or None if there is no room.

        The body is fetched first, so that a client who is slow to send holds no place in a lane.
        """
        declared_bytes = int(environ.get("CONTENT_LENGTH") or 0)
        if 0 < declared_bytes <= READ_AHEAD_BYTES or "HTTP_TRANSFER_ENCODING" in environ:
            if (start := self._read_ahead(environ)) is None:
                return None
            declared_bytes = len(start)
        lane = self._uploads if declared_bytes > READ_AHEAD_BYTES else self._lane_of(environ)
        return lane if lane.enter() else None

    def _lane_of(self, environ: WSGIEnvironment) -> Lane:
        path, credentials = environ["PATH_INFO"], environ.get("HTTP_AUTHORIZATION")
        if credentials and path.startswith(API_PATHS):
            return self._office if credentials[:5].lower() == "basic" else self._tills
        if path.startswith((ELECTRUM_PATH, "/kiosk")):
            return self._tills
        if path == "/readyz":
            return self._readiness
        return self._office if path.startswith("/office") else self._public

    def _read_ahead(self, environ: WSGIEnvironment) -> bytes | None:
        client, body = environ["REMOTE_ADDR"], environ["wsgi.input"]
        with self._lock:
            is_full = self._sender_count >= MOST_SENDERS
            if is_full or self._senders[client] >= MOST_SENDERS_OF_A_CLIENT:
                return None
            self._senders[client] += 1
            self._sender_count += 1
        try:
            start: bytes = body.read(READ_AHEAD_BYTES + 1)
        finally:
            with self._lock:
                self._sender_count -= 1
                self._senders[client] -= 1
                if not self._senders[client]:
                    del self._senders[client]
        is_whole = len(start) <= READ_AHEAD_BYTES
        environ["wsgi.input"] = io.BytesIO(start) if is_whole else _Resumed(start, body)
        return start


class _Resumed(io.RawIOBase):
    """A body whose start has been read already."""

    def __init__(self, start: bytes, rest: Any) -> None:
        self._start, self._rest = io.BytesIO(start), rest

    def readinto(self, buffer: Any) -> int:
        data = self._start.read(len(buffer)) or self._rest.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)
