"""The demo's own pages: where to start, the meters, and ways around sign-in and the calendar."""

from pathlib import Path

from flask import Blueprint, abort, redirect, render_template, request, url_for
from flask_login import login_user
from jinja2 import FileSystemLoader
from sqlalchemy import select
from werkzeug import Response

import meter_sim
from meter_sim.loopback import is_from_another_site
from meter_sim.page import PANEL
from vending.cli.demo.people import ON_THE_WALL, YOURS, Household
from vending.cli.demo.town import Town
from vending.services.sales import Sale, sale_from
from vending.services.sign_ins import start_sign_in
from vending.store.tables import sales
from vending.web.pages.access import User, public
from vending.web.pages.forms import done

_TEMPLATES = [Path(file).with_name("templates") for file in (__file__, meter_sim.__file__)]


def meter_path(household: Household) -> str:
    """Where the household's own meter application is mounted."""
    return f"/meters/{household.meter}"


def demo_pages(town: Town) -> Blueprint:
    pages = Blueprint("demo", __name__)
    pages.jinja_loader = FileSystemLoader(_TEMPLATES)

    @pages.get("/demo")
    @public
    def start() -> str:
        today = town.utility.today()
        return render_template("demo/start.html", households=ON_THE_WALL, today=today)

    @pages.get("/demo/as/<name>")
    @public
    def sign_in_as(name: str) -> Response:
        who = town.staff.get(name) or abort(404)
        if is_from_another_site(request.environ):
            return redirect(url_for(".start"), 303)
        login_user(User(start_sign_in(town.utility, who), who))
        till = url_for("kiosk.start", meter=request.args.get("meter"))
        return redirect(till if who.vendor_id else "/office", 303)

    @pages.post("/demo/next-month")
    @public
    def next_month() -> Response:
        town.skip_to_next_month()
        town.run_jobs()
        month = f"{town.utility.today():%B %Y}"
        return done(f"It is now {month}. Every account is back in block 1.", url_for(".start"))

    @pages.get("/meter/")
    @public
    def meter() -> str:
        slip = _latest_sale(town, [each.meter for each in ON_THE_WALL])
        number = request.args.get("meter") or (slip.meter if slip else YOURS.meter)
        household = next((each for each in ON_THE_WALL if each.meter == number), None) or abort(404)
        return render_template(
            "demo/meter.html",
            households=ON_THE_WALL,
            household=household,
            slip=_latest_sale(town, [number]) or slip,  # a neighbour's, to see it rejected
            meter_url=meter_path(household),
            **PANEL,
        )

    return pages


def _latest_sale(town: Town, meters: list[str]) -> Sale | None:
    query = select(sales).where(sales.c.meter.in_(meters)).order_by(sales.c.sold_at.desc())
    with town.utility.db.read() as connection:
        row = connection.execute(query.limit(1)).mappings().first()
    return sale_from(row) if row else None
