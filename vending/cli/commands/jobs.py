import click

from vending.cli.output import json_option, print_rows
from vending.cli.staff_options import as_staff, why_option
from vending.services.actors import Actor
from vending.services.jobs import Run, ask_for_job, job_statuses, list_runs, run_due_jobs
from vending.services.utility import Utility


@click.group()
def command() -> None:
    """The daily jobs: seal, close, backup and audit. A running server starts them itself."""


@command.command("list")
@json_option
@as_staff
def list_(utility: Utility, by: Actor, as_json: bool) -> None:
    """Each job, whether it is due, and how its last run went."""
    rows = [
        {"job": job.name, "due": job.is_due, **_outcome(utility, job.last_run)}
        for job in job_statuses(utility, by)
    ]
    print_rows(rows, as_json)


@command.command()
@click.argument("job", required=False)
@why_option
@json_option
@as_staff
def run(utility: Utility, by: Actor, job: str | None, why: str, as_json: bool) -> None:
    """Run the jobs that are due, and JOB even if it is not. Exits with 1 if one fails."""
    if job is not None:
        ask_for_job(utility, by, job, why)
    runs = run_due_jobs(utility)
    print_rows([_row(utility, each) for each in runs], as_json, "No job is due.")
    if failed := [each for each in runs if each.state == "failed"]:
        raise click.ClickException(f"The job {failed[0].job} failed. {failed[0].result}")


@command.command()
@click.option("--limit", type=click.IntRange(1, 10_000), default=20, show_default=True)
@json_option
@as_staff
def history(utility: Utility, by: Actor, limit: int, as_json: bool) -> None:
    """The latest runs."""
    rows = [_row(utility, each) for each in list_runs(utility, by, limit)]
    print_rows(rows, as_json, "No job has run yet.")


def _row(utility: Utility, run: Run) -> dict[str, object]:
    return {"job": run.job, "who": run.who, **_outcome(utility, run)}


def _outcome(utility: Utility, run: Run | None) -> dict[str, object]:
    started_at = run.started_at if run else None
    return {
        "started_at": started_at and started_at.astimezone(utility.zone).isoformat("T", "seconds"),
        "state": run and run.state,
        "result": run and run.result,
    }
