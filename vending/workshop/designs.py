"""Designing a block tariff: scale a shape of prices until it yields the revenue wanted."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import Literal, NamedTuple

from vending.errors import BadInput
from vending.tariffs.files import tariff_from
from vending.tariffs.model import Tariff
from vending.workshop.consumption import BlockTotals, Consumption
from vending.workshop.figures import rounded, trimmed
from vending.workshop.limits import check_limits, limit_warnings, propose_limits
from vending.workshop.rates import billable
from vending.workshop.revenue import Takings, limits_of, takings, with_blocks

Number = Decimal | int
_NOTABLE_ROUNDING = Fraction(1, 1000)  # of the target


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The choices behind a design. Terms that are left out follow the current tariff."""

    current: Tariff | Decimal | None = None  # a tariff, or a flat price
    # The target: at most one of these. With none, it is the current revenue.
    revenue: Number | None = None
    flat_price: Number | None = None
    increase_percent: Number | None = None
    limits_kwh: Sequence[Number] | Literal["current"] | None = None
    blocks: int | None = None  # how many to propose, without limits
    shape_percent: Sequence[Number] | None = None
    decimals: int = 4
    free_kwh: Number | None = None  # a month
    fixed_charge: Number | None = None  # a month
    vat_percent: Number | None = None  # that the prices include
    currency: str | None = None
    code: str | None = None
    name: str | None = None
    effective_from: date | None = None


class DesignedBlock(NamedTuple):
    up_to_kwh: Fraction | None
    kwh: Fraction
    shape_percent: Fraction
    first_revenue: Fraction  # of the shape, before it is scaled
    exact_price: Fraction
    price: Decimal  # as published
    old_price: Fraction | None  # if one price covered the whole block


@dataclass(frozen=True)
class Design:
    tariff: Tariff  # ready for `vending tariff add`
    consumption: Consumption | BlockTotals
    target: Fraction
    flat_price: Fraction  # that the shape is drawn around
    blocks: tuple[DesignedBlock, ...]
    # These two have their limits for the consumption's period, which may be a year.
    before: Tariff
    after: Tariff
    has_current: bool  # if not, `before` is the one price that would yield the target
    takings: Takings  # at the published prices
    warnings: tuple[str, ...]

    @property
    def revenue(self) -> Fraction:
        return self.takings.revenue

    @property
    def rounding_effect(self) -> Fraction:
        return self.revenue - self.target


def design(consumption: Consumption | BlockTotals, plan: Plan) -> Design:
    if not consumption.kwh:
        raise BadInput("no_energy", "The consumption adds up to 0 kWh. Check the figures.", "file")
    if not 1 <= plan.decimals <= 8:
        raise BadInput("bad_decimals", "Publish prices to between 1 and 8 decimals.", "decimals")
    terms = _terms(plan)
    current = _current(plan, terms, consumption.months)
    target = _target(plan, current, consumption)
    limits_kwh, limit_notes = _limits(plan, current, consumption)
    ones = [Decimal(1)] * (len(limits_kwh) + 1)
    unpriced = takings(with_blocks(terms, limits_kwh, ones), consumption)
    if plan.shape_percent is None and current and limits_kwh == limits_of(current):
        shape = _current_shape(current, unpriced.paid_kwh)
    else:
        shape = _shape(plan, len(ones))
    for_energy = target - unpriced.fixed
    weights = [1 + percent / 100 for percent in shape]
    weighted_kwh = [kwh * weight for kwh, weight in zip(unpriced.paid_kwh, weights, strict=True)]
    if for_energy <= 0:
        message = f"The fixed charges alone yield {rounded(unpriced.fixed, 2):,f}, which meets the "
        raise BadInput("bad_target", f"{message}target. Lower them, or raise it.", "fixed_charge")
    if not any(weighted_kwh):
        message = "Every kWh would be free, so no price can meet the target. Give fewer free units."
        raise BadInput("bad_target", message, "free_kwh")
    flat_price = for_energy / sum(unpriced.paid_kwh)
    exact_prices = [weight * for_energy / sum(weighted_kwh) for weight in weights]
    prices = [rounded(price, plan.decimals) for price in exact_prices]
    if any(exact and not price for exact, price in zip(exact_prices, prices, strict=True)):
        message = f"To {plan.decimals} decimals a price is 0. Use more, or a higher target."
        raise BadInput("bad_decimals", message, "decimals")

    after = with_blocks(terms, limits_kwh, prices)
    before = current or _flat(terms, rounded(target / consumption.kwh, 8))
    blocks = tuple(
        DesignedBlock(
            up_to_kwh=end,
            kwh=unpriced.paid_kwh[at],
            shape_percent=shape[at],
            first_revenue=weighted_kwh[at] * flat_price,
            exact_price=exact_prices[at],
            price=prices[at],
            old_price=_one_price(before, start or Fraction(0), end),
        )
        for at, (start, end) in enumerate(pairwise([None, *limits_kwh, None]))
    )
    monthly_kwh = [Fraction(trimmed(limit / consumption.months)) for limit in limits_kwh]
    tariff = tariff_from(with_blocks(terms, monthly_kwh, prices).model_dump(exclude_none=True))
    taken = takings(after, consumption)
    warnings = (
        *consumption.warnings,
        *limit_notes,
        *limit_warnings(consumption, limits_kwh),
        *_price_warnings(blocks, taken.revenue / target - 1),
        *_assumptions(consumption, before, after),
    )
    return Design(
        tariff,
        consumption,
        target,
        flat_price,
        blocks,
        before,
        after,
        bool(current),
        taken,
        warnings,
    )


