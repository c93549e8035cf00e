import click

from vending.services.home import Home
from vending.services.install import upgrade


@click.command()
def command() -> None:
    """Bring the database up to this release's schema. Back up first."""
    before, after = upgrade(Home.from_environment())
    moved = f"Upgraded the schema from {before} to {after}."
    click.echo(f"The schema is already at {after}." if before == after else moved)
