"""What each audit found, and asking for another."""

from flask import Blueprint, url_for
from flask.typing import ResponseReturnValue

from vending.services.actors import AUDITORS, OFFICE_STAFF
from vending.services.audit import find_audit, list_audits
from vending.services.jobs import ask_for_job, job_statuses
from vending.services.scheduler import start_runner
from vending.web.context import utility
from vending.web.pages.access import actor, allow
from vending.web.pages.forms import PAGE_SIZE, done, show, typed_number

blueprint = Blueprint("audits", __name__)


@blueprint.get("/office/audits")
@allow(OFFICE_STAFF)
def index() -> ResponseReturnValue:
    found = list_audits(utility(), actor(), PAGE_SIZE + 1, typed_number("after"))
    run = next(job.last_run for job in job_statuses(utility(), actor()) if job.name == "audit")
    return show(
        "office/audits.html",
        audits=found[:PAGE_SIZE],
        next_key=found[PAGE_SIZE - 1].id if len(found) > PAGE_SIZE else None,
        run=run,
    )


@blueprint.get("/office/audits/<int:audit_id>")
@allow(OFFICE_STAFF)
def page(audit_id: int) -> ResponseReturnValue:
    return show("office/audit.html", audit=find_audit(utility(), actor(), audit_id))


@blueprint.post("/office/audits")
@allow(AUDITORS)
def start() -> ResponseReturnValue:
    ask_for_job(utility(), actor(), "audit")
    start_runner(utility())
    return done("You have asked for an audit. Selling goes on meanwhile.", url_for(".index"))
