"""The real application, with the demo's own pages and its meters mounted beside it."""

from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from werkzeug.middleware.dispatcher import DispatcherMiddleware

from meter_sim.page import create_page
from vending.cli.demo.pages import demo_pages, meter_path
from vending.cli.demo.people import ON_THE_WALL
from vending.cli.demo.town import Town
from vending.services.throttle import LookupThrottle
from vending.web.app import create_app
from vending.web.pages.app import create_pages


def create_site(town: Town) -> WSGIApplication:
    meters = {meter_path(each): create_page(town.meter_file(each)) for each in ON_THE_WALL}
    real = DispatcherMiddleware(create_app(town.utility), dict(meters))
    # A second copy of the pages gives the demo their look, headers and cookie, while the real
    # application stays exactly what `vending serve` runs.
    own = create_pages(town.utility, LookupThrottle(town.utility))
    own.register_blueprint(demo_pages(town))

    def site(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        environ["vending.demo"] = True  # shows the bar of links
        section = environ["PATH_INFO"].lstrip("/").partition("/")[0]
        return (own if section in ("demo", "meter") else real)(environ, start_response)

    return site
