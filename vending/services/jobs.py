"""The daily jobs: which are due, and running each once.

The database records what has been done, so the schedule needs no memory of its own. Each job
covers whatever is outstanding, so one run makes up for any length of downtime.
"""

import logging
import traceback
from collections.abc import Callable
from datetime import date, datetime, timedelta
from typing import NamedTuple

from sqlalchemy import Connection, select

from vending.errors import BadInput, Conflict, Refusal, quoted
from vending.services.actors import (
    ADMINISTRATORS,
    AUDITORS,
    OFFICE_STAFF,
    Actor,
    Role,
    record_action,
)
from vending.services.audit import run_audit
from vending.services.backups import back_up
from vending.services.closing import close_months
from vending.services.day_seals import last_settled_day, seal_days
from vending.services.utility import Utility
from vending.store import tables
from vending.store.job_lock import job_lock
from vending.store.locks import lock_utility
from vending.store.tables import job_runs

SCHEDULER = Actor("scheduler", Role.ADMINISTRATOR)
RETRY_AFTER = timedelta(minutes=30)
log = logging.getLogger("vending.jobs")


class Job(NamedTuple):
    meaning: str
    work: Callable[[Utility, Actor], str]  # returns a line on what it did
    roles: tuple[Role, ...] = ADMINISTRATORS  # who may ask for a run out of turn


class Run(NamedTuple):
    id: int
    job: str
    day: date
    who: str
    state: str
    started_at: datetime | None
    finished_at: datetime | None
    result: str


class JobStatus(NamedTuple):
    name: str
    meaning: str
    is_due: bool
    last_run: Run | None


def _seal(utility: Utility, by: Actor) -> str:
    if not (seals := seal_days(utility, by)):
        return "No day to seal."
    days = seals[0].day if len(seals) == 1 else f"{seals[0].day} to {seals[-1].day}"
    return f"Sealed {days}. The last seal is {seals[-1].fingerprint}."


def _close(utility: Utility, by: Actor) -> str:
    months = close_months(utility, by)
    return f"Closed {', '.join(months)}." if months else "No month to close."


def _back_up(utility: Utility, _: Actor) -> str:
    return f"Wrote {back_up(utility, utility.home.folder / 'backups')}."


def _audit(utility: Utility, by: Actor) -> str:
    audit = run_audit(utility, by)
    if audit.fault_count:
        log.error("Audit %s: %s", audit.id, audit.verdict)
    return f"Audit {audit.id}: {audit.verdict}"


# In the order of running. The audit is last because it takes longest.
JOBS = {
    "seal": Job("Seal each day that has ended", _seal),
    "close": Job("Close each month that has ended", _close),
    "backup": Job("Back up the database", _back_up),
    "audit": Job("Check the books", _audit, AUDITORS),
}


def ask_for_job(utility: Utility, by: Actor, name: str, why: str = "") -> None:
    """Make a job due now. Asking twice before it starts gives one run."""
    if (job := JOBS.get(name := name.strip().lower())) is None:
        message = f"There is no job {quoted(name)}. Use one of: {', '.join(JOBS)}."
        raise BadInput("unknown_job", message, "job")
    by.require(job.roles)
    with utility.db.write() as connection:
        lock_utility(connection)
        if not _waiting(connection, name):
            _add_run(connection, name, last_settled_day(utility), by)
            record_action(connection, by, utility.now(), "jobs run", f"job {name}", why)


def due_jobs(utility: Utility) -> list[str]:
    with utility.db.read() as connection:
        return [name for name in JOBS if _is_due(utility, connection, name)]


def run_due_jobs(utility: Utility) -> list[Run]:
    """A job that fails does not stop the others."""
    with job_lock(utility.db) as is_mine:
        if not is_mine:
            message = "Another process is running jobs. Follow them with: vending jobs list"
            raise Conflict("jobs_running", message)
        _note_interruptions(utility)
        runs: list[Run] = []
        while due := [name for name in due_jobs(utility) if name not in {run.job for run in runs}]:
            runs.append(_run(utility, due[0]))
        return runs


