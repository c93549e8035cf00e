from pathlib import Path

import click

from vending.cli.output import json_option, print_json
from vending.cli.staff_options import at_console
from vending.services.backups import back_up_to
from vending.services.home import Home
from vending.services.utility import system_clock


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--without-master-key",
    is_flag=True,
    help="Leave out the master key. Restoring will then need your own copy of it.",
)
@json_option
def command(file: Path, without_master_key: bool, as_json: bool) -> None:
    """Back up the database and keys to a new FILE, or into a folder. Selling goes on."""
    home = Home.from_environment()
    if file.is_dir():
        file /= f"vending-{system_clock():%Y%m%dT%H%M%SZ}.zip"
    backup = back_up_to(home, at_console(), file, with_master_key=not without_master_key)
    if as_json:
        print_json(backup.facts())
        return
    click.echo(f"Backed up to {file} and read it back. Sales in it: {backup.facts()['sales']:,}.")
    if without_master_key:
        click.echo(f"It cannot be restored without today's {home.master_key_file}.")
    else:
        click.echo("It holds the master key: whoever has this file can make tokens. Guard it.")
