"""The production server on a clock that the harness can move. The product has no such option."""

from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import click

from vending.services.home import Home
from vending.services.utility import system_clock
from vending.web.proxies import TrustedProxies
from vending.web.worker import Serving


@dataclass(frozen=True)
class SharedClock:
    """It runs at the real pace, at an offset that is kept in a file for every process to see."""

    file: Path
    slow_by_seconds: float = 0

    def __call__(self):
        offset_seconds = float(self.file.read_text()) - self.slow_by_seconds
        return system_clock() + timedelta(seconds=offset_seconds)

    def set(self, moment):
        draft = self.file.with_suffix(".new")
        draft.write_text(str((moment - system_clock()).total_seconds()))
        draft.replace(self.file)


@click.command()
@click.option("--port", type=int)
@click.argument("clock_file", type=Path)
@click.argument("slow_by_seconds", type=float)
def main(port, clock_file, slow_by_seconds):
    clock = SharedClock(clock_file, slow_by_seconds)
    Serving(Home.from_environment(), TrustedProxies(()), 16, clock).run(
        "127.0.0.1", port, workers=1
    )


if __name__ == "__main__":
    main()
