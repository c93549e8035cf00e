"""Lists of accounts, as the meter, indigent and arrears commands print them."""

from collections.abc import Callable, Sequence

import click

from vending.cli.output import json_option, print_json, print_rows
from vending.services.account_documents import listed_document
from vending.services.actors import Actor
from vending.services.register import Filter, find_accounts
from vending.services.utility import Utility


def list_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in (
        json_option,
        click.option("--limit", type=click.IntRange(1, 100_000), default=50, show_default=True),
        click.option(
            "--after",
            type=click.IntRange(0, 10**12),
            default=0,
            metavar="ACCOUNT",
            help="Start after this account.",
        ),
        click.argument("search", default=""),
    ):
        command = option(command)
    return command


def print_accounts(
    utility: Utility,
    by: Actor,
    wanted: Filter,
    columns: Sequence[str],
    *,
    after: int,
    limit: int,
    as_json: bool,
) -> None:
    found = find_accounts(utility, by, wanted, after=after, limit=limit + 1)
    documents = [dict(listed_document(listed)) for listed in found[:limit]]
    if as_json:
        print_json(documents)
    else:
        shown = ("account", "meter", "name", *columns)
        rows = [{name: document[name] for name in shown} for document in documents]
        print_rows(rows, as_json, "No account matches.")
    if len(found) > limit:
        click.echo(f"There are more. Go on with --after {found[limit - 1].id}", err=True)
