"""A tariff's terms in words, for people who do not read tariff files."""

import calendar
from decimal import Decimal
from fractions import Fraction

from vending.amounts import currency_sign, exact_text, price_text
from vending.tariffs.model import FixedCharge, FreeBasic, Levy, Tariff

_ROUNDINGS = {"up": "Up to 0.1 kWh", "down": "Down to 0.1 kWh", "nearest": "To the nearest 0.1 kWh"}


def terms_of(tariff: Tariff) -> dict[str, str]:
    """Everything but the blocks, by heading. Amounts are as customers pay them, with VAT."""
    carry = "the month's total" if tariff.carry_remainder else "each sale alone"
    terms = {
        "Name": tariff.name,
        "VAT": f"{_plain(tariff.vat_percent)}%",
        "Rounding": f"{_ROUNDINGS[tariff.rounding]}, {carry}",
        "Free units": _free_units(tariff.free_basic) if tariff.free_basic else "None",
    }
    terms |= {f"Charge: {each.name}": _charge(tariff, each) for each in tariff.fixed_charges}
    terms |= {f"Levy: {each.name}": _levy(tariff, each) for each in tariff.levies}
    for season in tariff.seasons:
        prices = ", ".join(_taxed(tariff, price) for price in season.prices)
        months = ", ".join(calendar.month_abbr[month] for month in season.months)
        terms[f"Season: {season.name}"] = f"{prices} by block, in {months}"
    return terms


def kwh_range(from_kwh: Fraction | Decimal, up_to_kwh: Fraction | Decimal | None) -> str:
    start, end = (_plain(_decimal(kwh or Decimal(0))) for kwh in (from_kwh, up_to_kwh))
    if up_to_kwh is None:
        return f"Over {start}" if from_kwh else "All"
    return f"{start} to {end}"


def price_label(price: Fraction | Decimal | str, currency: str) -> str:
    """With its significant decimals, up to eight."""
    return currency_sign(currency) + price_text(_decimal(price))


def _free_units(free: FreeBasic) -> str:
    bands = [
        f"{_plain(band.kwh)} kWh where the average is "
        f"{'under' if band.up_to_kwh is None else 'up to'} {_plain(band.limit_kwh)}"
        for band in free.by_average
    ]
    text = "; ".join(bands) if free.kwh is None else f"{_plain(free.kwh)} kWh a month"
    return text + (", counted toward the blocks" if free.counts_toward_blocks else "")


def _charge(tariff: Tariff, charge: FixedCharge) -> str:
    parts = [f"{_taxed(tariff, charge.amount)} a {charge.per}"]
    if charge.max_share_percent < 100:
        parts.append(f"at most {_plain(charge.max_share_percent)}% of a payment")
    if charge.carry_months is not None:
        parts.append(f"earlier months collected: {charge.carry_months}")
    if charge.indigent_exempt:
        parts.append("indigent accounts exempt")
    return ", ".join(parts)


def _levy(tariff: Tariff, levy: Levy) -> str:
    if levy.per_kwh is None:
        text = f"{_plain(levy.percent or Decimal(0))}% of the energy price"
    else:
        per_kwh = tariff.with_vat(levy.per_kwh) if levy.taxed else levy.per_kwh
        text = f"{price_label(per_kwh, tariff.currency)} a kWh"
    return text if levy.taxed else f"{text}, free of VAT"


def _taxed(tariff: Tariff, amount: Decimal) -> str:
    return price_label(tariff.with_vat(amount), tariff.currency)


def _decimal(number: Fraction | Decimal | str) -> Decimal:
    return Decimal(exact_text(Fraction(number), 8))


def _plain(number: Decimal) -> str:
    return f"{number.normalize():f}"
