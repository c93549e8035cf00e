"""The council's report: one HTML file that needs nothing else, in words for a lay reader."""

from base64 import b64encode
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from itertools import groupby

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from vending.amounts import currency_sign
from vending.charts import BLUE, GREY, Unit, bar_chart, row_chart, stacked_chart
from vending.workshop.consumption import Consumption
from vending.workshop.designs import Design
from vending.workshop.figures import percent, rounded, trimmed
from vending.workshop.impact import Comparison, round_steps
from vending.workshop.revenue import takings
from vending.workshop.subsidy import CrossSubsidy
from vending.workshop.tables import MONEY_HEADINGS, Table, design_tables, shown

_PERCENT = Unit(suffix="%", places=1)
_LESS, _MORE = "#1b7f5c", "#b26a00"


@dataclass(frozen=True)
class Report:
    design: Design
    subsidy: CrossSubsidy | None = None

    @cached_property
    def tables(self) -> dict[str, Table]:
        return design_tables(self.design, self.subsidy)

    def html(self) -> str:
        environment = Environment(
            loader=PackageLoader("vending.workshop"),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.filters.update(shown=shown, base64=lambda data: b64encode(data).decode())
        return environment.get_template("report.html").render(report=self, design=self.design)

    @property
    def money(self) -> Unit:
        return Unit(currency_sign(self.design.tariff.currency), places=2)

    @property
    def period(self) -> str:
        months = self.design.consumption.months
        return {1: "a month", 12: "a year"}.get(months, f"in {months} months")

    @property
    def baseline(self) -> str:
        """What 'before' means."""
        name = self.design.before.name.replace("A flat price of", "a flat price of")
        return f"the current tariff ({name})" if self.design.has_current else name

    @property
    def basis(self) -> str:
        consumption = self.design.consumption
        kwh = f"{rounded(consumption.kwh, 0):,f} kWh"
        if not isinstance(consumption, Consumption):
            return f"block totals of {kwh}, from {consumption.source}"
        count = consumption.everyone.total.customers
        return f"{count:,} {consumption.noun} and {kwh}, from {consumption.source}"

    @property
    def revenue_terms(self) -> str:
        tariff = self.design.tariff
        words = "include" if tariff.prices_include_vat else "leave out"
        vat = f"Prices and revenue {words} VAT of {tariff.vat_percent:f}%. "
        levies = "Levies are in customers' bills, but are not counted as revenue."
        return (vat * bool(tariff.vat_percent) + levies * bool(tariff.levies)).strip()

    @property
    def flat_price(self) -> str:
        return f"{trimmed(self.design.flat_price, 6):f}"

    @property
    def rounding(self) -> str:
        effect = self.design.rounding_effect
        if not rounded(effect, 2):
            return "Rounding the prices leaves the revenue on its target, to the cent."
        share = percent(abs(effect), self.design.target, 4)
        return (
            f"Rounding the prices leaves the revenue {self.money.full(abs(effect))} ({share}%) "
            f"{'over' if effect > 0 else 'under'} the target of "
            f"{self.money.full(self.design.target)}."
        )

    @property
    def peak_hours(self) -> str:
        hours = self.subsidy.peak_hours if self.subsidy else []
        runs = [[h for _, h in run] for _, run in groupby(enumerate(hours), lambda p: p[1] - p[0])]
        return " and ".join(f"{run[0]:02d}:00 to {run[-1] + 1:02d}:00" for run in runs)

    def heading(self, heading: str) -> str:
        """A column's heading, with the currency if it holds money."""
        return f"{heading} ({self.money.prefix.strip()})" if heading in MONEY_HEADINGS else heading

    def findings(self) -> list[str]:
        """What a reader should know if they read nothing else."""
        design = self.design
        before = takings(design.before, design.consumption).revenue
        change = percent(design.revenue - before, before)
        versus = "about the same as"
        if change:
            versus = f"{abs(change)}% {'more' if change > 0 else 'less'} than"
        raised = self.money.full(design.revenue)
        found = [f"On the use studied it raises {raised}, {versus} {self.baseline}."]
        if isinstance(design.consumption, Consumption):
            found += [self._who_pays(design.consumption), *self._turning_point(), *self._fifths()]
        if free_kwh := design.takings.free_kwh:
            found.append(
                f"Indigent households get {rounded(free_kwh, 0):,f} kWh free, "
                f"{percent(free_kwh, design.consumption.kwh)}% of all the energy. "
                "The prices allow for that."
            )
        if self.subsidy:
            moves = [each.moves for each in self.subsidy.customers]
            found.append(
                f"Of {len(moves):,} customers with hourly readings, it brings the bills of "
                f"{moves.count('toward'):,} nearer to their share of the cost of supply, and takes "
                f"{moves.count('away'):,} further from it."
            )
        return found

    def _who_pays(self, consumption: Consumption) -> str:
        table, everyone = self.tables["changes"], consumption.everyone.total.customers
        counts = dict(zip(table.labels(), table.numbers(table.headings[1]), strict=True))
        shares = {
            way: percent(sum(int(n) for band, n in counts.items() if band.endswith(way)), everyone)
            for way in ("less", "more", "same")
        }
        same = f" The other {shares['same']}% stay the same." if shares["same"] else ""
        return f"{shares['less']}% of bills go down and {shares['more']}% go up.{same}"

    def _turning_point(self) -> Iterator[str]:
        household = Comparison.for_household(self.design)
        if len(crossings := list(household.crossings(Fraction(0)))) == 1:
            below, above = (
                household.after.bill(kwh) - household.before.bill(kwh)
                for kwh in (crossings[0] / 2, crossings[0] * 2)
            )
            if below * above < 0:
                low, high = ("less", "more") if below < 0 else ("more", "less")
                yield (
                    f"An ordinary household pays {low} if it uses under about "
                    f"{rounded(crossings[0], 0):,f} kWh {self.period}, and {high} above that."
                )

    def _fifths(self) -> Iterator[str]:
        def words(at: int) -> str:
            change = self.tables["bills-by-fifth"].numbers("Change")[at]
            way = "more" if change > 0 else "less"
            return f"{self.money.full(abs(change))} {way}" if change else "the same"

        yield (
            f"On average, the fifth who use least pay {words(0)} {self.period}. "
            f"The fifth who use most pay {words(4)}."
        )

    def chart(self, name: str) -> Markup:
        """The picture of the table of that name."""
        table = self.tables[name]
        title, labels = table.title, table.labels()

        def series(*headings: str) -> dict[str, list[Fraction]]:
            return {each: list(map(Fraction, table.numbers(each))) for each in headings}

        match name:
            case "blocks":
                shares = series("% of energy", "% of revenue")
                return row_chart(title, labels, shares, _PERCENT, [GREY, BLUE])
            case "changes":
                colours = [{"less": _LESS, "more": _MORE}.get(x[-4:], GREY) for x in labels]
                return row_chart(title, labels, series("% of all"), _PERCENT, colours)
            case "bills-by-fifth":
                bills = series("Before", "After")
                return row_chart(title, labels, bills, self.money, [GREY, BLUE])
            case "example-bills":
                changes = table.numbers("Change")
                ways = {"Pays less": [min(x, Decimal(0)) for x in changes]}
                ways["Pays more"] = [max(x, Decimal(0)) for x in changes]
                across = f"kWh {self.period}"
                return stacked_chart(title, labels, ways, self.money, across, [_LESS, _MORE])
            case "distribution" if isinstance(self.design.consumption, Consumption):
                tops = [f"{edge}" for edge in round_steps(self.design.consumption, 14)]
                counts, across = (
                    table.numbers(table.headings[1]),
                    f"Up to this many kWh {self.period}",
                )
                return bar_chart(title, [*tops, "more"], counts, across=across)
            case "customer-quintiles" | "energy-quintiles":
                return row_chart(title, labels, series(table.headings[2]), _PERCENT)
            case "sensitivity":
                pairs = zip(
                    *map(table.numbers, (table.headings[0], table.headings[-1])), strict=True
                )
                by_use = {
                    f"If use {'rises' if use > 0 else 'falls'} by {abs(use)}%": revenue
                    for use, revenue in pairs
                    if use
                }
                unit = Unit(suffix="%", places=2)
                return row_chart(title, list(by_use), {"": list(by_use.values())}, unit)
            case _:
                overpaid = series("Overpays before", "Overpays after")
                return row_chart(title, labels, overpaid, self.money, [GREY, BLUE])
