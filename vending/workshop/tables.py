"""A design's figures as tables. The report, its CSV files and the commands all show these."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from vending.amounts import apportion, half_up
from vending.reading.tables import heading_of
from vending.spreadsheets import csv_chunks, plain_text
from vending.workshop import impact
from vending.workshop.consumption import Consumption
from vending.workshop.designs import Design
from vending.workshop.figures import percent, rounded, trimmed
from vending.workshop.revenue import limits_of, takings
from vending.workshop.subsidy import KINDS, CrossSubsidy

Cell = str | int | Decimal | None
USE_CHANGES_PERCENT = [Decimal(text) for text in ("1", "0.5", "0", "-0.5", "-1", "-2", "-5")]
FIFTH_NAMES = ("Lowest fifth", "Second fifth", "Middle fifth", "Fourth fifth", "Highest fifth")
MONEY_HEADINGS = {
    *("Price of a kWh", "Revenue", "Before", "After", "Change", "Average change", "New tariff"),
    *("First revenue", "Scaled price", "Final revenue", "Published price", "At a flat price"),
    *("Cost to supply", "Overpays before", "Overpays after"),
}


class Table(NamedTuple):
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    total: Sequence[Cell] = ()

    @property
    def every_row(self) -> list[Sequence[Cell]]:
        return [*self.rows, self.total] if self.total else [*self.rows]

    def labels(self) -> list[str]:
        return [shown(row[0]) for row in self.rows]

    def numbers(self, heading: str) -> list[Decimal]:
        at = self.headings.index(heading)
        return [Decimal(row[at] or 0) for row in self.rows]

    def document(self) -> list[dict[str, str | None]]:
        keys = [heading_of(heading.replace("%", "percent")) for heading in self.headings]
        texts = ([None if cell is None else plain_text(cell) for cell in r] for r in self.every_row)
        return [dict(zip(keys, row, strict=True)) for row in texts]

    def csv(self) -> bytes:
        return b"".join(csv_chunks(self.headings, self.every_row))


def shown(cell: Cell) -> str:
    return "" if cell is None else cell if isinstance(cell, str) else f"{Decimal(cell):,f}"


def design_tables(design: Design, subsidy: CrossSubsidy | None = None) -> dict[str, Table]:
    """By the name of each one's CSV file. Block totals give only the first four."""
    tables = {
        "prices": _prices(design),
        "prices-before": _prices_before(design),
        "blocks": _blocks(design),
        "method": _method(design),
    }
    if isinstance(consumption := design.consumption, Consumption):
        customers, energy = impact.quintiles(design, consumption)
        tables |= {
            "example-bills": _example_bills(design, consumption),
            "changes": _changes(design, consumption),
            "bills-by-fifth": _bills_by_fifth(design, consumption, customers),
            "distribution": _distribution(consumption),
            "customer-quintiles": _customer_quintiles(consumption, customers),
            "energy-quintiles": _energy_quintiles(consumption, energy),
            "sensitivity": _sensitivity(design, consumption),
        }
    if subsidy:
        tables["cross-subsidy"] = _subsidy(subsidy)
        tables["cross-subsidy-by-customer"] = _subsidy_by_customer(subsidy)
    return tables


def _ranges(limits_kwh: Sequence[Fraction]) -> list[str]:
    if not limits_kwh:
        return ["Every kWh"]
    ends = [f"{trimmed(limit):,f}" for limit in limits_kwh]
    return [*(f"{low} to {high}" for low, high in pairwise(["0", *ends])), f"Over {ends[-1]}"]


def _shares(values: Sequence[Fraction], places: int) -> list[Decimal]:
    """Rounded so that the column adds up to its rounded total."""
    scaled = [value * 10**places for value in values]
    counts = apportion(half_up(sum(scaled, Fraction(0))), scaled)
    return [rounded(Fraction(count, 10**places), places) for count in counts]


def _prices(design: Design) -> Table:
    rows: list[list[Cell]] = [
        [kwh, block.price]
        for kwh, block in zip(_ranges(limits_of(design.tariff)), design.blocks, strict=True)
    ]
    return Table("The new prices", ["kWh in a month", "Price of a kWh"], rows)


