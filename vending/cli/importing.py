"""`vending meter import`."""

import sys
from pathlib import Path

import click
from rich.console import Console
from rich.progress import Progress

from vending.cli.output import FILE, json_option, print_facts
from vending.cli.staff_options import as_staff, why_option
from vending.services.actors import Actor
from vending.services.import_rows import DATE_ORDERS
from vending.services.imports import BadRow, import_register
from vending.services.utility import Utility


@click.command("import")
@click.argument("file", type=FILE)
@click.option("--dry-run", is_flag=True, help="Check every row and store nothing.")
@click.option("--encoding", help="For a CSV file that is not Unicode, such as windows-1252.")
@click.option("--dates", type=click.Choice(list(DATE_ORDERS)), help="How to read 01/07/2027.")
@why_option
@json_option
@as_staff
def import_file(
    utility: Utility,
    by: Actor,
    file: Path,
    dry_run: bool,
    encoding: str | None,
    dates: str | None,
    why: str,
    as_json: bool,
) -> None:
    """Register the meters in a CSV or Excel file: all of them, or none if any row is bad.

    It needs the columns meter and tariff. It may have name, address, indigent, indigent_from,
    indigent_until, average_kwh, blocked, sgc, krn and ti, and for a move in mid-month: month,
    bought_kwh, free_taken, fee_paid, arrears and arrears_share.
    """
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Importing", total=None)
        outcome = import_register(
            *(utility, by, file, _print_bad_row),
            dry_run=dry_run,
            encoding=encoding,
            date_order=dates,
            file_name=file.name,
            why=why,
            on_progress=lambda line, lines: progress.update(task, completed=line, total=lines),
        )
    facts = outcome.document()
    if as_json:
        print_facts(facts, as_json)
    if outcome.bad:
        rows = "1 row is" if outcome.bad == 1 else f"{outcome.bad:,} rows are"
        raise click.ClickException(f"{rows} bad, so nothing was stored. Correct and import again.")
    if not as_json:
        del facts["stored"], facts["bad"]
        print_facts(
            facts | {"ignored_columns": ", ".join(outcome.ignored_columns) or "none"}, False
        )
        click.echo(
            "Every row is good. This was a dry run: nothing was stored." if dry_run else "Done."
        )


def _print_bad_row(bad: BadRow) -> None:
    # The progress bar takes sys.stderr over, to print above itself.
    click.echo(f"Line {bad.line}: {bad.fault}", file=sys.stderr)
