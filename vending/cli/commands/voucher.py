import sys
from pathlib import Path

import click

from vending.cli.output import FILE, json_option, print_facts, print_json
from vending.cli.staff_options import open_utility
from vending.reading import decode_text, read_small_file
from vending.sts.digits import grouped
from vending.voucher import LONGEST_VOUCHER, check_voucher, key_set, read_key_set


@click.group()
def command() -> None:
    """Check the signed voucher on a slip."""


@command.command()
def keys() -> None:
    """Print the public keys, as /.well-known/jwks.json serves them."""
    print_json(key_set(open_utility().catalogue().public_keys))


@command.command()
@click.argument("voucher", default="-")
@click.option("--keys", type=FILE, help="The utility's public keys, to check offline.")
@json_option
def check(voucher: str, keys: Path | None, as_json: bool) -> None:
    """Check a voucher's signature. Without VOUCHER, read it from standard input."""
    if keys:
        public_keys = read_key_set(decode_text(read_small_file(keys, 1_000_000)))
    else:
        public_keys = dict(open_utility().catalogue().public_keys)
    if voucher == "-":
        voucher = decode_text(sys.stdin.buffer.read(4 * LONGEST_VOUCHER))
    claims = check_voucher(voucher, public_keys)
    if not as_json:
        click.echo("Genuine. Only the utility can say whether the sale was reversed since.")
        claims["tokens"] = ", ".join(map(grouped, claims["tokens"]))
        del claims["v"]
    print_facts(claims, as_json)
