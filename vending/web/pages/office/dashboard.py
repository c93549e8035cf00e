"""The office's first page: what needs attention, and how selling is going."""

from fractions import Fraction

from flask import Blueprint
from flask.typing import ResponseReturnValue
from markupsafe import Markup

from vending.amounts import currency_sign
from vending.charts import Unit, bar_chart, row_chart
from vending.services.actors import OFFICE_STAFF
from vending.services.dashboard import Dashboard, read_dashboard
from vending.web.context import utility
from vending.web.pages.access import actor, allow
from vending.web.pages.forms import show
from vending.web.pages.templating import catalogue

blueprint = Blueprint("dashboard", __name__)
_KWH = Unit(suffix=" kWh", places=1)


@blueprint.get("/office")
@allow(OFFICE_STAFF)
def page() -> ResponseReturnValue:
    board = read_dashboard(utility(), actor())
    return show("office/dashboard.html", board=board, charts=_charts(board))


def _charts(board: Dashboard) -> dict[str, Markup]:
    labels = [f"{day.day} {day:%b}" for day in board.days]
    amounts = [Fraction(takings.cents, 100) for takings in board.days.values()]
    free_kwh = [Fraction(takings.free_tenths, 10) for takings in board.days.values()]
    blocks = [f"{tariff}, block {block}" for tariff, block in board.watt_hours_by_block]
    block_kwh = [Fraction(watt_hours, 1000) for watt_hours in board.watt_hours_by_block.values()]
    money = Unit(currency_sign(catalogue().currency), places=2)
    charts = {}
    if any(amounts):
        charts["days"] = bar_chart("Sales by day", labels, amounts, money)
    if any(block_kwh):
        charts["blocks"] = row_chart("Energy by block", blocks, {"": block_kwh}, _KWH)
    if any(free_kwh):
        charts["free-units"] = bar_chart("Free units by day", labels, free_kwh, _KWH)
    return charts
