import subprocess
import sys
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import pytest

from tests.support.town import CONSOLE, Clock, Town
from vending.errors import BadInput, Conflict, Forbidden
from vending.services import jobs, scheduler
from vending.services.jobs import ask_for_job, due_jobs, list_runs, run_due_jobs
from vending.services.utility import Utility

ALL_DONE = [(name, "done") for name in ("seal", "close", "backup", "audit")]
# A runner that says when it is in the middle of its first job, and stays there.
STUCK_RUNNER = """
import time
from vending.services import jobs
from vending.services.home import Home
from vending.services.utility import Utility
jobs.JOBS["seal"] = jobs.Job("", lambda *_: print("working", flush=True) or time.sleep(120))
jobs.run_due_jobs(Utility(Home.from_environment()))
"""


@pytest.fixture
def neglected_town(home):
    """On the real clock, with a sale from 70 days ago and no job run since."""
    town = Town(home, Clock((datetime.now(UTC) - timedelta(days=70)).isoformat()))
    with town.utility:
        town.sell(town.add_meter(), "100")
        town.clock.moment = None
        yield town


def history(town):
    return [(run.job, run.state) for run in reversed(list_runs(town.utility, CONSOLE, 100))]


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def test_jobs_fall_due_at_half_past_midnight_local_time(sqlite_town):
    town = sqlite_town
    town.clock.set("2027-03-10T22:29:00Z")
    assert due_jobs(town.utility) == []
    town.clock.set("2027-03-10T22:30:00Z")
    assert [run.job for run in run_due_jobs(town.utility)] == ["seal", "close", "backup", "audit"]
    assert len(list((town.home.folder / "backups").iterdir())) == 1
    town.clock.set("2027-03-11T22:29:00Z")
    assert run_due_jobs(town.utility) == []


def test_one_run_makes_up_for_months_of_downtime(sqlite_town):
    town = sqlite_town
    meter = town.add_meter()
    for _ in range(3):
        town.sell(meter, "50")
        town.clock.advance(days=31)
    seal, close, _, audit = (run.result for run in run_due_jobs(town.utility))
    assert seal.startswith("Sealed 2027-03-10 to 2027-05-11.")
    assert (close, audit) == (
        "Closed 2027-03, 2027-04, 2027-05.",
        "Audit 1: The books are in order.",
    )


def test_each_job_runs_once_however_many_try(town):
    town.clock.advance(days=30)
    start = threading.Barrier(4)

    def server():
        with Utility(town.home, town.clock) as own, suppress(Conflict):
            start.wait()
            run_due_jobs(own)

    servers = [threading.Thread(target=server) for _ in range(start.parties)]
    for thread in servers:
        thread.start()
    for thread in servers:
        thread.join()
    assert history(town) == ALL_DONE
    for table in ("day_seals", "closed_months", "audits"):
        assert town.rows(f"SELECT count(*) FROM {table}") == [(1,)]


def test_a_job_whose_runner_is_killed_is_run_again(neglected_town):
    town, command = neglected_town, [sys.executable, "-c", STUCK_RUNNER]
    with subprocess.Popen(command, env=town.environment, stdout=subprocess.PIPE) as runner:
        try:
            assert runner.stdout.readline().strip() == b"working"
            with pytest.raises(Conflict, match="Another process"):
                run_due_jobs(town.utility)
            assert scheduler.start_runner(town.utility) is None
        finally:
            runner.kill()

    def has_run():
        with suppress(Conflict):  # PostgreSQL takes a moment to notice
            return run_due_jobs(town.utility)

    wait_until(has_run)
    assert history(town) == [("seal", "interrupted"), *ALL_DONE]


def test_a_failed_job_stops_no_other_and_is_tried_again_later(sqlite_town):
    town = sqlite_town
    (in_the_way := town.home.folder / "backups").touch()
    town.clock.advance(days=1)
    runs = {run.job: run for run in run_due_jobs(town.utility)}
    assert (runs["backup"].state, runs["audit"].state) == ("failed", "done")
    assert str(in_the_way) in runs["backup"].result
    in_the_way.unlink()
    assert due_jobs(town.utility) == []
    town.clock.advance(minutes=30)
    assert [(run.job, run.state) for run in run_due_jobs(town.utility)] == [("backup", "done")]


def test_a_crash_is_logged_without_its_message(sqlite_town, monkeypatch, caplog):
    digits = "0123456789" * 2
    monkeypatch.setitem(jobs.JOBS, "seal", jobs.Job("", lambda *_: float(f"token {digits}")))
    ask_for_job(sqlite_town.utility, CONSOLE, "seal")
    [run] = run_due_jobs(sqlite_town.utility)
    assert run.state == "failed"
    assert "Job seal crashed" in caplog.text
    assert digits not in caplog.text + run.result


def test_an_auditor_may_ask_for_an_audit_and_nothing_else(sqlite_town):
    town = sqlite_town
    auditor = town.add_staff("ada", "auditor")
    for _ in range(2):
        ask_for_job(town.utility, auditor, " Audit ")
    assert [(run.job, run.who) for run in run_due_jobs(town.utility)] == [("audit", "ada")]
    with pytest.raises(Forbidden):
        ask_for_job(town.utility, auditor, "backup")
    with pytest.raises(BadInput, match="seal, close, backup, audit"):
        ask_for_job(town.utility, CONSOLE, "sweep")


def test_schedulers_catch_up_in_another_process_as_soon_as_they_start(neglected_town, monkeypatch):
    town = neglected_town
    monkeypatch.setattr(scheduler, "FIRST_CHECK_SECONDS", 0)
    monkeypatch.setattr(jobs, "_run", None)  # no job may run in this process
    workers = [scheduler.start_scheduler(town.utility) for _ in range(2)]
    try:
        wait_until(lambda: ("audit", "done") in history(town))
    finally:
        for worker in workers:
            worker.shutdown()
    assert history(town) == ALL_DONE
    assert town.rows("SELECT count(*) FROM closed_months") == [(1,)]
