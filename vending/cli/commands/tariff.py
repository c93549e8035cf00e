from fractions import Fraction

import click

from vending.amounts import exact_text, kwh_text, money_text
from vending.cli.output import json_option, print_facts, print_json, print_rows
from vending.cli.staff_options import as_staff, open_utility, why_option
from vending.services.actors import Actor
from vending.services.tariff_previews import preview_tariff
from vending.services.tariff_terms import kwh_range
from vending.services.tariffs import add_tariff
from vending.services.utility import Utility
from vending.tariffs.files import load_tariff, tariff_toml


@click.group()
def command() -> None:
    """Preview, store and list tariffs."""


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


@command.command()
@click.argument("file")
@json_option
@as_staff
def preview(utility: Utility, by: Actor, file: str, as_json: bool) -> None:
    """Show what adding FILE would change, and store nothing."""
    changes = preview_tariff(utility, by, load_tariff(file))
    prices = [
        {
            "kwh": kwh_range(change.from_kwh, change.up_to_kwh),
            "old_price": None if change.old_cents is None else _price(change.old_cents),
            "new_price": _price(change.new_cents),
        }
        for change in changes.prices
    ]
    amounts = [
        {
            "amount": money_text(change.cents),
            "old_kwh": None if change.old_tenths is None else kwh_text(change.old_tenths),
            "new_kwh": kwh_text(change.new_tenths),
        }
        for change in changes.amounts
    ]
    facts = {
        "code": changes.new.code,
        "starts_on": changes.starts_on,
        "already_stored": changes.is_stored,
        "accounts": changes.account_count,
    }
    if as_json:
        print_json(facts | {"prices": prices, "amounts": amounts, "warnings": changes.warnings})
        return
    print_facts(facts, as_json)
    click.echo("\nThe price of a kWh, with levies and VAT:")
    print_rows(prices, as_json)
    click.echo("\nA month's first purchase, after fixed charges:")
    print_rows(amounts, as_json)
    for warning in changes.warnings:
        click.echo(f"\n{warning}")


def _price(cents: Fraction) -> str:
    return exact_text(cents / 100, 5)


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