def job_statuses(utility: Utility, by: Actor) -> list[JobStatus]:
    by.require(OFFICE_STAFF)
    with utility.db.read() as connection:
        return [
            JobStatus(
                name, job.meaning, _is_due(utility, connection, name), _last_run(connection, name)
            )
            for name, job in JOBS.items()
        ]


def list_runs(utility: Utility, by: Actor, limit: int, before: int | None = None) -> list[Run]:
    by.require(OFFICE_STAFF)
    query = select(job_runs).where(*([job_runs.c.id < before] if before else []))
    with utility.db.read() as connection:
        return list(
            map(Run._make, connection.execute(query.order_by(job_runs.c.id.desc()).limit(limit)))
        )


def _is_due(utility: Utility, connection: Connection, name: str) -> bool:
    """A run that is marked as running counts too, in case its process has died."""
    unfinished = job_runs.c.job == name, job_runs.c.state.in_(("waiting", "running"))
    if connection.scalar(select(job_runs.c.id).where(*unfinished)):
        return True
    day = last_settled_day(utility)
    installed_at = connection.scalars(select(tables.utility.c.created_at)).one()
    if day < installed_at.astimezone(utility.zone).date():
        return False
    runs = connection.execute(select(job_runs).filter_by(job=name, day=day)).all()
    too_soon = utility.now() - RETRY_AFTER
    return not any(
        run.state == "done" or (run.state == "failed" and run.finished_at > too_soon)
        for run in runs
    )


def _run(utility: Utility, name: str) -> Run:
    with utility.db.write() as connection:
        lock_utility(connection)
        day = last_settled_day(utility)
        run_id = _waiting(connection, name) or _add_run(connection, name, day, SCHEDULER)
        run = _update(connection, run_id, state="running", day=day, started_at=utility.now())
    state = "failed"
    try:
        state, result = "done", JOBS[name].work(utility, Actor(run.who, SCHEDULER.role))
    except Refusal as refusal:
        result = refusal.message
    except OSError as error:
        result = f"{error.filename or 'A file'}: {error.strerror or error}."
    except Exception as error:
        # Not its message, which may quote a row with token digits.
        result = f"An unexpected {type(error).__name__}. See the log, and run: vending audit"
        log.error("Job %s crashed\n%s", name, "".join(traceback.format_tb(error.__traceback__)))
    with utility.db.write() as connection:
        return _update(connection, run_id, state=state, result=result, finished_at=utility.now())


def _note_interruptions(utility: Utility) -> None:
    """Call with the lock held: a run that is still marked as running has lost its process."""
    lost = job_runs.update().where(job_runs.c.state == "running")
    lost = lost.values(state="interrupted", result="Its process stopped before it had finished.")
    with utility.db.write() as connection:
        for run in connection.execute(lost.returning(job_runs)).all():
            if not _waiting(connection, run.job):
                _add_run(connection, run.job, run.day, Actor(run.who, SCHEDULER.role))


def _waiting(connection: Connection, name: str) -> int | None:
    run_id: int | None = connection.scalar(
        select(job_runs.c.id).filter_by(job=name, state="waiting")
    )
    return run_id


def _last_run(connection: Connection, name: str) -> Run | None:
    query = select(job_runs).filter_by(job=name).order_by(job_runs.c.id.desc()).limit(1)
    row = connection.execute(query).first()
    return Run._make(row) if row else None


def _add_run(connection: Connection, name: str, day: date, by: Actor) -> int:
    insert = job_runs.insert().values(job=name, day=day, who=by.name, state="waiting")
    return int(connection.scalars(insert.returning(job_runs.c.id)).one())


def _update(connection: Connection, run_id: int, **changes: object) -> Run:
    update = job_runs.update().where(job_runs.c.id == run_id).values(changes)
    return Run._make(connection.execute(update.returning(job_runs)).one())
