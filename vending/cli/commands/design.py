from decimal import Decimal
from pathlib import Path

import click

from vending.cli.figures import encoding_option, keep_inputs, print_figures, warn
from vending.cli.output import FILE, json_option, print_json
from vending.reading import read_month
from vending.tariffs.model import Tariff
from vending.workshop import (
    Design,
    Report,
    cross_subsidy,
    design,
    load_consumption,
    load_loads,
    load_tariff,
    tariff_toml,
)
from vending.workshop.consumption import BlockTotals, Consumption
from vending.workshop.figures import rounded
from vending.workshop.subsidy import CrossSubsidy
from vending.workshop.typed import read_hours, read_plan, read_quantity

Typed = dict[str, str | None]


@click.command()
@click.argument("file", type=FILE, required=False)
@click.option("--sales", metavar="CODE", help="Instead of FILE: this server's sales on a tariff.")
@click.option("--from-month", help="With --sales: the first month. Default: a year ago.")
@click.option("--to-month", help="With --sales: the last month. Default: the last whole one.")
@click.option("--months", type=click.IntRange(1, 120), help="That each figure covers. Default: 1.")
@click.option("--column", help="The heading of the use, if FILE has several.")
@encoding_option
@click.option("--current", metavar="FILE|PRICE", help="The tariff, or flat price, to compare with.")
@click.option("--revenue", help="The target. Default: what the current tariff yields.")
@click.option("--flat-price", help="Or: aim at what this price would yield on every kWh.")
@click.option("--increase-percent", help="Or: aim this far above the current revenue.")
@click.option("--limits", help="As 50,350,600, or the word current. Default: proposed.")
@click.option("--blocks", help="How many blocks to propose, at quantiles. Default: 5.")
@click.option("--shape", help="Percent around the flat price, by block. Default: -10 to +10.")
@click.option("--decimals", help="To which prices are published. Default: 4.")
@click.option("--free-kwh", help="Free each month for indigent customers. Default: as now.")
@click.option("--fixed-charge", help="For each month. Default: as now.")
@click.option("--vat-percent", help="That the prices include, without a current tariff.")
@click.option("--currency", help="Without a current tariff. Default: ZAR.")
@click.option("--code", help="Default: the current tariff's, which makes a new version of it.")
@click.option("--name", help="The new tariff's name.")
@click.option("--effective-from", help="The day on which it is to start.")
@click.option("--loads", type=FILE, help="Hourly loads by customer, for the cross-subsidy.")
@click.option("--base-cost", help="With --loads: the cost of supplying a kWh off the peak.")
@click.option("--peak-cost", help="With --loads: the cost at the peak.")
@click.option("--peak-hours", help="As 7-10,18-20. Default: the loads' four busiest hours.")
@click.option("--out", type=FILE, help="Write the tariff file.")
@click.option("--report", "report_file", type=FILE, help="Write the council's report, as HTML.")
@click.option(
    "--tables",
    "tables_folder",
    type=click.Path(path_type=Path, file_okay=False),
    help="Write the report's tables into this folder, as CSV.",
)
@json_option
def command(
    file: Path | None,
    months: int | None,
    loads: Path | None,
    out: Path | None,
    report_file: Path | None,
    tables_folder: Path | None,
    as_json: bool,
    **typed: str | None,
) -> None:
    """Design a block tariff that meets a revenue target.

    FILE is CSV or Excel: use by customer, in bins, or as block totals. It needs no database.
    """
    consumption, current = _source(file, months, typed)
    made = design(consumption, read_plan(typed, current))
    report = Report(made, _subsidy(made, loads, typed))
    csv_files = {tables_folder / f"{n}.csv": t for n, t in report.tables.items() if tables_folder}
    keep_inputs([out, report_file, *csv_files], [file, loads, Path(typed["current"] or "")])
    if out:
        out.write_text(tariff_toml(made.tariff), encoding="utf-8")
    if report_file:
        report_file.write_text(report.html(), encoding="utf-8")
    for path, table in csv_files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(table.csv())
    if as_json:
        print_json(_document(report))
        return
    click.echo("\n".join([f"{made.tariff.name}, on {report.basis}\n", *report.findings()]))
    for name in ("method", "cross-subsidy"):
        if name in report.tables:
            print_figures(report.tables[name])
    click.echo(f"\n{report.rounding} {report.revenue_terms}".rstrip())
    for path in filter(None, (out, report_file, tables_folder)):
        click.echo(f"Wrote {path}")
    warn(made.warnings)
    if out and isinstance(current, Tariff) and not made.tariff.effective_from:
        warn(["To follow a tariff that is in use, the file needs a day: give --effective-from."])


def _source(
    file: Path | None, months: int | None, typed: Typed
) -> tuple[Consumption | BlockTotals, Tariff | Decimal | None]:
    code, span = typed["sales"], (typed["from_month"], typed["to_month"])
    current = _current(typed["current"])
    if file and not code and not any(span):
        column, encoding = typed["column"], typed["encoding"]
        return load_consumption(file, months=months or 1, column=column, encoding=encoding), current
    if not code or file or months:
        raise click.UsageError("Give either FILE, or --sales with any --from-month and --to-month.")
    # Imported here, so that designing from a file does not wait for the database's libraries.
    from vending.cli.staff_options import at_console, open_utility
    from vending.services.consumption import current_tariff, sold_consumption

    utility, (first, last) = open_utility(), (read_month(m) if m else None for m in span)
    consumption = sold_consumption(utility, at_console(), code, first, last)
    return consumption, current_tariff(utility, code) if current is None else current


def _current(text: str | None) -> Tariff | Decimal | None:
    if not text:
        return None
    if not text.strip("Rr0123456789., ") and not Path(text).exists():
        return read_quantity(text, "current")
    return load_tariff(text)


def _subsidy(made: Design, loads: Path | None, typed: Typed) -> CrossSubsidy | None:
    base, peak, hours = typed["base_cost"], typed["peak_cost"], typed["peak_hours"]
    if not (loads or base or peak or hours):
        return None
    if not (loads and base and peak):
        raise click.UsageError("The cross-subsidy needs --loads, --base-cost and --peak-cost.")
    return cross_subsidy(
        made,
        load_loads(loads, encoding=typed["encoding"]),
        read_quantity(base, "base_cost"),
        read_quantity(peak, "peak_cost"),
        read_hours(hours) if hours else None,
    )


def _document(report: Report) -> dict[str, object]:
    made = report.design
    return {
        "tariff": made.tariff.model_dump(mode="json", exclude_none=True),
        "target": f"{rounded(made.target, 2):f}",
        "revenue": f"{rounded(made.revenue, 2):f}",
        "rounding_effect": f"{rounded(made.rounding_effect, 2):f}",
        "warnings": made.warnings,
        "tables": {name: table.document() for name, table in report.tables.items()},
    }
