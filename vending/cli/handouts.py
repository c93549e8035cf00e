"""Printing tokens that staff hand out."""

from collections.abc import Sequence

import click

from vending.cli.output import print_json
from vending.services.handouts import Handout, handout_document
from vending.services.slips import KEY_CHANGE_WARNING, Line, as_text
from vending.sts.digits import grouped


def print_handouts(handouts: Sequence[Handout], as_json: bool = False) -> None:
    if as_json:
        print_json({"tokens": [handout_document(handout) for handout in handouts]})
        return
    if any(handout.kind == "key_change" for handout in handouts):
        click.echo(as_text([Line("notice", KEY_CHANGE_WARNING)], 72) + "\n")
    for handout in handouts:
        click.echo(f"{grouped(handout.digits)}  {handout.label}")


def asked_token(given: Sequence[str]) -> str:
    """Asking keeps the digits out of the shell's history and the list of processes."""
    return "".join(given) or str(click.prompt("Token", err=True))
