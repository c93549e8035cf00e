"""A tariff through time."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

from vending.errors import Conflict
from vending.tariffs.model import Tariff
from vending.tariffs.prices import PriceList, price_list


@dataclass(frozen=True)
class Version:
    id: int
    tariff: Tariff

    @cached_property
    def _price_lists(self) -> list[PriceList]:
        return [price_list(self.tariff, month) for month in range(1, 13)]

    def prices_on(self, day: date) -> PriceList:
        return self._price_lists[day.month - 1]


@dataclass(frozen=True)
class Versions:
    """One tariff's versions, from the earliest to take effect to the latest."""

    dated: tuple[Version, ...]

    def on(self, day: date) -> Version | None:
        for version in reversed(self.dated):
            if version.tariff.starts_on <= day:
                return version
        return None

    def in_force(self, day: date) -> Version:
        if version := self.on(day):
            return version
        first = self.dated[0].tariff
        message = f"Tariff {first.code} starts only on {first.starts_on}. Nothing sells before."
        raise Conflict("tariff_not_in_force", message)

    @cached_property
    def has_fixed_charges(self) -> bool:
        return any(version.tariff.fixed_charges for version in self.dated)
