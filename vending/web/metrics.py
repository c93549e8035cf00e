"""Prometheus metrics, added up over all of a server's workers."""

import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from filelock import FileLock

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"
_BUCKET_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10)
_MEMORY, _PREFIX = Path("/dev/shm"), "vending-metrics-"


@contextmanager
def shared_by_workers() -> Iterator[None]:
    """Start the workers inside this. Each counts in a file of its own, mapped into memory."""
    # Off the disk where that can be: touching a mapped file on a full disk kills the process.
    parent = _MEMORY if os.access(_MEMORY, os.W_OK) else Path(tempfile.gettempdir())
    remove_abandoned(parent)
    with (
        tempfile.TemporaryDirectory(prefix=_PREFIX, dir=parent) as folder,
        FileLock(Path(folder, "lock")),
    ):
        os.environ[_FOLDER_VARIABLE] = folder
        try:
            yield
        finally:
            del os.environ[_FOLDER_VARIABLE]


def remove_abandoned(parent: Path) -> None:
    """A server that was killed leaves its folder behind, unlocked."""
    for folder in parent.glob(f"{_PREFIX}*"):
        with suppress(OSError):  # in use, or another user's
            if time.time() - folder.stat().st_mtime > 60:  # a new one is not locked yet
                with FileLock(folder / "lock", timeout=0):
                    shutil.rmtree(folder)


class Metrics:
    def __init__(self) -> None:
        # Not at the top: the library looks for the shared folder once, as it is imported.
        from prometheus_client import Counter, Gauge, Histogram

        requests = Counter(
            "vending_requests",
            "Requests answered",
            ("method", "route", "status", "code"),
            registry=None,
        )
        seconds = Histogram(
            "vending_request_seconds",
            "Time to answer, waiting included",
            ("method", "route"),
            buckets=_BUCKET_SECONDS,
            registry=None,
        )
        self._requests, self._seconds = cache(requests.labels), cache(seconds.labels)
        self.ready = Gauge(
            "vending_ready",
            "1 while /readyz would say so",
            multiprocess_mode="mostrecent",
            registry=None,
        )

    def count(self, method: str, route: str, status: int, code: str, seconds: float) -> None:
        self._requests(method, route, status, code).inc()
        self._seconds(method, route).observe(seconds)

    def text(self) -> bytes:
        from prometheus_client import CollectorRegistry, generate_latest, multiprocess

        registry = CollectorRegistry()
        multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
        return generate_latest(registry)