def _prices_before(design: Design) -> Table:
    before = design.before
    limits_kwh = [limit / design.consumption.months for limit in limits_of(before)]
    rows: list[list[Cell]] = [
        [kwh, block.price, *(season.prices[at] for season in before.seasons)]
        for at, (kwh, block) in enumerate(zip(_ranges(limits_kwh), before.blocks, strict=True))
    ]
    headings = ["kWh in a month", "Price of a kWh", *(season.name for season in before.seasons)]
    return Table("The prices before", headings, rows)


def _blocks(design: Design) -> Table:
    taken, all_kwh = design.takings, design.consumption.kwh
    names = _ranges(limits_of(design.after))
    parts = list(zip(names, taken.paid_kwh, taken.by_block, strict=True))
    parts += [("Free units", taken.free_kwh, Fraction(0))] if taken.free_kwh else []
    parts += [("Fixed charges", Fraction(0), taken.fixed)] if taken.fixed else []
    energy = _shares([kwh for _, kwh, _ in parts], 0)
    amounts = _shares([revenue for _, _, revenue in parts], 2)
    rows: list[list[Cell]] = [
        [name, energy[at], percent(kwh, all_kwh), amounts[at], percent(revenue, taken.revenue)]
        for at, (name, kwh, revenue) in enumerate(parts)
    ]
    return Table(
        "Energy and revenue by block",
        ["Block (kWh)", "kWh", "% of energy", "Revenue", "% of revenue"],
        rows,
        ["Total", sum(energy), Decimal("100.0"), sum(amounts), Decimal("100.0")],
    )


def _method(design: Design) -> Table:
    blocks = design.blocks
    rows: list[list[Cell]] = [
        [
            kwh,
            rounded(block.kwh, 0),
            trimmed(block.shape_percent, 2),
            rounded(block.first_revenue, 0),
            rounded(block.exact_price, 8),
            rounded(block.exact_price * block.kwh, 0),
            block.price,
            percent(block.exact_price - block.old_price, block.old_price, 2)
            if block.old_price
            else None,
        ]
        for kwh, block in zip(_ranges(limits_of(design.after)), blocks, strict=True)
    ]
    headings = ["Block (kWh)", "kWh paid for", "Shape %", "First revenue", "Scaled price"]
    headings += ["Final revenue", "Published price", "Change in price %"]
    paid_kwh = rounded(sum(block.kwh for block in blocks), 0)
    first = rounded(sum(block.first_revenue for block in blocks), 0)
    final = rounded(design.target - design.takings.fixed, 0)
    total: list[Cell] = ["Total", paid_kwh, None, first, None, final, None, None]
    return Table("From the shape to the prices", headings, rows, total)


def _bills(before: Fraction, after: Fraction) -> list[Cell]:
    old, new = rounded(before, 2), rounded(after, 2)
    return [old, new, new - old, percent(after - before, before)]


def _average_bills(cohort: impact.Cohort) -> list[Cell]:
    if not cohort.customers:
        return [None] * 4
    return _bills(cohort.before / cohort.customers, cohort.after / cohort.customers)


def _example_bills(design: Design, consumption: Consumption) -> Table:
    household = impact.Comparison.for_household(design)
    rows = [
        [trimmed(kwh), *_bills(household.before.bill(kwh), household.after.bill(kwh))]
        for kwh in impact.round_steps(consumption, 14)
    ]
    return Table(
        "The change in the bill, at each level of use",
        ["kWh", "Before", "After", "Change", "Change %"],
        rows,
    )


def _changes(design: Design, consumption: Consumption) -> Table:
    everyone = consumption.everyone.total.customers
    rows: list[list[Cell]] = [
        [
            band,
            int(cohort.customers),
            percent(cohort.customers, everyone),
            rounded(cohort.kwh / cohort.customers, 0),
            rounded((cohort.after - cohort.before) / cohort.customers, 2),
        ]
        for band, cohort in impact.changes(design, consumption).items()
        if cohort.customers
    ]
    headings = ["They pay", consumption.noun.capitalize(), "% of all", "Average kWh"]
    return Table("Who pays less and who more", [*headings, "Average change"], rows)


def _bills_by_fifth(design: Design, consumption: Consumption, fifths: list[impact.Cohort]) -> Table:
    cohorts = dict(zip(FIFTH_NAMES, fifths, strict=True))
    if (indigent := impact.indigent_cohort(design, consumption)).customers:
        cohorts["All indigent"] = indigent
    rows = [
        [name, rounded(cohort.kwh / cohort.customers, 0), *_average_bills(cohort)]
        for name, cohort in cohorts.items()
    ]
    headings = ["Group", "Average kWh", "Before", "After", "Change", "Change %"]
    return Table("The average bill, from small users to large", headings, rows)


