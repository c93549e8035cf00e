import click

from vending.cli.staff_options import at_console
from vending.services.catalogue import Settings
from vending.services.home import Home
from vending.services.install import DEFAULT_TIMEZONE, initialise
from vending.services.settings import with_typed


@click.command()
@click.option("--name", help="The utility's name, for slips and pages.")
@click.option("--vat-number", help="Its VAT number, for slips.")
@click.option(
    "--timezone",
    envvar="VENDING_TIMEZONE",
    default=DEFAULT_TIMEZONE,
    show_default=True,
    show_envvar=True,
    help="Where the month turns. It cannot be changed later.",
)
def command(timezone: str, **typed: str | None) -> None:
    """Create the database and fresh keys. Nothing is overwritten."""
    home = Home.from_environment()
    settings = with_typed(Settings(), {name: text for name, text in typed.items() if text})
    initialise(home, at_console(), settings, timezone)
    click.echo(f"Created the database in {'PostgreSQL' if home.database_url else home.folder}.")
    click.echo(f"Keep a copy of {home.master_key_file} somewhere safe: without it nothing sells.")
    click.echo("Next, add a tariff. To use the example: vending tariff add bvm-domestic")
