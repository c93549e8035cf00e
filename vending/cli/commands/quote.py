from datetime import date
from fractions import Fraction

import click

from vending.amounts import kwh_text, money_label
from vending.cli.output import json_option, print_json
from vending.cli.staff_options import open_utility
from vending.months import first_day
from vending.reading import read_decimal, read_month
from vending.services.documents import quote_document
from vending.services.quotes import file_prospect, vendor_prospect
from vending.services.slips import RULE, Line, as_text, purchase_lines
from vending.tariffs.files import load_tariff


@click.command()
@click.option("--tariff", metavar="FILE", help="A tariff file, or an example's name.")
@click.option("--meter", metavar="NUMBER", help="A registered meter, instead of a tariff file.")
@click.option("--amount", help="The money to pay.")
@click.option("--kwh", help="The units wanted, instead of an amount.")
@click.option("--bought-kwh", default="0", help="With --tariff: units already bought this month.")
@click.option("--month", help="With --tariff: the month to price, as 2027-03. Default: this one.")
@json_option
def command(
    tariff: str | None,
    meter: str | None,
    amount: str | None,
    kwh: str | None,
    bought_kwh: str,
    month: str | None,
    as_json: bool,
) -> None:
    """Say what an amount buys, or what some units cost. With --tariff it needs no database."""
    if tariff and not meter:
        day = first_day(read_month(month)) if month else date.today()  # noqa: DTZ011
        position_kwh = Fraction(read_decimal(bought_kwh, "bought_kwh"))
        prospect = file_prospect(load_tariff(tariff), day, position_kwh)
    elif meter and not tariff and not month and bought_kwh == "0":
        prospect = vendor_prospect(open_utility(), meter)
    else:
        raise click.UsageError("Give either --tariff, or --meter without --bought-kwh and --month.")
    purchase = prospect.answering(amount, kwh)
    if as_json:
        print_json(quote_document(prospect, purchase))
        return
    currency = prospect.prices.tariff.currency
    answer = f"{money_label(purchase.cents, currency)} buys {kwh_text(purchase.tenths)} kWh"
    lines = [Line("notice", prospect.prices.tariff.name), Line("notice", answer)]
    if purchase.free_tenths:
        lines.append(Line("notice", f"and {kwh_text(purchase.free_tenths)} kWh come free"))
    click.echo(as_text([*lines, RULE, *purchase_lines(purchase, currency)]))
