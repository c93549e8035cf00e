import sys

import click

from vending.cli.handouts import print_handouts
from vending.cli.output import json_option, print_facts, print_json, print_rows
from vending.cli.staff_options import as_staff, required_why_option, why_option
from vending.services import key_changes
from vending.services.actors import Actor
from vending.services.group_key_changes import GroupChange, change_group, count_group
from vending.services.key_history import ChangeRecord
from vending.services.keys import meter_key_name
from vending.services.token_documents import key_change_document
from vending.services.utility import Utility

key_option = click.option("--key", "key_id", type=int, help="The key's number in: vending key list")
ti_option = click.option("--ti", default="", help="The tariff index. Left out, it stays as it is.")


@click.group()
def command() -> None:
    """Move meters to another key revision, supply group, tariff index or base date."""


@command.command("meter")
@click.argument("meter")
@key_option
@ti_option
@required_why_option
@json_option
@as_staff
def change_meter(
    utility: Utility, by: Actor, meter: str, key_id: int | None, ti: str, why: str, as_json: bool
) -> None:
    """Change one meter's key, and print the tokens. Its slips repeat them."""
    change = key_changes.change_key(utility, by, meter, why, key_id=key_id, ti=ti)
    _print_change(utility, change, as_json)


@command.command("group")
@click.option("--from", "from_key_id", type=int, required=True, help="The key they are under.")
@click.option("--from-ti", default="", help="Only the meters with this tariff index.")
@key_option
@ti_option
@click.option("--dry-run", is_flag=True, help="Count the meters and change nothing.")
@why_option
@json_option
@as_staff
def change_all(
    utility: Utility,
    by: Actor,
    from_key_id: int,
    from_ti: str,
    key_id: int | None,
    ti: str,
    dry_run: bool,
    why: str,
    as_json: bool,
) -> None:
    """Change every meter under a key. If it is stopped, run it again to go on."""
    group = GroupChange(from_key_id, from_key_id if key_id is None else key_id, from_ti, ti)
    count, changed = count_group(utility, by, group), 0
    if not dry_run:
        is_hidden = as_json or not sys.stderr.isatty()
        with click.progressbar(length=count.ready, file=sys.stderr, hidden=is_hidden) as bar:
            for batch in change_group(utility, by, group, why):
                changed += batch
                bar.update(batch)
        count = count_group(utility, by, group)
    print_facts({"changed": changed, "to_change": count.ready, "waiting": count.pending}, as_json)
    if as_json:
        return
    if count.pending:
        click.echo("Those waiting have an earlier change on their slips. Run this again later.")
    if count.ready and not dry_run:
        click.echo("Run it again. Any still left had tokens reissued, and need a new revision.")
    if group.to_key_id != from_key_id == utility.catalogue().settings.vending_key_id:
        click.echo(f"New meters still get key {from_key_id}. See: vending key use")


@command.command()
@click.argument("meter")
@why_option
@as_staff
def confirm(utility: Utility, by: Actor, meter: str, why: str) -> None:
    """Record that a meter has taken its key change."""
    key_changes.confirm_key_change(utility, by, meter, why)
    click.echo("Confirmed. Slips no longer repeat the key change.")


@command.command()
@click.argument("meter")
@required_why_option
@json_option
@as_staff
def repeat(utility: Utility, by: Actor, meter: str, why: str, as_json: bool) -> None:
    """Put a meter's latest key change back on its slips, and print it."""
    _print_change(utility, key_changes.repeat_key_change(utility, by, meter, why), as_json)


@command.command()
@click.argument("meter")
@key_option
@ti_option
@required_why_option
@as_staff
def correct(utility: Utility, by: Actor, meter: str, key_id: int | None, ti: str, why: str) -> None:
    """Record the key that a meter really holds, where the register has it wrong."""
    change = key_changes.correct_key(utility, by, meter, why, key_id=key_id, ti=ti)
    click.echo(f"Its tokens are now made under {meter_key_name(utility.catalogue(), change.new)}.")


@command.command()
@click.argument("meter")
@json_option
@as_staff
def show(utility: Utility, by: Actor, meter: str, as_json: bool) -> None:
    """Show a meter's key changes with their tokens, oldest first."""
    changes = key_changes.list_key_changes(utility, by, meter=meter)[::-1]
    if as_json:
        print_json([key_change_document(utility.catalogue(), change) for change in changes])
        return
    for change in changes:
        _print_change(utility, change, as_json)
        click.echo()
    if not changes:
        click.echo("This meter has had no key change.")


@command.command("list")
@click.option("--all", "everything", is_flag=True, help="Include those that are confirmed.")
@click.option("--before", type=click.IntRange(1, 10**12), metavar="ID", help="Go on from this one.")
@json_option
@as_staff
def list_changes(
    utility: Utility, by: Actor, everything: bool, before: int | None, as_json: bool
) -> None:
    """List the key changes that are not confirmed: the newest 50."""
    found = key_changes.list_key_changes(
        utility, by, unconfirmed_only=not everything, before=before
    )
    print_rows([{"id": each.id, **_facts(utility, each)} for each in found], as_json)


def _print_change(utility: Utility, change: ChangeRecord, as_json: bool) -> None:
    if as_json:
        print_json(key_change_document(utility.catalogue(), change))
    else:
        print_facts({name: fact for name, fact in _facts(utility, change).items() if fact}, as_json)
        print_handouts(change.tokens)


def _facts(utility: Utility, change: ChangeRecord) -> dict[str, object]:
    catalogue = utility.catalogue()
    return {
        "meter": change.meter,
        "status": change.status,
        "from": meter_key_name(catalogue, change.old),
        "to": meter_key_name(catalogue, change.new),
        "made_on": change.made_at.astimezone(utility.zone).date(),
        "on_slips_until": change.on_slips_until,
    }
