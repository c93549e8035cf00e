"""One process of the production server: it opens the installation and keeps an eye on it."""

import gc
import os
import signal
import threading
import time
from dataclasses import dataclass
from wsgiref.types import WSGIApplication

from vending.errors import Conflict, Refusal
from vending.services.home import Home
from vending.services.readiness import check_ready
from vending.services.scheduler import Scheduler, start_scheduler
from vending.services.utility import Clock, Utility, system_clock
from vending.store.watchdog import start_watchdog
from vending.web import logs, metrics
from vending.web.admission import Admission
from vending.web.app import create_app
from vending.web.context import declared_in, log
from vending.web.front import Front
from vending.web.proxies import TrustedProxies
from vending.web.server import serve

_CHECK_EVERY_SECONDS = 1


@dataclass(frozen=True)
class Serving:
    home: Home
    proxies: TrustedProxies
    till_threads: int
    clock: Clock = system_clock

    def run(self, host: str, port: int, workers: int) -> None:
        with Utility(self.home):
            pass  # a wrong master key or schema is refused here, once, and not by every worker
        declared_in("vending.web.pages", "blueprint")  # imported now, so workers restart quickly
        threads = Admission(self.till_threads).most_threads
        with metrics.shared_by_workers():
            serve(self.start_worker, host, port, workers, threads, logs.LOG_CONFIG)

    def start_worker(self) -> WSGIApplication:
        front = Front(Admission(self.till_threads), self.proxies, logs.start_worker_log())
        keeper = _Keeper(self, front)
        keeper.check()
        gc.freeze()  # what is loaded by now stays, so no collection need pause the sales to walk it
        threading.Thread(target=keeper.keep, name="keeper", daemon=True).start()
        return front


class _Keeper:
    """A worker that starts while the database is away waits for it, and does not crash."""

    def __init__(self, serving: Serving, front: Front) -> None:
        self._serving, self._front = serving, front
        self._opened: tuple[Utility, WSGIApplication] | None = None
        self._last_trouble = ""
        self._parent_id = os.getppid()

    def keep(self) -> None:
        while os.getppid() == self._parent_id:
            time.sleep(_CHECK_EVERY_SECONDS)
            try:
                self.check()
            except Exception:
                log.exception("The check of readiness failed.")
        # The server was killed. Left running, this worker would keep the port from the next one.
        os.kill(os.getpid(), signal.SIGTERM)

    def check(self) -> None:
        trouble = None
        try:
            self._opened = self._opened or self._open()
            check_ready(self._opened[0])
        except Refusal as refusal:
            trouble = refusal
        # A schema that has changed stops every request. A lost database answers for itself.
        if self._opened and not isinstance(trouble, Conflict):
            self._front.application = self._opened[1]
        elif trouble:
            self._front.application = trouble
        self._front.metrics.ready.set(trouble is None)
        if trouble and trouble.code != self._last_trouble:
            log.warning("Not ready: %s", trouble.message)
        elif self._last_trouble and not trouble:
            log.info("Ready again.")
        self._last_trouble = trouble.code if trouble else ""

    def _open(self) -> tuple[Utility, WSGIApplication]:
        utility = Utility(self._serving.home, self._serving.clock)
        try:
            application = create_app(utility)
        except BaseException:
            utility.db.close()
            raise
        start_watchdog(utility.db)
        threading.Thread(
            target=_stop_at_exit, args=(start_scheduler(utility),), daemon=False
        ).start()
        return utility, application


def _stop_at_exit(scheduler: Scheduler) -> None:
    threading.main_thread().join()  # a worker process runs no `atexit` functions
    scheduler.shutdown(wait=False)
