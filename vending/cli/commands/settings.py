import click

from vending.cli.output import json_option, print_json, print_table
from vending.cli.staff_options import as_staff, open_utility, why_option
from vending.services.actors import Actor
from vending.services.settings import SETTINGS, change_settings, settings_as_text
from vending.services.utility import Utility


@click.group()
def command() -> None:
    """Show or change the utility's settings."""


@command.command()
@json_option
def show(as_json: bool) -> None:
    """Show every setting."""
    values = settings_as_text(open_utility().catalogue().settings)
    if as_json:
        print_json(values)
    else:
        rows = [(name, value, SETTINGS[name].meaning) for name, value in values.items()]
        print_table(["setting", "value", "meaning"], rows)


@command.command("set")
@click.argument("setting")
@click.argument("value")
@why_option
@as_staff
def change(utility: Utility, by: Actor, setting: str, value: str, why: str) -> None:
    """Change one setting. Running servers follow at once."""
    change_settings(utility, by, {setting: value}, why)
    click.echo(f"Changed {setting}.")
