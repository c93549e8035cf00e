"""The tariff file with its billing-only keys."""

import calendar
import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise, product
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from vending.errors import BadInput, quoted
from vending.tariffs.files import load_document, tariff_from, validated
from vending.tariffs.model import Block, Part, Tariff
from vending.tariffs.values import Code, Flag, Name, Number, Percent, reader

LIMIT_KEYS = ("up_to_kwh", "up_to_kwh_per_kw", "up_to_kwh_per_day", "up_to_baseline_percent")
DAY_MINUTES = 24 * 60
_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def _minute_of_day(text: str) -> int:
    found = re.fullmatch(r"([0-9]{1,2})(?:[:h]([0-5][0-9])(?::00)?)?", text.strip())
    if not found or (minute := int(found[1]) * 60 + int(found[2] or 0)) > DAY_MINUTES:
        raise ValueError(f'{quoted(text)} is not a time of day: write it as "23:00"')
    return minute


def _weekday(text: str) -> int:
    word = text.strip().lower()
    for number, name in enumerate(_DAY_NAMES):
        if len(word) > 2 and name.startswith(word):
            return number
    raise ValueError(f'{quoted(text)} is not a day of the week: write it as "mon"')


MinuteOfDay = Annotated[int, reader(_minute_of_day)]


class BillingBlock(Block):
    up_to_kwh_per_kw: Number | None = None
    up_to_kwh_per_day: Number | None = None
    up_to_baseline_percent: Number | None = None


class DemandBlock(Part):
    up_to_kw: Number | None = None
    price: Number


class Period(Part):
    """A time-of-use price. Its hours may run past midnight; days and months are the reading's."""

    name: Name
    price: Number
    start: MinuteOfDay = Field(0, alias="from")
    end: MinuteOfDay = Field(DAY_MINUTES, alias="to")
    days: tuple[Annotated[int, reader(_weekday)], ...] = Field(tuple(range(7)), min_length=1)
    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = Field(
        tuple(range(1, 13)), min_length=1
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.start == self.end:
            raise ValueError("from and to are the same: for the whole day, leave both out")
        return self

    def covers(self, month: int, weekday: int, minute: int) -> bool:
        after, before = minute >= self.start, minute < self.end
        in_hours = (after and before) if self.start < self.end else (after or before)
        return in_hours and weekday in self.days and month in self.months


class BillingTariff(Tariff):
    """Any tariff that can be billed. Only its prices are required."""

    code: Code = "tariff"
    name: Name = "Tariff"
    prices_include_vat: Flag = True
    vat_percent: Percent = Decimal(0)
    unit: Name = "kWh"
    blocks: tuple[BillingBlock, ...] = Field((), max_length=20)
    step: Flag = False
    demand: tuple[DemandBlock, ...] = Field((), max_length=20)
    time_of_use: tuple[Period, ...] = Field((), max_length=50)

    @model_validator(mode="after")
    def _check_blocks(self) -> Self:
        if not self.blocks and not self.time_of_use:
            raise ValueError("it has no prices: add blocks, as in blocks = [{ price = 1.26 }]")
        _check_limits("block", self.blocks, LIMIT_KEYS)
        _check_limits("demand block", self.demand, ["up_to_kw"])
        require_vat_basis(self.vat_percent, self.model_fields_set)
        return self

    @model_validator(mode="after")
    def _check_open_price(self) -> Self:
        return self  # money is never turned into units here, so any price may be 0

    @model_validator(mode="after")
    def _check_hours(self) -> Self:
        if self.blocks:
            return self  # they price whatever the periods leave
        for month, day, minute in product(range(1, 13), range(7), self.period_edges()):
            if not self.period_at(month, day, minute):
                when = f"{minute // 60:02d}:{minute % 60:02d} on a {_DAY_NAMES[day].title()}"
                raise ValueError(
                    f"no period covers {when} in {calendar.month_name[month]}: "
                    "add one, or add blocks to price the other hours"
                )
        return self

    @property
    def counts_days(self) -> bool:
        daily_blocks = any(block.up_to_kwh_per_day for block in self.blocks)
        return daily_blocks or any(charge.per == "day" for charge in self.fixed_charges)

    def period_edges(self) -> list[int]:
        """The minutes of the day at which the price may change."""
        edges = {edge % DAY_MINUTES for p in self.time_of_use for edge in (p.start, p.end)}
        return sorted(edges | {0})

    def period_at(self, month: int, weekday: int, minute: int) -> Period | None:
        return next((p for p in self.time_of_use if p.covers(month, weekday, minute)), None)

    def for_sale(self) -> Tariff:
        """Refuses, with the reason, a model that cannot be sold prepaid."""
        document = self.model_dump(mode="json", exclude_defaults=True)
        required = {"code", "name", "prices_include_vat", "vat_percent"}
        return tariff_from(self.model_dump(mode="json", include=required) | document)


def load_tariff(path: str | Path) -> BillingTariff:
    """A tariff file of any model, or the name of a shipped example."""
    document = named_document(path)
    if "tranches" in document:
        message = f"{path} is a contract, which is settled month by month. Use: vending contract"
        raise BadInput("bad_tariff", message, "file")
    return validated(BillingTariff, document)


def named_document(path: str | Path) -> dict[str, Any]:
    return {"name": Path(path).stem[:80]} | load_document(path)


def billable(tariff: Tariff) -> BillingTariff:
    if isinstance(tariff, BillingTariff):
        return tariff
    return validated(BillingTariff, tariff.model_dump(mode="json", exclude_none=True))


def require_vat_basis(vat_percent: Decimal, keys_given: set[str]) -> None:
    if vat_percent and "prices_include_vat" not in keys_given:
        raise ValueError("with vat_percent, add prices_include_vat = true or false")


def _check_limits(noun: str, blocks: Sequence[Part], keys: Sequence[str]) -> None:
    limits = [[key for key in keys if getattr(block, key) is not None] for block in blocks]
    for number, given in enumerate(limits, 1):
        if number < len(blocks) and len(given) != 1:
            raise ValueError(
                f"{noun} {number} needs one limit, such as {keys[0]}: only the last is open"
            )
        if number == len(blocks) and given:
            raise ValueError(
                f"{noun} {number} is the last and must be open: "
                f"remove its {given[0]}, or add a {noun} with only a price"
            )
    for key in keys:
        ends = [(n, getattr(b, key)) for n, b in enumerate(blocks, 1) if key in limits[n - 1]]
        for (_, start), (number, end) in pairwise([(0, 0), *ends]):
            if end <= start:
                raise ValueError(
                    f"{noun} {number} ends at {end}, which is not above the {start} "
                    "where it starts: make the limits rise"
                )
