from pathlib import Path

import click

from vending.cli.output import FILE
from vending.reading import decode_text, read_small_file
from vending.sts.entries import encode_entries
from vending.sts.sta import read_sta_tables

LARGEST_FILE_BYTES = 10_000_000


@click.group()
def command() -> None:
    """Make STS tokens from explicit inputs, without a database."""


@command.command()
@click.argument("file", type=FILE)
@click.option("--sta-tables", type=FILE, help="The EA07 tables, as JSON.")
def encode(file: Path, sta_tables: Path | None) -> None:
    """Print a line of tokens for each entry of a JSON file."""
    tables = read_sta_tables(_text_of(sta_tables)) if sta_tables else None
    for tokens in encode_entries(_text_of(file), tables):
        click.echo(" ".join(tokens))


def _text_of(file: Path) -> str:
    return decode_text(read_small_file(file, LARGEST_FILE_BYTES))
