from decimal import Decimal
from pathlib import Path

import click

from vending.cli.figures import encoding_option, keep_inputs, print_lines
from vending.cli.output import FILE, json_option, print_json, print_table
from vending.workshop import load_contract, load_contract_months, settle
from vending.workshop.contracts import band_chart
from vending.workshop.tables import shown


@click.command()
@click.argument("contract_file", metavar="CONTRACT", type=FILE)
@click.argument("usage_file", metavar="USAGE", type=FILE)
@click.option("--chart", type=FILE, help="Write a chart of use against the band, as SVG.")
@encoding_option
@json_option
def command(
    contract_file: Path, usage_file: Path, chart: Path | None, encoding: str | None, as_json: bool
) -> None:
    """Settle a block contract with swing, month by month. Needs no database.

    CONTRACT is TOML or JSON. USAGE is CSV or Excel, with the columns month, use and index.
    """
    keep_inputs([chart], [contract_file, usage_file])
    contract = load_contract(contract_file)
    months = settle(contract, load_contract_months(usage_file, encoding=encoding))
    total = sum((each.bill.total for each in months), Decimal("0.00"))
    if chart:
        chart.write_text(band_chart(months), encoding="utf-8")
    if as_json:
        documents = [
            {"month": each.month, "lower": f"{each.lower:f}", "upper": f"{each.upper:f}"}
            | each.bill.document()
            for each in months
        ]
        print_json({"name": contract.name, "total": f"{total:f}", "months": documents})
        return
    click.echo(f"{contract.name}, in {contract.currency}\n")
    rows = [
        map(shown, (month, lower, upper, bill.quantity, bill.total, bill.average_price))
        for month, lower, upper, bill in months
    ]
    print_table(["month", "band from", "band to", "use", "total", "average price"], rows)
    click.echo()
    print_lines([line for each in months for line in each.bill.lines], shown(total), by_month=True)
