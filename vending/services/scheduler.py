"""Starting due jobs from a server, in a process of their own so that sales do not feel them."""

import json
import logging
import os
import subprocess
import sys
import threading
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from random import uniform

from apscheduler.schedulers.background import BackgroundScheduler

from vending.errors import Unavailable
from vending.services.jobs import due_jobs
from vending.services.utility import Utility
from vending.store.job_lock import job_lock

FIRST_CHECK_SECONDS = 10
CHECK_EVERY_SECONDS = 60
_NICENESS = 10
log = logging.getLogger("vending.jobs")


class Scheduler:
    """APScheduler only prompts a look at the database, which says what is due.

    So it does not matter how many processes have one, nor that a prompt is late or lost.
    """

    def __init__(self, utility: Utility) -> None:
        self._utility = utility
        self._runner: subprocess.Popen[bytes] | None = None
        self._is_stopped = False
        self._guard = threading.Lock()
        self._timer = BackgroundScheduler(timezone=UTC)
        # Workers start together. Spread out, the later ones find the first one's runner at work.
        first = timedelta(seconds=uniform(FIRST_CHECK_SECONDS, 2 * FIRST_CHECK_SECONDS))
        self._timer.add_job(
            self._check,
            "interval",
            seconds=CHECK_EVERY_SECONDS,
            next_run_time=datetime.now(UTC) + first,
            misfire_grace_time=None,
        )
        logging.getLogger("apscheduler").setLevel(logging.WARNING)  # else two lines a minute
        self._timer.start()

    def shutdown(self, wait: bool = True) -> None:
        """A job that this cuts short is run again."""
        self._timer.shutdown(wait)
        with self._guard:
            self._is_stopped = True
            if self._runner:
                self._runner.terminate()
                self._runner.wait()

    def _check(self) -> None:
        with self._guard:
            if self._is_stopped or (self._runner and self._runner.poll() is None):
                return
            try:
                self._runner = start_runner(self._utility)
            except Unavailable as error:
                log.warning("Jobs must wait: %s", error.message)


def start_scheduler(utility: Utility) -> Scheduler:
    return Scheduler(utility)


def start_runner(utility: Utility) -> subprocess.Popen[bytes] | None:
    """Start `vending jobs run` at a low priority, if a job is due and nobody is running any."""
    if not due_jobs(utility):
        return None
    with job_lock(utility.db) as is_free:
        if not is_free:
            return None
    home = utility.home
    installation = {
        "VENDING_HOME": str(home.folder),
        "VENDING_DATABASE_URL": home.database_url or "",
        "VENDING_MASTER_KEY_FILE": str(home.master_key_elsewhere or ""),
        "VENDING_USER": "",
    }
    runner = subprocess.Popen(
        [sys.executable, "-m", "vending", "jobs", "run", "--json"],
        env=os.environ | installation,
        cwd=Path(__file__).parents[2],  # so that it is this copy of the package that runs
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    )
    if sys.platform != "win32":
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, runner.pid, _NICENESS)
    threading.Thread(target=_log_outcome, args=[runner], daemon=True).start()
    return runner


def _log_outcome(runner: subprocess.Popen[bytes]) -> None:
    printed, complaints = runner.communicate()
    with suppress(ValueError):  # a runner that was stopped prints nothing
        for run in json.loads(printed):
            log.info("Job %s %s: %s", run["job"], run["state"], run["result"])
    if complaints:
        log.error("%s", complaints.decode(errors="replace").strip())
