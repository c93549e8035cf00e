"""Block contracts with swing, settled month by month."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self

from markupsafe import Markup
from pydantic import Field, model_validator

from vending.charts import Unit, line_chart
from vending.errors import BadInput, Refusal
from vending.months import first_day, month_of
from vending.reading import read_date, read_decimal, read_month
from vending.tariffs.files import validated
from vending.tariffs.model import Block, Part, Tariff
from vending.tariffs.prices import price_list
from vending.tariffs.values import Code, Currency, Flag, Name, Number, Percent, reader
from vending.workshop.columns import Batch, Sheet, open_sheet
from vending.workshop.figures import trimmed
from vending.workshop.lines import Bill, Charge, itemise
from vending.workshop.rates import named_document, require_vat_basis
from vending.workshop.typed import read_signed
from vending.workshop.usage import USE_HEADINGS

MOST_MONTHS = 1200


def _month(text: str) -> str:
    """Spreadsheets turn 2027-03 into the first of March."""
    if found := re.fullmatch(r"\s*0?1[/.-](\d\d?)[/.-](\d{4})\s*", text) or re.fullmatch(
        r"\s*(\d\d?)[/.-]0?1[/.-](\d{4})\s*", text
    ):
        text = f"{found[2]}-{found[1]}"
    try:
        return month_of(read_date(text))
    except Refusal:
        return read_month(text)


def _adder(text: str) -> Decimal:
    return read_signed(text, lambda digits: read_decimal(digits, "adder"))


Adder = Annotated[Decimal, reader(_adder), Field(decimal_places=8)]


class Tranche(Part):
    start: Annotated[str, reader(_month)] = Field("", alias="from")
    volume: Annotated[Number, Field(gt=0)]
    price: Number


class Overtake(Part):
    """The month's index plus the adder, unless there is a price."""

    adder: Adder = Decimal(0)
    price: Number | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.adder and self.price is not None:
            raise ValueError("give an adder on the index or a fixed price, and not both")
        return self


class Undertake(Part):
    settle: Literal["none", "charge", "credit"]
    adder: Adder = Decimal(0)


class Contract(Part):
    code: Code = "contract"
    name: Name = "Contract"
    currency: Currency = "ZAR"
    unit: Name = "kWh"
    prices_include_vat: Flag = True
    vat_percent: Percent = Decimal(0)
    swing_percent: Percent
    tranches: tuple[Tranche, ...] = Field(min_length=1)
    overtake: Overtake = Overtake()
    undertake: Undertake = Undertake(settle="none")

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_vat_basis(self.vat_percent, self.model_fields_set)
        for number in range(1, len(self.tranches)):
            if self.tranches[number].start < self.tranches[number - 1].start:
                raise ValueError(
                    f"tranche {number + 1} starts before tranche {number}: "
                    "give each its from, and list them in that order"
                )
        return self


class ContractMonth(NamedTuple):
    """A month's use and market prices. An index is needed only outside the band."""

    month: str
    use: Decimal | int
    overtake_index: Decimal | None = None
    undertake_index: Decimal | None = None


class Settlement(NamedTuple):
    month: str
    lower: Decimal
    upper: Decimal
    bill: Bill


def load_contract(path: str | Path) -> Contract:
    return validated(Contract, named_document(path))


def load_contract_months(path: str | Path, *, encoding: str | None = None) -> list[ContractMonth]:
    """A file with the columns month, use and index (or overtake_index and undertake_index)."""
    known = ("month", "use", "index", "overtake_index", "undertake_index", *USE_HEADINGS)
    with open_sheet(path, known, encoding) as sheet:
        month_at = sheet.require(sheet.column("month", "date", "period"), "month")
        use_at = sheet.require(sheet.column(*USE_HEADINGS, words=["kwh"]), "use")
        batch = sheet.whole(MOST_MONTHS)
        months = sheet.each(batch, month_at, _month, "")
        for row, month in enumerate(months):
            if month and (first := months.index(month)) < row:
                sheet.fault(batch.lines[row], f"{month} is on line {batch.lines[first]}. Keep one.")
        uses = sheet.numbers(batch, use_at)
        over, under = (_indexes(sheet, batch, side) for side in ("overtake", "undertake"))
    return sorted(map(ContractMonth, months, uses, over, under))


