"""The daily jobs, and running one out of turn."""

from flask import Blueprint, url_for
from flask.typing import ResponseReturnValue

from vending.services.actors import ADMINISTRATORS, OFFICE_STAFF
from vending.services.jobs import ask_for_job, job_statuses, list_runs
from vending.services.scheduler import start_runner
from vending.web.context import utility
from vending.web.pages.access import actor, allow
from vending.web.pages.forms import PAGE_SIZE, done, show, typed, typed_number

blueprint = Blueprint("jobs", __name__)


@blueprint.get("/office/jobs")
@allow(OFFICE_STAFF)
def index() -> ResponseReturnValue:
    found = list_runs(utility(), actor(), PAGE_SIZE + 1, typed_number("after"))
    return show(
        "office/jobs.html",
        jobs=job_statuses(utility(), actor()),
        runs=found[:PAGE_SIZE],
        next_key=found[PAGE_SIZE - 1].id if len(found) > PAGE_SIZE else None,
    )


@blueprint.post("/office/jobs")
@allow(ADMINISTRATORS)
def start() -> ResponseReturnValue:
    ask_for_job(utility(), actor(), typed("job"))
    start_runner(utility())
    return done("You have asked for a run. Reload this page to follow it.", url_for(".index"))
