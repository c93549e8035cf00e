"""Closed months and their signed summaries."""

from datetime import datetime
from decimal import Decimal

from flask import Blueprint, Response
from flask.typing import ResponseReturnValue

from vending.reading import read_month
from vending.services.actors import OFFICE_STAFF
from vending.services.closing import closed_month, list_closed_months
from vending.services.day_seals import fingerprint_of
from vending.web.context import utility
from vending.web.pages.access import actor, allow
from vending.web.pages.forms import show

blueprint = Blueprint("months", __name__)


@blueprint.get("/office/months")
@allow(OFFICE_STAFF)
def index() -> ResponseReturnValue:
    return show("office/months.html", months=list_closed_months(utility(), actor()), figure=_figure)


@blueprint.get("/office/months/<month>")
@allow(OFFICE_STAFF)
def page(month: str) -> ResponseReturnValue:
    closed = closed_month(utility(), actor(), read_month(month))
    assert closed.summary is not None
    return show(
        "office/month.html",
        summary=closed.summary,
        closed_at=datetime.fromisoformat(closed.summary["closed_at"]),
        fingerprint=fingerprint_of(closed.signed),
        figure=_figure,
    )


@blueprint.get("/office/months/<month>/signed")
@allow(OFFICE_STAFF)
def signed(month: str) -> ResponseReturnValue:
    closed = closed_month(utility(), actor(), read_month(month))
    headers = {"Content-Disposition": f"attachment; filename={closed.month}.jws"}
    return Response(closed.signed, headers=headers, content_type="application/jose")


def _figure(decimal_text: str) -> str:
    return f"{Decimal(decimal_text):,f}"