def settle(contract: Contract, months: Sequence[ContractMonth]) -> list[Settlement]:
    return [_settle(contract, month) for month in months]


def band_chart(settlements: Sequence[Settlement]) -> Markup:
    """Use against the band, as SVG."""
    unit = settlements[0].bill.unit
    return line_chart(
        "Use against the contract's band",
        [f"{first_day(each.month):%b %y}" for each in settlements],
        {f"Use ({unit})": [each.bill.quantity for each in settlements]},
        Unit(suffix=f" {unit}"),
        band=[(each.lower, each.upper) for each in settlements],
    )


def _indexes(sheet: Sheet, batch: Batch, side: str) -> list[Decimal | None]:
    at = sheet.column(f"{side}_index")
    if at is None and (at := sheet.column("index", "index_price", "market_index")) is None:
        return [None] * len(batch.lines)
    read = sheet.number_reader(batch, at)

    def index(cell: str) -> Decimal | None:
        return read_signed(cell, read) if cell.strip() else None

    return sheet.each(batch, at, index, None)


def _settle(contract: Contract, given: ContractMonth) -> Settlement:
    tranches = [each for each in contract.tranches if each.start <= given.month]
    if not tranches:
        message = f"The contract starts in {contract.tranches[0].start}, after {given.month}. "
        raise BadInput("before_contract", f"{message}Remove that month.", "file")
    volume = sum(Fraction(each.volume) for each in tranches)
    swing = volume * Fraction(contract.swing_percent) / 100
    lower, upper = volume - swing, volume + swing
    charges = list(_charges(contract, _as_tariff(contract, tranches), given, lower, upper))
    lines, vat = itemise(charges, given.month, contract.vat_percent, contract.prices_include_vat)
    use = trimmed(Fraction(given.use), 8)
    bill = Bill(contract.name, contract.currency, contract.unit, use, tuple(lines), vat)
    return Settlement(given.month, trimmed(lower, 6), trimmed(upper, 6), bill)


def _as_tariff(contract: Contract, tranches: Sequence[Tranche]) -> Tariff:
    """Tranches fill in order as blocks do, and the last one's price runs on above their sum."""
    blocks, filled = [], Decimal(0)
    for number, tranche in enumerate(tranches, 1):
        filled += tranche.volume
        limit = filled if number < len(tranches) else None
        blocks.append(Block.model_construct(up_to_kwh=limit, price=tranche.price))
    vat = contract.model_dump(include={"prices_include_vat", "vat_percent"})
    return Tariff.model_construct(blocks=tuple(blocks), **vat)


def _charges(
    contract: Contract, tariff: Tariff, given: ContractMonth, lower: Fraction, upper: Fraction
) -> Iterator[Charge]:
    def charge(kind: str, name: str, quantity: Fraction, price: Decimal) -> Charge:
        cents = Fraction(tariff.with_vat(price)) * 100 * quantity
        return Charge(kind, name, quantity, contract.unit, price, cents)

    def indexed(index: Decimal | None, adder: Decimal, side: str) -> Decimal:
        if index is None:
            message = f"Use in {given.month} is {side} the band, and the month has no index. "
            raise BadInput("missing_index", f"{message}Give it in the column index.", "file")
        return index + adder

    use, overtake, undertake = Fraction(given.use), contract.overtake, contract.undertake
    billed = min(upper, max(use, lower) if undertake.settle == "credit" else use)
    for rate, quantity in price_list(tariff, 1).split(Fraction(0), billed):
        price = tariff.blocks[rate.block - 1].price
        yield charge("energy", f"Tranche {rate.block}", quantity, price)
    if use > upper:
        if (fixed := overtake.price) is None:
            fixed = indexed(given.overtake_index, overtake.adder, "above")
        yield charge("overtake", "Overtake", use - upper, fixed)
    elif use < lower and undertake.settle != "none":
        price = indexed(given.undertake_index, undertake.adder, "below")
        shortfall = lower - use if undertake.settle == "charge" else use - lower
        yield charge("undertake", f"Undertake {undertake.settle}", shortfall, price)
