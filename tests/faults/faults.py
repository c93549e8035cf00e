"""The faults. Each strikes while the tills sell, lasts until they have felt it, and is mended."""

import signal
import sqlite3
import subprocess
import time
from contextlib import closing, contextmanager
from datetime import timedelta

from tests.support.services import send_signal, wait_until
from vending.months import add_months, first_day, month_of


@contextmanager
def felt(scene, setbacks=1):
    """A fault that no till notices has tested nothing."""
    before = scene.tills.setback_count
    yield
    wait_until(lambda: scene.tills.setback_count >= before + setbacks, "a till to feel the fault")
    scene.tills.dawdling = True  # which leaves the processor to whatever must be started again


def kill_server(scene):
    server = scene.random.choice(scene.servers)
    with felt(scene):
        server.kill()
    server.start()


def kill_worker(scene):
    """The server starts another by itself."""
    server = scene.random.choice(scene.servers)
    # A worker that dies twice in six seconds ends its server, which is then for systemd to start.
    time.sleep(max(0, scene.spared_until.get(server, 0) - time.monotonic()))
    with felt(scene):
        send_signal(server.worker_ids(), signal.SIGKILL)
    scene.spared_until[server] = time.monotonic() + 10


def stop_server(scene):
    server = scene.random.choice(scene.servers)
    with felt(scene):
        server.stop()
    server.start()


def drop_replies(scene):
    with felt(scene, setbacks=30):
        scene.tills.dropping_replies = True
    scene.tills.dropping_replies = False


def cross_midnight(scene):
    """For some seconds one server is in the new month and the other still in the old."""
    utility = scene.town.utility
    midnight = utility.midnight(first_day(add_months(month_of(utility.today()), 1)))
    scene.clock.set(midnight - timedelta(seconds=0.5))
    everywhere = midnight + timedelta(seconds=scene.skew_seconds)
    wait_until(lambda: scene.clock() > everywhere, "midnight on both servers")


def hold_sqlite_lock(scene):
    """As someone would who left a transaction open in the sqlite3 shell."""
    with (
        closing(sqlite3.connect(scene.town.home.sqlite_file, timeout=60)) as other,
        felt(scene),
        scene.town.utility.db.writers_turn(),  # or the busy servers would starve it
    ):
        other.execute("BEGIN IMMEDIATE")


def fill_sqlite_disk(scene):
    """Writes fail from some point in the log on, which may be in the middle of a commit."""
    log_bytes = scene.town.home.sqlite_file.with_name("vending.db-wal").stat().st_size
    workers = [worker for server in scene.servers for worker in server.worker_ids()]
    with _files_limited(workers, scene.random.randrange(log_bytes // 2 + 1)), felt(scene, 20):
        pass


def fill_postgres_disk(scene):
    """PostgreSQL cannot write its log, and so restarts itself."""
    primary, before = scene.pair.primary, scene.tills.setback_count
    with _files_limited(primary.process_ids()[1:], 0, primary.user):
        wait_until(lambda: scene.tills.setback_count > before, "a till to feel the fault")
    scene.pair.wait_until_in_step()


def crash_postgres(scene):
    with felt(scene):
        scene.pair.primary.stop()
    scene.pair.primary.start()
    scene.pair.wait_until_in_step()


def freeze_postgres(scene):
    with scene.pair.primary.frozen(), felt(scene):
        pass


def promote_standby(scene):
    with felt(scene):
        scene.pair.primary.stop()
    scene.pair.promote()
    scene.pair.rebuild_standby()


def promote_past_frozen_primary(scene):
    """No sale is made until the servers give up on connections that never close."""
    with scene.pair.primary.frozen():
        scene.pair.promote()
        scene.wait_until_selling()
        scene.tills.dawdling = True
        # It must not wake and take sales, so it is stopped as the first thing that it does.
        send_signal(scene.pair.standby.process_ids(), signal.SIGQUIT)
    pid_file = scene.pair.standby.data / "postmaster.pid"
    wait_until(lambda: not pid_file.exists(), "the old primary to stop")
    scene.pair.rebuild_standby()


@contextmanager
def _files_limited(process_ids, most_bytes, owner=None):
    def limit(size):
        for process_id in process_ids:  # unchecked, for a process may have ended meanwhile
            command = ["prlimit", f"--pid={process_id}", f"--fsize={size}:"]
            subprocess.run(command, user=owner, capture_output=True, check=False)

    limit(most_bytes)
    try:
        yield
    finally:
        limit("unlimited")


ON_EITHER = (kill_server, kill_worker, stop_server, drop_replies, cross_midnight)
FAULTS = {
    "sqlite": (*ON_EITHER, hold_sqlite_lock, fill_sqlite_disk),
    "postgres": (
        *ON_EITHER,
        fill_postgres_disk,
        crash_postgres,
        freeze_postgres,
        promote_standby,
        promote_past_frozen_primary,
    ),
}