def _terms(plan: Plan) -> Tariff:
    """The new tariff but for its blocks."""
    document: dict[str, object] = {"code": "designed", "name": "Designed tariff"}
    document |= {"prices_include_vat": True, "vat_percent": 0}
    if isinstance(plan.current, Tariff):
        if plan.vat_percent is not None or plan.currency:
            message = "The VAT and currency are those of the current tariff. Leave them out."
            raise BadInput("bad_plan", message, "vat_percent")
        sold = billable(plan.current).for_sale()
        document = sold.model_dump(exclude={"seasons", "effective_from"}, exclude_none=True)
    for key in ("code", "name", "currency", "vat_percent", "effective_from"):
        if (value := getattr(plan, key)) is not None:
            document[key] = value
    if plan.free_kwh is not None:
        old = plan.current.free_basic if isinstance(plan.current, Tariff) else None
        free = {
            "kwh": plan.free_kwh,
            "counts_toward_blocks": bool(old and old.counts_toward_blocks),
        }
        document["free_basic"] = free if plan.free_kwh else None
    if plan.fixed_charge is not None:
        charges = plan.current.fixed_charges if isinstance(plan.current, Tariff) else ()
        # One charge keeps its name and terms: only its amount changes.
        kept = charges[0].model_dump() if len(charges) == 1 else {"name": "Fixed charge"}
        charge = kept | {"amount": plan.fixed_charge, "per": "month"}
        document["fixed_charges"] = [charge] if plan.fixed_charge else []
    return tariff_from(document | {"blocks": [{"price": 1}]})


def _flat(terms: Tariff, price: Decimal) -> Tariff:
    plain = {"name": f"A flat price of {price.normalize():f}", "free_basic": None}
    return with_blocks(terms.model_copy(update=plain | {"fixed_charges": ()}), [], [price])


def _current(plan: Plan, terms: Tariff, months: int) -> Tariff | None:
    if not isinstance(tariff := plan.current, Tariff):
        if tariff is not None and tariff <= 0:
            raise BadInput("bad_current", "The current price must be above 0.", "current")
        return None if tariff is None else _flat(terms, Decimal(tariff))
    limits_kwh = [limit * months for limit in limits_of(tariff)]
    return with_blocks(tariff, limits_kwh, [block.price for block in tariff.blocks])


def _target(plan: Plan, current: Tariff | None, consumption: Consumption | BlockTotals) -> Fraction:
    if sum(each is not None for each in (plan.revenue, plan.flat_price, plan.increase_percent)) > 1:
        message = "Give one target: a revenue, a flat price, or an increase on the current revenue."
        raise BadInput("bad_target", message, "revenue")
    # Worked out whatever the target, so that a tariff that cannot be compared is refused now.
    current_revenue = takings(current, consumption).revenue if current else None
    if plan.revenue is not None:
        target = Fraction(plan.revenue)
    elif plan.flat_price is not None:
        target = Fraction(plan.flat_price) * consumption.kwh
    elif current_revenue is not None:
        target = current_revenue * (1 + Fraction(plan.increase_percent or 0) / 100)
    else:
        message = "There is no revenue to aim at. Give --current, --revenue or --flat-price."
        raise BadInput("bad_target", message, "revenue")
    if target <= 0:
        raise BadInput("bad_target", "The target must be above 0. Raise it.", "revenue")
    return target


