"""Printing for people, and for programs with --json."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import click
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
FILE = click.Path(path_type=Path, dir_okay=False)


def print_json(document: object) -> None:
    click.echo(json.dumps(document, indent=2, default=str))


def print_facts(facts: Mapping[str, object], as_json: bool) -> None:
    if as_json:
        print_json(facts)
        return
    width = max(map(len, facts), default=0)
    for name, value in facts.items():
        click.echo(f"{name.replace('_', ' '):{width}}  {_shown(value)}".rstrip())


def print_rows(rows: Sequence[Mapping[str, object]], as_json: bool, if_none: str = "None.") -> None:
    if as_json:
        print_json(rows)
    elif rows:
        print_table([name.replace("_", " ") for name in rows[0]], [row.values() for row in rows])
    else:
        click.echo(if_none)


def print_table(headings: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    cells = [[_shown(value) for value in row] for row in rows]
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for at, heading in enumerate(headings):
        is_numeric = all(not row[at].strip("0123456789.,-%") for row in cells)
        table.add_column(Text(heading), justify="right" if is_numeric else "left", overflow="fold")
    for row in cells:
        table.add_row(*map(Text, row))  # as Text, so that a name is never read as markup
    console = Console()
    if not console.is_terminal:
        console.width = 10_000  # a file or a pipe gets each row on one line
    console.print(table)


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else str(value)
