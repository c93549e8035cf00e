"""An itemised bill, and the one place where its amounts are rounded."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from vending.amounts import apportion, half_up, price_text
from vending.tariffs.prices import vat_share_of
from vending.workshop.figures import money, rounded, trimmed


class Charge(NamedTuple):
    """A line before rounding."""

    kind: str
    name: str
    quantity: Fraction
    unit: str
    price: Decimal | None  # as the file writes it
    cents: Fraction  # with its VAT
    taxed: bool = True


class Line(NamedTuple):
    kind: str
    name: str
    month: str | None
    quantity: Decimal | None
    unit: str
    price: Decimal | None
    amount: Decimal

    def document(self) -> dict[str, str | None]:
        return self._asdict() | {
            "quantity": None if self.quantity is None else f"{self.quantity:f}",
            "price": None if self.price is None else price_text(self.price),
            "amount": f"{self.amount:f}",
        }


@dataclass(frozen=True)
class Bill:
    name: str
    currency: str
    unit: str
    quantity: Decimal
    lines: tuple[Line, ...]
    vat: Decimal
    warnings: tuple[str, ...] = ()

    @property
    def total(self) -> Decimal:
        return sum((line.amount for line in self.lines), Decimal("0.00"))

    @property
    def average_price(self) -> Decimal | None:
        """The total over the quantity used."""
        return rounded(Fraction(self.total) / Fraction(self.quantity), 5) if self.quantity else None

    def document(self) -> dict[str, object]:
        return {
            "name": self.name,
            "currency": self.currency,
            "quantity": f"{self.quantity:f}",
            "unit": self.unit,
            "total": f"{self.total:f}",
            "vat": f"{self.vat:f}",
            "average_price": None if self.average_price is None else f"{self.average_price:f}",
            "lines": [line.document() for line in self.lines],
            "warnings": list(self.warnings),
        }


def itemise(
    charges: Sequence[Charge], month: str | None, vat_percent: Decimal, prices_include_vat: bool
) -> tuple[list[Line], Decimal]:
    """The lines and their VAT. The total is rounded once, half up, then shared among the lines."""
    vat_share = vat_share_of(Fraction(vat_percent))
    exact = [charge.cents for charge in charges]
    vats = [charge.cents * vat_share * charge.taxed for charge in charges]
    vat_cents = sum(vats, Fraction(0))
    if vat_apart := bool(vat_percent) and not prices_include_vat:
        exact = [*(cents - vat for cents, vat in zip(exact, vats, strict=True)), vat_cents]
    amounts = [money(cents) for cents in apportion(half_up(sum(exact, Fraction(0))), exact)]
    lines = [
        Line(each.kind, each.name, month, trimmed(each.quantity, 6), each.unit, each.price, amount)
        for each, amount in zip(charges, amounts, strict=False)
    ]
    if not vat_apart:
        return lines, money(vat_cents)
    vat_line = Line("tax", f"VAT at {vat_percent:f}%", month, None, "", None, amounts[-1])
    return [*lines, vat_line], vat_line.amount
