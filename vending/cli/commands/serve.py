import os

import click

from vending.services.home import Home
from vending.web.proxies import TrustedProxies
from vending.web.worker import Serving

DEFAULT_WORKERS = 1 if os.name == "nt" else 2  # Granian runs only one on Windows


@click.command()
@click.option("--port", type=click.IntRange(1, 65535), default=8000, show_default=True)
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option(
    "--workers",
    type=click.IntRange(1, 64),
    default=DEFAULT_WORKERS,
    show_default=True,
    help="How many processes serve. One for each core is fastest.",
)
@click.option(
    "--threads",
    type=click.IntRange(1, 32),
    default=16,
    show_default=True,
    help="How many tills each process serves at once. The others queue.",
)
@click.option(
    "--trusted-proxy",
    "proxies",
    metavar="ADDRESS",
    multiple=True,
    help="A proxy, or a network of them, whose word on the client is taken. May be repeated.",
)
def command(port: int, host: str, workers: int, threads: int, proxies: tuple[str, ...]) -> None:
    """Run the production server."""
    Serving(Home.from_environment(), TrustedProxies(proxies), threads).run(host, port, workers)
