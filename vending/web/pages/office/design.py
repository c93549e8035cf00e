"""Designing a tariff on real purchases. The address holds the whole design, so nothing is kept."""

from flask import Blueprint, Response, request
from flask.typing import ResponseReturnValue

from vending.months import add_months, first_day, month_of
from vending.reading import read_month
from vending.services.actors import OFFICE_STAFF
from vending.services.consumption import current_tariff, sold_consumption
from vending.web.context import utility
from vending.web.pages.access import actor, allow
from vending.web.pages.forms import attempt, show, typed
from vending.web.pages.templating import catalogue
from vending.workshop import Report, design, tariff_toml
from vending.workshop.tables import shown
from vending.workshop.typed import read_plan

blueprint = Blueprint("design", __name__, url_prefix="/office/design")


@blueprint.get("")
@allow(OFFICE_STAFF)
def form() -> ResponseReturnValue:
    report = None
    if typed("tariff"):
        with attempt():
            report = _report()
    return show(
        "office/design.html",
        tariffs={code: code for code in sorted(catalogue().tariffs)},
        report=report,
        text=report and tariff_toml(report.design.tariff),
        query=request.query_string.decode(errors="replace"),
        next_month=_next_month(),
        shown=shown,
    )


@blueprint.get("/report.html")
@allow(OFFICE_STAFF)
def download_report() -> ResponseReturnValue:
    report = _report()
    return _attachment(report.html(), "text/html", f"{report.design.tariff.code}-report.html")


@blueprint.get("/tariff.toml")
@allow(OFFICE_STAFF)
def download_tariff() -> ResponseReturnValue:
    tariff = _report().design.tariff
    return _attachment(tariff_toml(tariff), "application/toml", f"{tariff.code}.toml")


def _report() -> Report:
    # Without a day to start on, the design would stand in for the tariff's first version.
    fields = {**request.args, "effective_from": typed("effective_from").strip() or _next_month()}
    plan = read_plan(fields, current_tariff(utility(), typed("tariff")))
    first, last = (
        read_month(typed(name), name) if typed(name).strip() else None
        for name in ("from_month", "to_month")
    )
    return Report(design(sold_consumption(utility(), actor(), typed("tariff"), first, last), plan))


def _next_month() -> str:
    return first_day(add_months(month_of(utility().today()), 1)).isoformat()


def _attachment(content: str, mimetype: str, filename: str) -> Response:
    response = Response(content, mimetype=mimetype)
    response.headers.set("Content-Disposition", "attachment", filename=filename)
    return response