def _limits(
    plan: Plan, current: Tariff | None, consumption: Consumption | BlockTotals
) -> tuple[list[Fraction], list[str]]:
    if isinstance(plan.limits_kwh, str):
        if not current:
            message = "There is no current tariff whose limits could be kept. Give --current."
            raise BadInput("bad_limits", message, "limits")
        return limits_of(current), []
    if plan.limits_kwh is not None:
        if plan.blocks not in (None, len(plan.limits_kwh) + 1):
            message = "Give the limits or the number of blocks to propose, and not both."
            raise BadInput("bad_limits", message, "limits")
        limits_kwh = [Fraction(trimmed(Fraction(limit), 6)) for limit in plan.limits_kwh]
        check_limits(limits_kwh)
        return limits_kwh, []
    if isinstance(consumption, BlockTotals):
        if plan.blocks not in (None, len(consumption.paid_kwh)):
            message = "Block totals have their own limits. Leave out the number of blocks."
            raise BadInput("bad_blocks", message, "blocks")
        return list(consumption.limits_kwh), []
    wanted = len(plan.shape_percent or range(5)) if plan.blocks is None else plan.blocks
    limits_kwh = propose_limits(consumption, wanted)
    if (count := len(limits_kwh) + 1) == wanted:
        return limits_kwh, []
    fewer = f"So many use the same that {wanted} equal groups make only {count} blocks."
    if plan.shape_percent and len(plan.shape_percent) != count:
        raise BadInput("bad_shape", f"{fewer} Give the limits, or a shorter shape.", "shape")
    return limits_kwh, [fewer]


def _shape(plan: Plan, count: int) -> list[Fraction]:
    if plan.shape_percent is None:
        # Evenly from -10% to +10%.
        return [Fraction(10 * (2 * at - count + 1), max(count - 1, 1)) for at in range(count)]
    shape = list(map(Fraction, plan.shape_percent))
    if len(shape) != count:
        message = f"There are {count} blocks and {len(shape)} percentages in the shape. "
        raise BadInput("bad_shape", f"{message}Give one for each block.", "shape")
    if min(shape) < -100 or shape[-1] == -100:
        message = "No price can be negative, nor the last one 0. Keep the shape above -100."
        raise BadInput("bad_shape", message, "shape")
    return shape


def _current_shape(current: Tariff, paid_kwh: Sequence[Fraction]) -> list[Fraction]:
    prices = [Fraction(block.price) for block in current.blocks]
    revenue = sum(price * kwh for price, kwh in zip(prices, paid_kwh, strict=True))
    flat_price = revenue / sum(paid_kwh) if revenue else prices[-1] or 1
    return [100 * (price / flat_price - 1) for price in prices]


def _one_price(tariff: Tariff, start_kwh: Fraction, end_kwh: Fraction | None) -> Fraction | None:
    ahead = [limit for limit in limits_of(tariff) if limit > start_kwh]
    if tariff.seasons or (ahead and (end_kwh is None or ahead[0] < end_kwh)):
        return None
    return Fraction(tariff.blocks[-len(ahead) - 1].price)


def _price_warnings(blocks: Sequence[DesignedBlock], missed_share: Fraction) -> Iterator[str]:
    for number, (low, high) in enumerate(pairwise(blocks), 1):
        if low.price == high.price:
            yield f"Blocks {number} and {number + 1} have one price, so their limit does nothing."
    if abs(missed_share) > _NOTABLE_ROUNDING:
        yield (
            f"Rounding the prices moves the revenue by {rounded(100 * missed_share, 2):+f}%. "
            "More decimals would bring it nearer to the target."
        )


def _assumptions(
    consumption: Consumption | BlockTotals, before: Tariff, after: Tariff
) -> Iterator[str]:
    if consumption.months > 1:
        yield (
            f"The figures cover {consumption.months} months and the tariff's limits are monthly. "
            "The design takes use to be even from month to month."
        )
    if before.seasons:
        yield "The current tariff has seasons. The new one has the same prices all year."
    if isinstance(consumption, BlockTotals):
        if before.fixed_charges or after.fixed_charges:
            yield "Block totals count no customers, so fixed charges are left out of the revenue."
        if after.free_basic and not consumption.free_kwh:
            yield "The block totals have no column free_kwh, so all their kWh count as paid for."
    elif after.free_basic and not any(group.indigent for group in consumption.groups):
        yield "No customer is marked indigent, so no free units are counted."
