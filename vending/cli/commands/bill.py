from dataclasses import replace
from datetime import date
from pathlib import Path

import click

from vending.cli.figures import encoding_option, print_lines, warn
from vending.cli.output import FILE, json_option, print_json, print_table
from vending.months import days_in, month_of
from vending.reading import read_whole
from vending.workshop import Bill, Usage, load_readings, load_tariff, rank
from vending.workshop.rates import BillingTariff
from vending.workshop.tables import shown
from vending.workshop.typed import read_optional, read_quantity


@click.command()
@click.option(
    "--tariff",
    "tariff_files",
    metavar="FILE",
    required=True,
    multiple=True,
    help="A tariff file, or an example's name. Repeat it to rank several.",
)
@click.option("--kwh", help="The quantity used, in the tariff's unit.")
@click.option("--readings", type=FILE, help="Interval readings (CSV or Excel), instead of --kwh.")
@click.option("--demand-kw", help="The peak demand. Default: the readings' own peak.")
@click.option("--baseline-kwh", help="The customer's baseline, for baseline blocks.")
@click.option("--export-kwh", help="With --kwh: energy exported, to be netted off.")
@click.option("--month", help="With --kwh: the month, as 2027-03. Default: this one.")
@click.option("--days", help="With --kwh: the days billed. Default: those of the month.")
@click.option("--indigent", is_flag=True, help="Count the free units and exemptions.")
@encoding_option
@json_option
def command(
    tariff_files: tuple[str, ...],
    kwh: str | None,
    readings: Path | None,
    demand_kw: str | None,
    baseline_kwh: str | None,
    export_kwh: str | None,
    month: str | None,
    days: str | None,
    indigent: bool,
    encoding: str | None,
    as_json: bool,
) -> None:
    """Bill a consumption under any rate model, or rank several tariffs. Needs no database."""
    tariffs = [load_tariff(file) for file in tariff_files]
    if readings and not (kwh or export_kwh or month or days):
        usages = load_readings(readings, encoding=encoding)
    elif kwh and not readings:
        usage = Usage(
            read_quantity(kwh, "kwh"),
            month=month or None,
            days=read_whole(days, "days", 1, 366) if days else None,
            export_kwh=read_quantity(export_kwh or "0", "export_kwh"),
        )
        usages = [_dated(usage, tariffs)]
    elif readings:
        message = "Readings hold their own use, exports and dates. "
        raise click.UsageError(message + "Leave out --kwh, --export-kwh, --month and --days.")
    else:
        raise click.UsageError("Say what was used: give --kwh or --readings.")
    baseline = read_optional(baseline_kwh, "baseline_kwh")
    usages = [replace(usage, baseline_kwh=baseline, indigent=indigent) for usage in usages]
    if demand_kw:
        usages = [replace(each, demand_kw=read_quantity(demand_kw, "demand_kw")) for each in usages]
    bills = rank(tariffs, *usages)
    if len(bills) > 1:
        _print_ranking(bills, as_json)
    elif as_json:
        print_json(bills[0].document())
    else:
        _print_bill(bills[0], by_month=len(usages) > 1)


def _dated(usage: Usage, tariffs: list[BillingTariff]) -> Usage:
    """Where a bill depends on the month and none was given, say which it is for."""
    has_seasons = any(tariff.seasons for tariff in tariffs)
    needs_days = not usage.days and any(tariff.counts_days for tariff in tariffs)
    if usage.month or not (has_seasons or needs_days):
        return usage
    month = month_of(date.today())  # noqa: DTZ011
    days = usage.days or days_in(month)
    warning = f"This is for {days} days in {month}. Choose others with --month and --days."
    return replace(usage, month=month, warnings=(warning,))


def _print_bill(bill: Bill, *, by_month: bool) -> None:
    click.echo(f"{bill.name}: {shown(bill.quantity)} {bill.unit}, in {bill.currency}\n")
    print_lines(bill.lines, shown(bill.total), by_month=by_month)
    click.echo()
    if bill.vat and all(line.kind != "tax" for line in bill.lines):
        click.echo(f"VAT included: {shown(bill.vat)}")
    if bill.average_price is not None:
        click.echo(f"Average price: {shown(bill.average_price)} per {bill.unit}")
    warn(bill.warnings)


def _print_ranking(bills: list[Bill], as_json: bool) -> None:
    pairs = [(bill, bill.total - bills[0].total) for bill in bills]
    if as_json:
        print_json({"ranking": [b.document() | {"above_cheapest": f"{x:f}"} for b, x in pairs]})
        return
    rows = [map(shown, (b.name, b.total, b.average_price, more)) for b, more in pairs]
    print_table(["tariff", "total", "average price", "above the cheapest"], rows)
    warn(f"{bill.name}: {warning}" for bill in bills for warning in bill.warnings)
