"""Freeing a server from a PostgreSQL that has stopped answering without hanging up.

A time limit on statements cannot do it: the database would have to enforce it. So one connection
asks a trivial question every second, and if that goes unanswered every connection is cut.
"""

import logging
import selectors
import socket
import threading
import time
from contextlib import closing, suppress
from typing import Any
from weakref import WeakSet

from sqlalchemy import event

from vending.store.database import Database

PATIENCE_SECONDS = 4
_ASK_EVERY_SECONDS = 1
_SLOW_CONNECT_SECONDS = 2.9  # an attempt on a silent host is given up after 3
_log = logging.getLogger("vending")


def start_watchdog(db: Database) -> None:
    """It runs until the process ends. Call before the database is in use by other threads."""
    if not db.sqlite_file:
        threading.Thread(target=_Watchdog(db).run, name="watchdog", daemon=True).start()


class _Watchdog:
    def __init__(self, db: Database) -> None:
        self._engine = db.engine
        self._driver = db.engine.dialect.loaded_dbapi
        self._settings: dict[str, Any] = {}
        self._connections: WeakSet[Any] = WeakSet()
        self._lock = threading.Lock()
        event.listen(db.engine, "do_connect", self._connect)
        db.engine.dispose()  # connections made before now were not noted

    def run(self) -> None:
        while True:
            if self._settings and (own := self._connect_own()):
                with closing(own), suppress(self._driver.Error):
                    while _answers(own.pgconn):
                        time.sleep(_ASK_EVERY_SECONDS)
                    self._cut_all()
                self._engine.dispose()  # or the first sale after its return would meet a dead one
            time.sleep(_ASK_EVERY_SECONDS)

    def _connect(self, _dialect: Any, _record: Any, _arguments: Any, settings: Any) -> Any:
        """Connect for the pool, so as to know each connection before it is asked anything."""
        self._settings = settings
        connection = self._driver.connect(**settings)
        with self._lock:
            self._connections.add(connection)
        return connection

    def _connect_own(self) -> Any:
        started, own = time.monotonic(), None
        with suppress(self._driver.Error):
            own = self._driver.connect(**self._settings)
        # A host fell silent while nothing watched it, whether or not another answered after it.
        if time.monotonic() - started > _SLOW_CONNECT_SECONDS:
            self._cut_all()
        return own

    def _cut_all(self) -> None:
        _log.warning("PostgreSQL has stopped answering. Cutting every connection to it.")
        with self._lock:
            connections = list(self._connections)
        for connection in connections:
            # Shut, not closed: the thread that waits on it wakes with an error and closes it.
            with (
                suppress(OSError, self._driver.Error),
                socket.socket(fileno=socket.dup(connection.fileno())) as line,
            ):
                line.shutdown(socket.SHUT_RDWR)
        self._engine.dispose()


def _answers(pgconn: Any) -> bool:
    pgconn.send_query(b"SELECT 1")
    with selectors.DefaultSelector() as selector:
        selector.register(pgconn.socket, selectors.EVENT_READ)
        while True:
            while pgconn.is_busy():
                if not selector.select(PATIENCE_SECONDS):
                    return False
                pgconn.consume_input()
            if pgconn.get_result() is None:
                return True
