"""A tariff, in the shape of its file."""

from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from vending.tariffs.values import Code, Currency, Day, Flag, Kwh, Name, Number, Percent, Rounding


class Part(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    def _needs_one_of(self, *keys: str) -> Self:
        if sum(getattr(self, key) not in (None, ()) for key in keys) != 1:
            raise ValueError(f"give exactly one of {' and '.join(keys)}")
        return self


class Block(Part):
    up_to_kwh: Number | None = None
    price: Number


class Season(Part):
    """Other prices, one for each block, in some months of the year."""

    name: Name
    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = Field(min_length=1)
    prices: tuple[Number, ...]


class Levy(Part):
    name: Name
    percent: Percent | None = None  # of the energy price before VAT
    per_kwh: Number | None = None
    taxed: Flag = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        return self._needs_one_of("percent", "per_kwh")


class FixedCharge(Part):
    name: Name
    amount: Number
    per: Literal["month", "day"] = "month"
    max_share_percent: Annotated[Percent, Field(gt=0)] = Decimal(100)
    carry_months: Annotated[int, Field(ge=0, le=1200)] | None = None
    indigent_exempt: Flag = False


class FreeBand(Part):
    """The free units for households whose monthly average is within a limit."""

    under_kwh: Number | None = None
    up_to_kwh: Number | None = None
    kwh: Kwh

    @model_validator(mode="after")
    def _check(self) -> Self:
        return self._needs_one_of("under_kwh", "up_to_kwh")

    @property
    def limit_kwh(self) -> Decimal:
        return self.under_kwh or self.up_to_kwh or Decimal(0)


class FreeBasic(Part):
    kwh: Kwh | None = None
    by_average: tuple[FreeBand, ...] = ()
    counts_toward_blocks: Flag = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        limits = [band.limit_kwh for band in self.by_average]
        if limits != sorted(set(limits)):
            raise ValueError("list the by_average bands from the lowest limit to the highest")
        return self._needs_one_of("kwh", "by_average")


class Tariff(Part):
    """One version of a tariff."""

    code: Code
    name: Name
    currency: Currency = "ZAR"
    prices_include_vat: Flag
    vat_percent: Percent
    rounding: Rounding = "up"
    carry_remainder: Flag = True
    effective_from: Day | None = None
    blocks: tuple[Block, ...] = Field(min_length=1, max_length=20)
    seasons: tuple[Season, ...] = Field((), max_length=12)
    free_basic: FreeBasic | None = None
    fixed_charges: tuple[FixedCharge, ...] = Field((), max_length=10)
    levies: tuple[Levy, ...] = Field((), max_length=10)

    @model_validator(mode="after")
    def _check_blocks(self) -> Self:
        *bounded, last = self.blocks
        previous_kwh = Decimal(0)
        for number, block in enumerate(bounded, 1):
            if block.up_to_kwh is None:
                raise ValueError(f"block {number} needs up_to_kwh: only the last block is open")
            if block.up_to_kwh <= previous_kwh:
                raise ValueError(
                    f"block {number} ends at {block.up_to_kwh} kWh, which is not above the "
                    f"{previous_kwh} kWh where it starts: make the limits rise"
                )
            previous_kwh = block.up_to_kwh
        if last.up_to_kwh is not None:
            raise ValueError(
                f"block {len(self.blocks)} is the last and must be open: "
                "remove its up_to_kwh, or add a block with only a price"
            )
        return self

    @model_validator(mode="after")
    def _check_prices(self) -> Self:
        count = len(self.blocks)
        for season in self.seasons:
            if len(season.prices) != count:
                raise ValueError(f"season {season.name} needs {count} prices, one for each block")
        months = [month for season in self.seasons for month in season.months]
        if repeated := [month for month in months if months.count(month) > 1]:
            raise ValueError(f"month {repeated[0]} is in the seasons twice: keep one")
        names = [charge.name for charge in self.fixed_charges]
        if len(set(names)) < len(names):
            raise ValueError("two fixed charges share a name: give each its own")
        return self

    @model_validator(mode="after")
    def _check_open_price(self) -> Self:
        if any(self.prices_in(month)[-1] == 0 for month in range(1, 13)):
            raise ValueError(f"block {len(self.blocks)} is open, so its price must be above 0")
        return self

    def prices_in(self, month_of_year: int) -> tuple[Decimal, ...]:
        """Each block's price, as the file writes it."""
        for season in self.seasons:
            if month_of_year in season.months:
                return season.prices
        return tuple(block.price for block in self.blocks)

    def with_vat(self, amount: Decimal) -> Decimal:
        """A taxed amount from the file, as the customer pays it."""
        return amount if self.prices_include_vat else amount * (100 + self.vat_percent) / 100

    @cached_property
    def starts_on(self) -> date:
        return self.effective_from or date.min
