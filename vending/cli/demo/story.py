"""The story. Each figure comes from the server or a meter, and is checked before it is told."""

from decimal import Decimal
from typing import Literal

from rich.console import Console
from rich.padding import Padding
from rich.table import Column, Table
from rich.text import Text

from meter_sim.meter import Result
from meter_sim.storage import using_meter
from vending.cli.demo.people import BULK_BUYER, GRANT_HOLDER, MONTHLY_BUYER, SHOPPER, Household
from vending.cli.demo.till import Till
from vending.cli.demo.town import MONTHS_OF_HISTORY, Town
from vending.errors import Conflict, Refusal
from vending.months import first_day
from vending.services.documents import SaleDocument
from vending.services.utility import system_clock
from vending.sts.digits import grouped

PAYMENT = "900"
_BLOCK_COLOURS = ("green", "blue", "yellow", "red")
_KWH_TO_A_CELL = 15


class Story:
    def __init__(self, town: Town, till: Till, console: Console) -> None:
        self._town, self._till, self._console = town, till, console
        self._chapters = 0

    def tell(self) -> None:
        first = self._first_purchase()
        self._second_purchase(first)
        self._at_the_meter(first)
        self._free_units()
        at_once = self._till.sell(BULK_BUYER.meter, str(int(PAYMENT) * MONTHS_OF_HISTORY))
        monthly = [self._till.sell(MONTHLY_BUYER.meter, PAYMENT)]
        self._town.skip_to_next_month()
        self._next_month(first)
        monthly.append(self._till.sell(MONTHLY_BUYER.meter, PAYMENT))
        while len(monthly) < MONTHS_OF_HISTORY:
            self._town.skip_to_next_month()
            monthly.append(self._till.sell(MONTHLY_BUYER.meter, PAYMENT))
        self._monthly_or_at_once(monthly, at_once)

    def _first_purchase(self) -> SaleDocument:
        quote = self._till.quote(SHOPPER.meter, PAYMENT)
        _expect("the quote", quote["kwh"], "503.3")
        self._chapter("A quote")
        self._say(
            f"It is {_month(quote['month'])}. {SHOPPER.name} asks what {_rands(quote['amount'])} "
            f"buys for meter {quote['meter']}: [b]{quote['kwh']} kWh[/]."
        )
        sale = self._till.sell(SHOPPER.meter, PAYMENT)
        _expect("the sale", (sale["kwh"], sale["blocks"]), (quote["kwh"], quote["blocks"]))
        _expect("the sale's blocks", _block_numbers(sale), [1, 2, 3])
        self._chapter("A sale, across three blocks")
        self._show_blocks(sale)
        self._say(f"Her token is [b]{grouped(sale['tokens'][0]['digits'])}[/].")
        return sale

    def _second_purchase(self, first: SaleDocument) -> None:
        sale = self._till.sell(SHOPPER.meter, PAYMENT)
        start = Decimal(sale["month_to_date_kwh"]) - Decimal(sale["kwh"])
        _expect("the second sale's start", start, Decimal(first["month_to_date_kwh"]))
        _expect("the second sale's blocks", _block_numbers(sale), [3, 4])
        self._chapter("The same money again buys less")
        self._say(f"Her second purchase starts where the first ended, at {start} kWh.")
        self._show_blocks(sale)

    def _at_the_meter(self, sale: SaleDocument) -> None:
        digits = sale["tokens"][0]["digits"]
        self._chapter("The meter, which has no link to the server")
        credit = self._key_in("Her first token", SHOPPER, digits, Result.ACCEPTED)
        _expect("her meter's credit", credit, sale["kwh"])
        credit = self._key_in("The same token again", SHOPPER, digits, Result.USED)
        _expect("her meter's credit", credit, sale["kwh"])
        credit = self._key_in("On a neighbour's meter", BULK_BUYER, digits, Result.REJECTED)
        _expect("the neighbour's credit", credit, "0.0")

    def _free_units(self) -> None:
        claim = self._till.claim_free_units(GRANT_HOLDER.meter)
        _expect("the free units", (claim["amount"], claim["free_kwh"]), ("0.00", "50.0"))
        self._chapter("Free basic electricity")
        self._say(
            f"{GRANT_HOLDER.name} is on the indigent register. He pays {_rands(claim['amount'])} "
            f"and gets [b]{claim['free_kwh']} kWh[/]."
        )
        digits = claim["tokens"][0]["digits"]
        credit = self._key_in("His free token", GRANT_HOLDER, digits, Result.ACCEPTED)
        _expect("his meter's credit", credit, claim["free_kwh"])
        try:
            self._till.claim_free_units(GRANT_HOLDER.meter)
        except Refusal as refusal:
            _expect("a second claim", refusal.code, "no_free_units_due")
            self._say(f'A second claim is refused: "{refusal.message}"')
        else:
            _expect("a second claim", "granted", "refused")

    def _next_month(self, first: SaleDocument) -> None:
        sale = self._till.sell(SHOPPER.meter, PAYMENT)
        _expect("next month", (sale["kwh"], sale["blocks"]), (first["kwh"], first["blocks"]))
        self._chapter("A new month")
        self._say(
            f"In {_month(sale['month'])} {SHOPPER.name} is back in block "
            f"{sale['blocks'][0]['block']}: {_rands(sale['amount'])} buys [b]{sale['kwh']} kWh[/]."
        )

    def _monthly_or_at_once(self, monthly: list[SaleDocument], at_once: SaleDocument) -> None:
        paid = sum(Decimal(sale["amount"]) for sale in monthly)
        monthly_kwh = sum(Decimal(sale["kwh"]) for sale in monthly)
        gain_kwh = monthly_kwh - Decimal(at_once["kwh"])
        _expect("the monthly payments", paid, Decimal(at_once["amount"]))
        _expect("the gain from buying monthly", gain_kwh, Decimal("829.2"))
        self._chapter("Monthly, or all at once?")
        ways = {
            f"{_rands(monthly[0]['amount'])} in each of {len(monthly)} months": monthly_kwh,
            f"{_rands(at_once['amount'])} at once": Decimal(at_once["kwh"]),
        }
        table = _table("left", "right", "left")
        for way, kwh in ways.items():
            table.add_row(way, f"{kwh:,} kWh", self._bar(int(kwh * 24 / monthly_kwh), "blue"))
        self._say(table)
        self._say(f"For the same money, buying monthly gives [b]{gain_kwh} kWh more[/].")

    def _key_in(self, label: str, household: Household, digits: str, expected: Result) -> str:
        """Returns the meter's credit afterwards."""
        with using_meter(self._town.meter_file(household)) as meter:
            result = meter.enter(digits, system_clock()).result
        _expect(label.lower(), result.value, expected.value)
        colour = "green" if result is Result.ACCEPTED else "red"
        supply = "off" if meter.why_off else "on"
        self._say(
            f"{label:24}[b {colour}]{result.upper():9}[/]{meter.credit_kwh:>6} kWh, supply {supply}"
        )
        return meter.credit_kwh

    def _show_blocks(self, sale: SaleDocument) -> None:
        table = _table("left", "right", "right", "left")
        for line in sale["blocks"]:
            cells = round(Decimal(line["kwh"]) / _KWH_TO_A_CELL)
            table.add_row(
                f"Block {line['block']} at {_rands(line['price'])}",
                f"{line['kwh']} kWh",
                _rands(line["amount"]),
                self._bar(cells, _BLOCK_COLOURS[line["block"] - 1]),
            )
        table.add_row("Issued", f"{sale['kwh']}   kWh", _rands(sale["amount"]), style="bold")
        self._say(table)

    def _bar(self, cells: int, colour: str) -> Text:
        cell = "#" if self._console.options.ascii_only else "\N{BLACK SQUARE}"
        return Text(cell * cells, colour)

    def _chapter(self, title: str) -> None:
        self._chapters += 1
        self._console.print(f"\n[b cyan]{self._chapters}  {title}")

    def _say(self, what: str | Table) -> None:
        self._console.print(Padding.indent(what, 3))


def _expect(what: str, found: object, told: object) -> None:
    if found != told:
        message = f"The story does not hold: {what} gave {found}, not {told}. Please report this."
        raise Conflict("story_untrue", message)


def _table(*sides: Literal["left", "right"]) -> Table:
    return Table.grid(*(Column(justify=side) for side in sides), padding=(0, 2))


def _block_numbers(sale: SaleDocument) -> list[int]:
    return [line["block"] for line in sale["blocks"]]


def _rands(amount: str) -> str:
    return f"R{Decimal(amount):,}"


def _month(month: str) -> str:
    return f"{first_day(month):%B %Y}"
