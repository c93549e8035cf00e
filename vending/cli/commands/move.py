from dataclasses import replace

import click

from vending.cli.output import json_option, print_json
from vending.cli.staff_options import at_console, why_option
from vending.services.home import Home
from vending.services.restoring import move_to_postgres
from vending.services.utility import Utility


@click.command()
@why_option
@json_option
def command(why: str, as_json: bool) -> None:
    """Move from SQLite to PostgreSQL.

    Copies the database in VENDING_HOME into the empty one at VENDING_DATABASE_URL. The SQLite
    database never sells again.
    """
    home = Home.from_environment()
    with Utility(replace(home, database_url=None)) as utility:
        rows = move_to_postgres(utility, at_console(), home.database_url or "", why)
    if as_json:
        print_json({"rows": rows})
        return
    click.echo(f"Moved {sum(rows.values()):,} rows to PostgreSQL, and compared every one.")
    click.echo(f"Give each server VENDING_DATABASE_URL and a copy of {home.master_key_file}.")
    click.echo("Then run: vending audit")
