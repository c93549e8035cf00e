"""What the workshop's commands share."""

from collections.abc import Iterable
from pathlib import Path

import click

from vending.amounts import price_text
from vending.cli.output import print_table
from vending.workshop.lines import Line
from vending.workshop.tables import Table, shown

encoding_option = click.option(
    "--encoding", help="Of a CSV file that is not Unicode, such as windows-1252."
)


def print_lines(lines: Iterable[Line], total: str, *, by_month: bool) -> None:
    rows = [
        [
            line.month,
            line.name,
            shown(line.quantity),
            line.unit,
            None if line.price is None else price_text(line.price),
            shown(line.amount),
        ]
        for line in lines
    ]
    rows.append([None, "Total", None, None, None, total])
    headings, start = ["month", "item", "quantity", "unit", "price", "amount"], int(not by_month)
    print_table(headings[start:], [row[start:] for row in rows])


def print_figures(table: Table) -> None:
    click.echo(f"\n{table.title}")
    print_table(table.headings, [map(shown, row) for row in table.every_row])


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        click.echo(f"Warning: {warning}", err=True)


def keep_inputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Refuse to write over a file that the command reads, or twice to one file."""
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise click.UsageError(f"{path} would be written over. Choose another name.")
        taken.add(path.resolve())
