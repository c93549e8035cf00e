from pathlib import Path

import click

from vending.cli.output import FILE, json_option, print_json
from vending.cli.staff_options import at_console, why_option
from vending.services.home import Home
from vending.services.restoring import restore


@click.command()
@click.argument("file", type=FILE)
@why_option
@json_option
def command(file: Path, why: str, as_json: bool) -> None:
    """Restore a backup into an empty database. Nothing is overwritten."""
    home = Home.from_environment()
    facts = restore(home, at_console(), file, why).facts()
    if as_json:
        print_json(facts)
        return
    where = "PostgreSQL" if home.database_url else home.folder
    click.echo(f"Restored into {where}. Sales in it: {facts['sales']:,}.")
    click.echo(f"It knows nothing that was done after {facts['taken_at']}.")
    click.echo("Make sure the old database sells no more, then run: vending audit")
