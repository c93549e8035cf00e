import sys
from pathlib import Path

import click

from vending.cli.handouts import asked_token
from vending.cli.output import FILE, json_option, print_json, print_rows
from vending.cli.staff_options import as_staff, why_option
from vending.reading import decode_text, read_small_file
from vending.services import key_rotation, keys
from vending.services.actors import Actor
from vending.services.utility import Utility
from vending.sts.keys import VENDING_KEY_BYTES, VendingKey
from vending.sts.sta import StaTables, read_sta_tables

LARGEST_FILE_BYTES = 100_000
sta_tables_option = click.option(
    "--sta-tables", type=FILE, help="The EA07 tables as JSON, with the first EA07 key."
)
ken_option = click.option("--ken", type=int, default=255, show_default=True, help="Expiry number.")


@click.group()
def command() -> None:
    """Manage the vending keys, the signing key and the master key."""


@command.command("list")
@json_option
@as_staff
def list_keys(utility: Utility, by: Actor, as_json: bool) -> None:
    """List the vending keys and the signing keys. No secret is shown."""
    vending = [key._asdict() for key in keys.list_keys(utility, by)]
    signing = [
        {
            "kid": key.kid,
            "made_on": key.created_at.astimezone(utility.zone).date(),
            "retired_on": key.retired_at and key.retired_at.astimezone(utility.zone).date(),
        }
        for key in key_rotation.list_signing_keys(utility, by)
    ]
    if as_json:
        print_json({"vending_keys": vending, "signing_keys": signing})
        return
    click.echo("Vending keys")
    print_rows(vending, as_json)
    click.echo("\nSigning keys")
    print_rows(signing, as_json)


@command.command()
@click.option("--sgc", help="The supply group code. Left out, the one that new meters join.")
@click.option("--base-date", type=int, help="2014 or 2035. Left out, the latest that has come.")
@ken_option
@click.option("--ea", type=int, help="7 or 11. Left out, the supply group's own, or 11.")
@sta_tables_option
@why_option
@json_option
@as_staff
def new(
    utility: Utility,
    by: Actor,
    sgc: str | None,
    base_date: int | None,
    ken: int,
    ea: int | None,
    sta_tables: Path | None,
    why: str,
    as_json: bool,
) -> None:
    """Make a supply group's next key revision, or a new group's first."""
    key_id = keys.make_key(
        utility, by, why, sgc=sgc, base_date=base_date, ken=ken, ea=ea, sta_tables=_read(sta_tables)
    )
    _print_key(utility, "Made", key_id, as_json)
    if not as_json:
        click.echo(keys.BACK_UP_FIRST)


@command.command("import")
@click.option("--sgc", required=True, help="The supply group code.")
@click.option("--krn", type=int, required=True, help="The key revision number.")
@click.option("--base-date", type=int, required=True, help="1993, 2014 or 2035.")
@click.option("--ea", type=int, required=True, help="The meters' algorithm: 7 or 11.")
@ken_option
@click.option("--key-file", type=FILE, help="Holds the key in hex. Left out, it is asked for.")
@sta_tables_option
@click.option("--sample-meter", help="Prove the key with a token that this meter was sold.")
@click.option("--sample-token", help="That token, already used. Left out, it is asked for.")
@click.option("--sample-ti", default="01", show_default=True, help="That meter's tariff index.")
@click.option("--replace", is_flag=True, help="Mend a wrong import that no meter is under yet.")
@why_option
@json_option
@as_staff
def import_key(
    utility: Utility,
    by: Actor,
    sgc: str,
    key_file: Path | None,
    sta_tables: Path | None,
    sample_meter: str | None,
    sample_token: str | None,
    sample_ti: str,
    replace: bool,
    why: str,
    as_json: bool,
    **values: int,
) -> None:
    """Import an existing vending key. Its length says whether it is for DKGA02 or DKGA04."""
    if sample_token and not sample_meter:
        raise click.UsageError("--sample-token needs --sample-meter.")
    secret = keys.read_secret(_text_of(key_file) if key_file else _asked_key())
    dkga = next(dkga for dkga, size in VENDING_KEY_BYTES.items() if size == len(secret))
    key = VendingKey(secret, sgc.strip(), dkga=dkga, **values)
    sample = None
    if sample_meter:
        sample = keys.Sample(sample_meter, sample_token or asked_token(()), sample_ti)
    key_id = keys.import_key(
        utility, by, key, why, sta_tables=_read(sta_tables), sample=sample, replacing=replace
    )
    _print_key(utility, "Imported", key_id, as_json)
    if not as_json and not sample:
        click.echo("No sample token proved it. Try one token in a real meter before you sell.")


@command.command()
@click.argument("key_id", metavar="KEY", type=int)
@why_option
@as_staff
def use(utility: Utility, by: Actor, key_id: int, why: str) -> None:
    """Register new meters under this key. Those already registered keep theirs."""
    keys.use_key(utility, by, key_id, why)
    _print_key(utility, "New meters now get", key_id, as_json=False)


@command.command("rotate-signing")
@why_option
@as_staff
def rotate_signing(utility: Utility, by: Actor, why: str) -> None:
    """Sign with a new key. Old vouchers still verify."""
    click.echo(
        f"Vouchers are now signed with key {key_rotation.rotate_signing_key(utility, by, why)}."
    )
    click.echo("Whoever checks them offline needs the new public keys: vending voucher keys")


@command.command("rotate-master")
@click.option("--prepare", is_flag=True, help="Only add the new key, for other servers to copy.")
@why_option
@as_staff
def rotate_master(utility: Utility, by: Actor, prepare: bool, why: str) -> None:
    """Encrypt the stored keys under a new master key. If it is stopped, run it again."""
    file = utility.home.master_key_file
    if prepare:
        key_rotation.prepare_master_key(utility, by)
        click.echo(f"Copy {file} to every other server, then run this without --prepare.")
        return
    retired = key_rotation.rotate_master_key(utility, by, why)
    click.echo(f"Rotated. Keep a copy of the new {file} somewhere safe, and on every server.")
    click.echo(f"Older backups need the old key. Move {retired} to the same safe place.")


def _print_key(utility: Utility, verb: str, key_id: int, as_json: bool) -> None:
    if as_json:
        print_json({"id": key_id})
        return
    catalogue = utility.catalogue()
    click.echo(f"{verb} {keys.key_name(catalogue, key_id)}.")
    if keys.last_day(catalogue.vending_keys[key_id]) < utility.today():
        click.echo("It has expired: its meters can buy only after a key change.")


def _asked_key() -> str:
    if sys.stdin.isatty():
        return str(click.prompt("Vending key", hide_input=True, confirmation_prompt=True, err=True))
    return decode_text(sys.stdin.buffer.read(LARGEST_FILE_BYTES))


def _read(sta_tables: Path | None) -> StaTables | None:
    return read_sta_tables(_text_of(sta_tables)) if sta_tables else None


def _text_of(file: Path) -> str:
    return decode_text(read_small_file(file, LARGEST_FILE_BYTES))