def _distribution(consumption: Consumption) -> Table:
    edges, total = impact.round_steps(consumption, 14), consumption.everyone.total
    parts = consumption.everyone.slices(edges)
    energy = _shares([part.kwh for part in parts], 0)
    rows: list[list[Cell]] = [
        [name, part.customers, percent(part.customers, total.customers), kwh]
        for name, part, kwh in zip(_ranges(edges), parts, energy, strict=True)
    ]
    headings = ["Use (kWh)", consumption.noun.capitalize(), "% of all", "kWh"]
    totals: list[Cell] = ["Total", total.customers, Decimal("100.0"), sum(energy)]
    return Table("How much customers use", headings, rows, totals)


def _customer_quintiles(consumption: Consumption, fifths: list[impact.Cohort]) -> Table:
    rows: list[list[Cell]] = []
    energy = _shares([fifth.kwh for fifth in fifths], 0)
    for name, share, fifth, kwh in zip(FIFTH_NAMES, impact.FIFTHS, fifths, energy, strict=True):
        limit, mean = consumption.upper_limit(share), rounded(fifth.kwh / fifth.customers, 0)
        upper = None if limit is None else trimmed(limit, 1)
        rows.append([name, kwh, percent(fifth.kwh, consumption.kwh), mean, upper])
    headings = ["Customers", "kWh", "% of energy", "Average kWh", "Up to kWh"]
    return Table("The energy that each fifth of the customers uses", headings, rows)


def _energy_quintiles(consumption: Consumption, fifths: list[impact.Cohort]) -> Table:
    everyone = consumption.everyone.total.customers
    counts = _shares([fifth.customers for fifth in fifths], 0)
    rows: list[list[Cell]] = [
        [name, count, percent(each.customers, everyone), rounded(each.kwh / each.customers, 0)]
        for name, each, count in zip(FIFTH_NAMES, fifths, counts, strict=True)
    ]
    headings = ["Energy", consumption.noun.capitalize(), "% of all", "Average kWh"]
    return Table("How many customers use each fifth of the energy", headings, rows)


def _sensitivity(design: Design, consumption: Consumption) -> Table:
    def rows() -> Iterator[list[Cell]]:
        for change in USE_CHANGES_PERCENT:
            growth = 1 + Fraction(change) / 100
            before, after = (takings(t, consumption, growth) for t in (design.before, design.after))
            yield [
                change,
                rounded(before.revenue, 0),
                rounded(design.target * growth, 0),
                rounded(after.revenue, 0),
                percent(after.revenue - design.revenue, design.revenue, 2),
            ]

    headings = ["Change in use %", "Before", "At a flat price", "New tariff", "Change in revenue %"]
    return Table("Revenue if every customer's use changes", headings, list(rows()))


def _subsidy(subsidy: CrossSubsidy) -> Table:
    rows: list[list[Cell]] = []
    for kind in KINDS:
        if own := [each for each in subsidy.customers if each.kind == kind]:
            sums = (
                sum(each.cost for each in own),
                sum(each.overpaid_before for each in own),
                sum(each.overpaid_after for each in own),
            )
            moves = [sum(each.moves == way for each in own) for way in ("toward", "away")]
            rows.append(
                [kind, len(own), *(rounded(Fraction(s, len(own)), 2) for s in sums), *moves]
            )
    headings = ["Kind", "Customers", "Cost to supply", "Overpays before", "Overpays after"]
    headings += ["Moved toward cost", "Moved away"]
    return Table("Cross-subsidy, for the average customer of each kind in a month", headings, rows)


def _subsidy_by_customer(subsidy: CrossSubsidy) -> Table:
    rows: list[list[Cell]] = [
        [each.customer, each.kind, *(rounded(value, 2) for value in each[2:]), each.moves]
        for each in subsidy.customers
    ]
    headings = ["Customer", "Kind", "kWh", "Peak kWh", "Cost to supply", "Bill before"]
    headings += ["Bill after", "Overpays before", "Overpays after", "Moves"]
    return Table("Cross-subsidy by customer, in a month", headings, rows)
