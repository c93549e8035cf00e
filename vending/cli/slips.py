"""Printing a slip in the terminal."""

from collections.abc import Callable
from typing import Any

import click
import segno

from vending.cli.output import json_option, print_json
from vending.services.documents import sale_document
from vending.services.sales import Sale
from vending.services.slips import as_text, slip_lines
from vending.services.utility import Utility


def slip_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the options that `print_slip` takes."""
    width = click.option(
        "--width",
        type=click.IntRange(24, 120),
        default=40,
        show_default=True,
        help="Characters to a line: 32 for a 58 mm roll, 48 for 80 mm.",
    )
    qr = click.option("--qr", type=click.Path(dir_okay=False), help="Save the voucher's QR as PNG.")
    return width(qr(json_option(command)))


def print_slip(
    utility: Utility, sale: Sale, *, is_copy: bool, width: int, qr: str | None, as_json: bool
) -> None:
    if as_json:
        print_json(sale_document(sale))
    else:
        click.echo(as_text(slip_lines(utility, sale, is_copy=is_copy), width))
        if sale.voucher:  # a copy of a void sale may withhold it
            click.echo(f"{'-' * width}\nVoucher")
        for at in range(0, len(sale.voucher), width):
            click.echo(sale.voucher[at : at + width])
    if qr and sale.voucher:  # after the slip, so that a bad path cannot cost the customer the token
        segno.make_qr(sale.voucher).save(qr, kind="png", scale=4)
