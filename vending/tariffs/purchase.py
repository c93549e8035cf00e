"""What a payment buys. Quotes and sales are both priced by `price_payment`."""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal, NamedTuple

from vending.amounts import BASIS_POINTS, apportion, apportion_counts, half_up, money_label
from vending.errors import BadInput
from vending.tariffs.charges import Due, one_months_charges
from vending.tariffs.model import Tariff
from vending.tariffs.prices import PriceList, Rate, vat_share_of

_ZERO = Fraction(0)


@dataclass(frozen=True)
class Standing:
    """Where an account stands before a payment."""

    position_kwh: Fraction = _ZERO  # exact: 503.275...
    counted_tenths: int = 0  # the units issued for that position: 503.3
    free_tenths: int = 0  # due now
    dues: tuple[Due, ...] = ()
    arrears_cents: int = 0
    arrears_share_basis_points: int = 0


class BlockLine(NamedTuple):
    block: int
    watt_hours: int
    price: str
    cents: int
    vat_cents: int


class ChargeLine(NamedTuple):
    kind: Literal["arrears", "fixed", "levy"]
    name: str
    month: str | None  # that a fixed charge is for
    cents: int
    vat_cents: int


class NextPrice(NamedTuple):
    after_tenths: int
    price: str


class Purchase(NamedTuple):
    cents: int
    vat_cents: int
    tenths: int
    free_tenths: int
    blocks: tuple[BlockLine, ...]
    charges: tuple[ChargeLine, ...]
    from_kwh: Fraction  # the position once any free units have been counted
    position_kwh: Fraction
    counted_tenths: int
    arrears_left_cents: int
    next_price: NextPrice | None


def standard_standing(tariff: Tariff, month: str, position_kwh: Fraction) -> Standing:
    """An account known only by its position. One month's charges are due at position 0."""
    dues = () if position_kwh else one_months_charges(tariff, month)
    return Standing(position_kwh, _round_tenths(tariff, position_kwh), dues=dues)


def price_payment(prices: PriceList, standing: Standing, cents: int) -> Purchase:
    """A payment of 0 takes the free units alone."""
    purchase = _price(prices, standing, cents)
    all_to_arrears = standing.arrears_cents and standing.arrears_share_basis_points == BASIS_POINTS
    if cents and not purchase.tenths and not all_to_arrears:
        paid, least = (
            money_label(amount, prices.tariff.currency)
            for amount in (cents, _least_that_buys_cents(prices, standing))
        )
        after = " once what is owed has come off" if _deductions(standing, cents) else ""
        message = f"{paid} buys no units{after}. Pay at least {least}."
        raise BadInput("amount_buys_nothing", message, "amount")
    return purchase


def payment_for(prices: PriceList, standing: Standing, tenths: int) -> int:
    """The cents to pay for at least these units: their bill rounded up, and what is deducted."""
    position_kwh, counted_tenths = _start(prices.tariff, standing)
    if prices.tariff.carry_remainder:
        # Non-zero only after a new version changed the rounding in mid-month.
        tenths += max(0, counted_tenths - _round_tenths(prices.tariff, position_kwh))
    energy_cents = math.ceil(prices.cost_cents(position_kwh, Fraction(tenths, 10)))
    return _payment_leaving(standing, max(1, energy_cents))


def dues_after(dues: Sequence[Due], purchase: Purchase) -> tuple[Due, ...]:
    paid = {(line.name, line.month): line.cents for line in purchase.charges}
    return tuple(
        replace(due, paid_cents=due.paid_cents + paid.get((due.name, due.month), 0)) for due in dues
    )


def _price(prices: PriceList, standing: Standing, cents: int) -> Purchase:
    deductions = _deductions(standing, cents)
    energy_cents = cents - sum(taken for _, taken in deductions)
    from_kwh, counted_tenths = _start(prices.tariff, standing)
    bought = prices.spend(from_kwh, Fraction(energy_cents))
    position_kwh = sum((kwh for _, kwh in bought), from_kwh)
    if not prices.tariff.carry_remainder:
        tenths = _round_tenths(prices.tariff, position_kwh - from_kwh)
        position_kwh = from_kwh + Fraction(tenths, 10)
    elif bought:
        tenths = max(0, _round_tenths(prices.tariff, position_kwh) - counted_tenths)
    else:
        tenths = 0
    blocks, charges, vat_cents = _lines(prices, deductions, bought, energy_cents)
    arrears_cents = sum(taken for due, taken in deductions if due is None)
    return Purchase(
        cents=cents,
        vat_cents=vat_cents,
        tenths=tenths,
        free_tenths=standing.free_tenths,
        blocks=blocks,
        charges=charges,
        from_kwh=from_kwh,
        position_kwh=position_kwh,
        counted_tenths=counted_tenths + tenths,
        arrears_left_cents=standing.arrears_cents - arrears_cents,
        next_price=_next_price(prices, position_kwh),
    )


