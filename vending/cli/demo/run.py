"""From an empty folder to a served town, and back to nothing."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from rich.console import Console

from meter_sim.loopback import ANY_PORT, listen, serving, stop_as_on_ctrl_c, wait_for_ctrl_c
from vending.cli.demo.people import YOURS
from vending.cli.demo.site import create_site
from vending.cli.demo.story import Story
from vending.cli.demo.till import Till
from vending.cli.demo.town import Town

USUAL_PORT = 8000


def run_demo(port: int | None, then_exit: bool) -> None:
    console = Console(highlight=False)
    stop_as_on_ctrl_c()
    with (
        listen(port, ANY_PORT if then_exit else USUAL_PORT) as listener,
        open_town(listener) as (town, url),
    ):
        console.print("[b]Prepaid electricity, from the till to the lamp")
        console.print("A synthetic town on throwaway data, with Breede Valley's block tariff.")
        Story(town, Till(url, town.api_key), console).tell()
        town.reach_the_present()
        if not then_exit:
            _invite(console, town, url)
            wait_for_ctrl_c(town.run_jobs)
    console.print("\nThe demo has ended, and its data is deleted.")


@contextmanager
def open_town(listener: socket.socket) -> Iterator[tuple[Town, str]]:
    """A new town at the start of its history, and the address where it is served."""
    with TemporaryDirectory(prefix="vending-demo-", ignore_cleanup_errors=True) as folder:
        town = Town(Path(folder))
        with town.utility, serving(create_site(town), listener) as url:
            yield town, url


def _invite(console: Console, town: Town, url: str) -> None:
    lines = [
        f"\n[b cyan]Now try it yourself:[/] [b u]{url}/demo[/]",
        f"   Your meter  {YOURS.meter}",
        f"   Staff       {', '.join(town.staff)}",
        f"   Password    {town.password}",
        f"   API key     {town.api_key}",
        "Ctrl-C stops the demo and deletes its data.",
    ]
    console.print("\n".join(lines), soft_wrap=True)
