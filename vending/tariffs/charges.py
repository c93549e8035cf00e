"""Fixed charges: how they fall due, at the price of their own time, and stay due until paid."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction

from vending.amounts import half_up
from vending.months import add_months, days_in, month_of
from vending.tariffs.model import FixedCharge, Tariff
from vending.tariffs.versions import Versions


@dataclass(frozen=True)
class Due:
    """One fixed charge for one month, with the terms that it fell due on."""

    name: str
    month: str
    # Exact, with VAT. Days are added up before rounding, so buying often costs no more.
    accrued: Decimal
    paid_cents: int
    vat_percent: Decimal
    max_share_percent: Decimal
    collect_until: str | None  # the last month in which it is collected

    @property
    def owed_cents(self) -> int:
        return half_up(Fraction(self.accrued), 100) - self.paid_cents


def accrue(
    dues: Sequence[Due],
    versions: Versions,
    *,
    registered_on: date,
    charged_through: date,
    today: date,
    is_indigent: Callable[[date], bool],
) -> tuple[Due, ...]:
    """What is due today, oldest first, given what was due on `charged_through`.

    A monthly charge falls due on the 1st, and on the day of registration.
    """
    owed = {(due.month, due.name): due for due in dues}
    days_to_charge = (today - charged_through).days if versions.has_fixed_charges else 0
    for days_on in range(1, days_to_charge + 1):
        day = charged_through + timedelta(days_on)
        if (version := versions.on(day)) is None:
            continue
        for charge in version.tariff.fixed_charges:
            falls_due = charge.per == "day" or day.day == 1 or day == registered_on
            if falls_due and not (charge.indigent_exempt and is_indigent(day)):
                due = _due(version.tariff, charge, month_of(day), 1)
                if earlier := owed.get((due.month, due.name)):
                    accrued = earlier.accrued + due.accrued
                    due = replace(due, accrued=accrued, paid_cents=earlier.paid_cents)
                owed[due.month, due.name] = due
    return _still_open(owed.values(), month_of(today))


def one_months_charges(tariff: Tariff, month: str) -> tuple[Due, ...]:
    return tuple(
        _due(tariff, charge, month, days_in(month) if charge.per == "day" else 1)
        for charge in tariff.fixed_charges
    )


def _due(tariff: Tariff, charge: FixedCharge, month: str, times: int) -> Due:
    until = None if charge.carry_months is None else add_months(month, charge.carry_months)
    accrued = tariff.with_vat(charge.amount) * times
    return Due(charge.name, month, accrued, 0, tariff.vat_percent, charge.max_share_percent, until)


def _still_open(dues: Iterable[Due], month: str) -> tuple[Due, ...]:
    # This month's stay even when paid: more days may be added to their exact total.
    kept = [
        due
        for due in dues
        if due.month >= month or (due.owed_cents > 0 and month <= (due.collect_until or month))
    ]
    return tuple(sorted(kept, key=lambda due: due.month))
