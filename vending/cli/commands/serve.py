from wsgiref.types import WSGIApplication

import click

from vending.services.home import Home
from vending.services.utility import Utility
from vending.web.app import create_app
from vending.web.server import serve


@click.command()
@click.option("--port", type=click.IntRange(1, 65535), default=8000, show_default=True)
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option("--workers", type=click.IntRange(1, 64), default=1, show_default=True)
def command(port: int, host: str, workers: int) -> None:
    """Run the production server."""
    with Utility(Home.from_environment()):
        pass  # a wrong master key or schema is refused here, once, and not by every worker
    serve(_application, host, port, workers)


def _application() -> WSGIApplication:
    return create_app(Utility(Home.from_environment()))
