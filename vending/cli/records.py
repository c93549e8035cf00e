"""Printing stored records: times are local for people, and UTC in JSON."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime, tzinfo
from typing import Any

import click

from vending.cli.output import print_facts, print_rows
from vending.store.columns import time_text

Record = Mapping[str, object]


def page_options(command: Callable[..., Any]) -> Callable[..., Any]:
    after = click.option(
        "--after", type=click.IntRange(0, 10**12), metavar="ID", help="The last page's last id."
    )
    limit = click.option("--limit", type=click.IntRange(1, 10_000), default=50, show_default=True)
    return after(limit(command))


def print_more(last_id: object) -> None:
    click.echo(f"There is more. Add --after {last_id}", err=True)


def print_record(record: Record, zone: tzinfo, as_json: bool) -> None:
    """People are not shown the empty values."""
    shown = {name: value for name, value in record.items() if as_json or value is not None}
    print_facts(_with_times(shown, zone, as_json), as_json)


def print_records(records: Sequence[Record], zone: tzinfo, as_json: bool) -> None:
    print_rows([_with_times(record, zone, as_json) for record in records], as_json)


def local_time(moment: datetime, zone: tzinfo) -> str:
    return f"{moment.astimezone(zone):%Y-%m-%d %H:%M}"


def _with_times(record: Record, zone: tzinfo, as_json: bool) -> Record:
    def text(moment: datetime) -> str:
        return time_text(moment) if as_json else local_time(moment, zone)

    return {name: text(v) if isinstance(v, datetime) else v for name, v in record.items()}
