"""The `meter-sim` command."""

import json
import sys
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import click

from meter_sim.house import House
from meter_sim.meter import Meter, Reply
from meter_sim.storage import load_meter, using_meter
from vending.errors import Refusal
from vending.reading import read_decimal

USUAL_PORT = 8001

file_argument = click.argument("file", type=click.Path(path_type=Path, dir_okay=False))
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


class Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except Refusal as refusal:
            raise click.ClickException(refusal.message) from None
        except OSError as error:
            raise click.ClickException(f"{error}. Check the path and its permissions.") from None


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="prepaid-vending")
def main() -> None:
    """A simulated keypad meter. FILE comes from: vending meter provision"""


@main.command()
@file_argument
@click.argument("token", nargs=-1, required=True)
@json_option
def enter(file: Path, token: tuple[str, ...], as_json: bool) -> None:
    """Key in a token. Exits 1 if the meter does not take it."""
    with using_meter(file) as meter:
        reply = meter.enter("".join(token), datetime.now(UTC))
    _print(meter, as_json, reply)
    if not reply.was_taken:
        raise click.ClickException(reply.message)


@main.command()
@file_argument
@json_option
def show(file: Path, as_json: bool) -> None:
    """Show the credit and the state of the supply."""
    _print(load_meter(file), as_json)


@main.command()
@file_argument
@click.option("--watts", type=click.IntRange(0, 10**8), required=True, help="The load.")
@click.option("--hours", required=True, help="For how long.")
@json_option
def use(file: Path, watts: int, hours: str, as_json: bool) -> None:
    """Run a load, which uses up credit."""
    seconds = int(read_decimal(hours, "hours") * 3600)
    with using_meter(file) as meter:
        meter.load_watts = watts
        meter.run(seconds)
    _print(meter, as_json)


@main.command()
@file_argument
@json_option
def tamper(file: Path, as_json: bool) -> None:
    """Open the cover. The supply stays off until a clear-tamper token is entered."""
    with using_meter(file) as meter:
        meter.tampered = True
    _print(meter, as_json)


@main.command()
@file_argument
def keypad(file: Path) -> None:
    """Stand at the meter: key in tokens, switch appliances on and watch the credit fall."""
    from meter_sim.keypad import run_keypad  # here, to keep `enter` quick to start

    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        raise click.ClickException("The keypad needs a terminal. In a script, use: meter-sim enter")
    with suppress(KeyboardInterrupt):
        run_keypad(House(file))


@main.command()
@file_argument
@click.option(
    "--port", type=click.IntRange(1, 65535), help=f"Default: {USUAL_PORT}, or any if that is busy."
)
def serve(file: Path, port: int | None) -> None:
    """Show the meter in a browser on this machine."""
    from meter_sim.loopback import listen, serving, stop_as_on_ctrl_c, wait_for_ctrl_c
    from meter_sim.page import create_page

    number = load_meter(file).number
    stop_as_on_ctrl_c()
    with listen(port, USUAL_PORT) as listener, serving(create_page(file), listener) as url:
        click.echo(f"Meter {number} is at {url}/ until you press Ctrl-C.")
        wait_for_ctrl_c()


def _print(meter: Meter, as_json: bool, reply: Reply | None = None) -> None:
    if as_json:
        status = {
            "meter": meter.number,
            "credit_kwh": meter.credit_kwh,
            "used_kwh": meter.used_kwh,
            "low": meter.is_low,
            "supply": "off" if meter.why_off else "on",
            "why_off": meter.why_off,
        }
        entry = reply._asdict() if reply else {}
        click.echo(json.dumps(entry | status, indent=2))
        return
    if reply:  # the cause of a refusal goes to standard error
        click.echo(reply.result.upper() + (f"  {reply.message}" if reply.was_taken else ""))
    supply = f"off ({meter.why_off})" if meter.why_off else "on"
    low = ", LOW" if meter.is_low else ""
    click.echo(f"Meter {meter.number}: {meter.credit_kwh} kWh{low}. Supply {supply}.")
