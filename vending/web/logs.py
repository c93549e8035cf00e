"""The server's log: a JSON object on each line of standard error.

It names the route and never the address asked for, whose path or query could hold a token.
"""

import logging
import sys
import threading
import time
import traceback
from collections import deque
from contextlib import suppress
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any, BinaryIO

from pydantic_core import to_json

Entry = dict[str, Any]
MOST_UNWRITTEN = 20_000
_WRITE_EVERY_SECONDS = 0.2
_WHOLE_WRITE_BYTES = 4096  # a longer write to a pipe may be mixed with another worker's

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)


class Log(logging.Handler):
    """A worker's log. Its own thread writes it, so a full disk or a stuck pipe stops no sale."""

    def __init__(self, out: BinaryIO) -> None:
        super().__init__()
        self._out = out
        self._unwritten: deque[Entry] = deque()
        self._dropped = 0

    def add(self, entry: Entry) -> None:
        if len(self._unwritten) < MOST_UNWRITTEN:
            self._unwritten.append(entry)
        else:
            self._dropped += 1

    def emit(self, record: logging.LogRecord) -> None:
        self.add(_entry_of(record))

    def write_until_exit(self) -> None:
        main = threading.main_thread()
        while main.is_alive():
            time.sleep(_WRITE_EVERY_SECONDS)
            self.write()
        self.write()

    def write(self) -> None:
        entries = [self._unwritten.popleft() for _ in range(len(self._unwritten))]
        if dropped := self._dropped:
            self._dropped = 0
            message = f"{dropped} lines were dropped, because the log is not being read."
            entries.append({"time": time.time(), "level": "warning", "message": message})
        chunks = [b""]
        for line in map(_line, entries):
            if len(chunks[-1]) + len(line) > _WHOLE_WRITE_BYTES:
                chunks.append(b"")
            chunks[-1] += line
        with suppress(OSError):
            for chunk in filter(None, chunks):
                self._out.write(chunk)


def start_worker_log() -> Log:
    log = Log(open(sys.stderr.fileno(), "wb", buffering=0, closefd=False))  # noqa: SIM115
    logging.getLogger().handlers = [log]
    threading.Thread(target=log.write_until_exit, name="log").start()
    return log


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return _line(_entry_of(record)).decode().rstrip()


def _is_news(record: logging.LogRecord) -> bool:
    # Granian warns of many threads. Few of ours run at once: see admission.py.
    return not str(record.msg).startswith("Configuration allows spawning")


LOG_CONFIG = {
    "formatters": {"json": {"()": JsonFormatter}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
    "loggers": {"_granian": {"filters": [_is_news]}, "vending": {"level": "INFO"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
}


def _entry_of(record: logging.LogRecord) -> Entry:
    entry = {
        "time": record.created,
        "level": record.levelname.lower(),
        "message": record.getMessage().encode(errors="replace").decode(),
    }
    if current := request_id.get():
        entry["request_id"] = current
    if record.exc_info and (error := record.exc_info[1]):
        # Where it happened but not its message, which may quote a row with token digits.
        entry["error"] = type(error).__name__
        entry["traceback"] = "".join(traceback.format_tb(error.__traceback__))
    return entry


def _line(entry: Entry) -> bytes:
    entry["time"] = datetime.fromtimestamp(entry["time"], UTC)
    return to_json(entry) + b"\n"
