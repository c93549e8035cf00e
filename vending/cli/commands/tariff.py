import click

from vending.cli.output import json_option, print_json, print_rows
from vending.cli.staff_options import as_staff, open_utility, why_option
from vending.services.actors import Actor
from vending.services.tariffs import add_tariff
from vending.services.utility import Utility
from vending.tariffs.files import load_tariff, tariff_toml


@click.group()
def command() -> None:
    """Store and list tariffs."""


@command.command()
@click.argument("file")
@why_option
@as_staff
def add(utility: Utility, by: Actor, file: str, why: str) -> None:
    """Store a tariff, or a new version of one.

    FILE is TOML or JSON, or the name of an example: bvm-domestic, tshwane-2025, city-power-2024.
    """
    tariff = load_tariff(file)
    since = f" from {tariff.effective_from}" if tariff.effective_from else ""
    if add_tariff(utility, by, tariff, why):
        click.echo(f"Stored tariff {tariff.code}{since}.")
    else:
        click.echo(f"Tariff {tariff.code}{since} was already stored. Nothing changed.")


@command.command("list")
@json_option
def list_versions(as_json: bool) -> None:
    """List every tariff's versions."""
    utility = open_utility()
    rows = [
        {
            "code": code,
            "name": version.tariff.name,
            "effective_from": version.tariff.effective_from,
            "in_force": version is versions.on(utility.today()),
        }
        for code, versions in sorted(utility.catalogue().tariffs.items())
        for version in versions.dated
    ]
    print_rows(rows, as_json, "No tariffs yet. Add one with: vending tariff add FILE")


@command.command()
@click.argument("code")
@json_option
def show(code: str, as_json: bool) -> None:
    """Print the version in force, or else the first to come, as a tariff file."""
    utility = open_utility()
    versions = utility.catalogue().versions(code)
    tariff = (versions.on(utility.today()) or versions.dated[0]).tariff
    if as_json:
        print_json(tariff.model_dump(mode="json", exclude_none=True))
    else:
        click.echo(tariff_toml(tariff), nl=False)