def _start(tariff: Tariff, standing: Standing) -> tuple[Fraction, int]:
    free = standing.free_tenths
    if free and tariff.free_basic and tariff.free_basic.counts_toward_blocks:
        return standing.position_kwh + Fraction(free, 10), standing.counted_tenths + free
    return standing.position_kwh, standing.counted_tenths


def _round_tenths(tariff: Tariff, kwh: Fraction) -> int:
    if tariff.rounding == "nearest":
        return half_up(kwh, 10)
    tenths, rest = divmod(kwh.numerator * 10, kwh.denominator)
    return tenths + 1 if rest and tariff.rounding == "up" else tenths


def _deductions(standing: Standing, cents: int) -> list[tuple[Due | None, int]]:
    """What comes off a payment: arrears (None), then fixed charges. Shares round down."""
    share_cents = cents * standing.arrears_share_basis_points // BASIS_POINTS
    arrears_cents = min(standing.arrears_cents, share_cents)
    deductions: list[tuple[Due | None, int]] = [(None, arrears_cents)] if arrears_cents else []
    if standing.dues:
        left_cents, taken_by_name = cents - arrears_cents, Counter[str]()
        for due in standing.dues:
            cap_cents = int(cents * due.max_share_percent // 100) - taken_by_name[due.name]
            if (taken := min(due.owed_cents, cap_cents, left_cents)) > 0:
                deductions.append((due, taken))
                taken_by_name[due.name] += taken
                left_cents -= taken
    return deductions


def _lines(
    prices: PriceList,
    deductions: Sequence[tuple[Due | None, int]],
    bought: Sequence[tuple[Rate, Fraction]],
    energy_cents: int,
) -> tuple[tuple[BlockLine, ...], tuple[ChargeLine, ...], int]:
    """The slip's lines and their VAT. Each total is rounded once, then shared among its lines."""
    levies = prices.tariff.levies if bought else ()
    exact = [rate.energy_cents * kwh for rate, kwh in bought]
    exact += [
        sum((rate.levy_cents[i] * kwh for rate, kwh in bought), _ZERO) for i in range(len(levies))
    ]
    amounts = apportion(energy_cents, exact) + [taken for _, taken in deductions]

    shares = [prices.vat_share] * len(bought)
    shares += [prices.vat_share if levy.taxed else _ZERO for levy in levies]
    shares += [vat_share_of(Fraction(due.vat_percent)) if due else _ZERO for due, _ in deductions]
    vat_cents, line_vats = _vat_in(amounts, shares)

    money = zip(amounts, line_vats, strict=True)
    blocks = [
        BlockLine(rate.block, half_up(kwh, 1000), rate.price, *next(money)) for rate, kwh in bought
    ]
    levy_lines = [ChargeLine("levy", levy.name, None, *next(money)) for levy in levies]
    owed_lines = [
        ChargeLine("fixed", due.name, due.month, *next(money))
        if due
        else ChargeLine("arrears", "Arrears", None, *next(money))
        for due, _ in deductions
    ]
    return tuple(blocks), (*owed_lines, *levy_lines), vat_cents


def _vat_in(amounts: Sequence[int], shares: Sequence[Fraction]) -> tuple[int, list[int]]:
    """The VAT in all of these amounts, rounded once, and each one's part of it."""
    unit = math.lcm(*[share.denominator for share in shares])
    counts = [
        cents * share.numerator * (unit // share.denominator)
        for cents, share in zip(amounts, shares, strict=True)
    ]
    vat_cents = half_up(Fraction(sum(counts), unit))
    return vat_cents, apportion_counts(vat_cents, counts, unit)


def _next_price(prices: PriceList, position_kwh: Fraction) -> NextPrice | None:
    rate, room_kwh = next(prices.rates_from(position_kwh))
    if room_kwh is None:
        return None
    room_tenths = room_kwh.numerator * 10 // room_kwh.denominator
    return NextPrice(room_tenths, prices.rates[rate.block].price)


def _least_that_buys_cents(prices: PriceList, standing: Standing) -> int:
    owing_nothing = replace(standing, dues=(), arrears_cents=0)
    enough_cents = payment_for(prices, owing_nothing, 1)
    energy_cents = _least(
        enough_cents, lambda cents: _price(prices, owing_nothing, cents).tenths > 0
    )
    return _payment_leaving(standing, energy_cents)


def _payment_leaving(standing: Standing, energy_cents: int) -> int:
    """The least payment that leaves this much for energy."""

    def leaves_enough(cents: int) -> bool:
        return cents - sum(taken for _, taken in _deductions(standing, cents)) >= energy_cents

    owed_cents = standing.arrears_cents + sum(max(0, due.owed_cents) for due in standing.dues)
    cents = _least(energy_cents + owed_cents, leaves_enough)
    if len(_deductions(standing, cents)) < 2:
        return cents
    # Two shares can step up on the same cent, so a slightly smaller payment may do as well.
    return next(filter(leaves_enough, range(max(1, cents - 100), cents + 1)))


def _least(enough_cents: int, holds: Callable[[int], bool]) -> int:
    return bisect_left(range(enough_cents), True, key=holds)
