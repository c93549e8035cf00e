"""The public bill calculator. Its address holds the tiers, so a calculation can be shared."""

from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from itertools import cycle
from urllib.parse import urlencode

from flask import Blueprint, redirect, request, url_for
from flask.typing import ResponseReturnValue
from markupsafe import Markup

from vending.amounts import currency_sign, price_text
from vending.charts import BLOCK_COLOURS, GREY, Unit, row_chart
from vending.errors import BadInput
from vending.months import days_in, month_of
from vending.reading import read_whole
from vending.tariffs.files import load_tariff, validated
from vending.tariffs.model import Tariff
from vending.tariffs.prices import price_list
from vending.web.context import utility
from vending.web.pages.access import public
from vending.web.pages.forms import attempt, show, typed
from vending.web.pages.templating import catalogue
from vending.workshop import Bill, Usage, bill
from vending.workshop.figures import trimmed
from vending.workshop.rates import BillingTariff
from vending.workshop.tables import shown
from vending.workshop.typed import read_optional, read_quantity

blueprint = Blueprint("calculator", __name__)
MOST_TIERS = 20
_FIRST_KWH = "450"


@blueprint.get("/calculator")
@public
def calculator() -> ResponseReturnValue:
    today = utility().today()
    in_force = {code: each.on(today) for code, each in sorted(catalogue().tariffs.items())}
    offered = {code: version.tariff for code, version in in_force.items() if version}
    if typed("tiers"):
        fields = request.args.to_dict()
    else:
        chosen = offered.get(typed("tariff")) or next(iter(offered.values()), None)
        fields = _fields_of(chosen or load_tariff("bvm-domestic")) | request.args.to_dict()
    tiers = read_whole(fields["tiers"], "tiers", 1, MOST_TIERS)
    if change := fields.pop("change", None):
        fields["tiers"] = str(min(MOST_TIERS, tiers + 1) if change == "add" else max(1, tiers - 1))
        return redirect(f"{url_for('.calculator')}?{urlencode(fields | {'editing': 1})}#tiers")
    result = None
    if not typed("editing"):
        with attempt():
            usage = Usage(_required(fields, "kwh", "the units used"))
            result = bill(_tariff_of(fields, tiers), usage)
    return show(
        "calculator.html",
        fields=fields,
        tiers=tiers,
        most_tiers=MOST_TIERS,
        offered=offered,
        bill=result,
        chart=result and _chart(result),
        shown=shown,
    )


def _fields_of(tariff: Tariff) -> dict[str, str]:
    """This month's prices, with any levies in them."""
    today = utility().today()
    vat = 1 if tariff.prices_include_vat else 1 + Fraction(tariff.vat_percent) / 100
    days = days_in(month_of(today))
    fixed = sum(each.amount * (days if each.per == "day" else 1) for each in tariff.fixed_charges)
    fields = {
        "kwh": _FIRST_KWH,
        "tiers": str(len(tariff.blocks)),
        "fixed_charge": price_text(Decimal(fixed)),
        "vat_percent": f"{tariff.vat_percent:f}",
        "vat_included": "yes" * tariff.prices_include_vat,
    }
    for rate in price_list(tariff, today.month).rates:
        fields[f"price_{rate.block}"] = price_text(trimmed(rate.total_cents / 100 / vat, 8))
        if rate.up_to_kwh:
            fields[f"limit_{rate.block}"] = f"{trimmed(rate.up_to_kwh, 8):f}"
    return fields


def _tariff_of(fields: Mapping[str, str], tiers: int) -> BillingTariff:
    blocks: list[dict[str, Decimal]] = []
    for tier in range(1, tiers + 1):
        block = {"price": _required(fields, f"price_{tier}", f"the price of tier {tier}")}
        if tier < tiers:
            block["up_to_kwh"] = _required(fields, f"limit_{tier}", f"where tier {tier} ends")
            if block["up_to_kwh"] <= (start := blocks[-1]["up_to_kwh"] if blocks else 0):
                message = f"Tier {tier} starts at {start} kWh. Make it end above that."
                raise BadInput("bad_limit", message, f"limit_{tier}")
        blocks.append(block)
    fixed = read_optional(fields.get("fixed_charge"), "fixed_charge")
    vat_percent = read_optional(fields.get("vat_percent"), "vat_percent") or 0
    if vat_percent > 100:
        raise BadInput("bad_vat_percent", "VAT is a percentage from 0 to 100.", "vat_percent")
    document = {
        "currency": catalogue().currency,
        "blocks": blocks,
        "fixed_charges": [{"name": "Fixed charge", "amount": fixed}] if fixed else [],
        "vat_percent": vat_percent,
        "prices_include_vat": bool(fields.get("vat_included")),
    }
    return validated(BillingTariff, document)


def _required(fields: Mapping[str, str], name: str, what: str) -> Decimal:
    if not fields.get(name, "").strip():
        raise BadInput(f"bad_{name}", f"Fill in {what}.", name)
    return read_quantity(fields[name], name)


def _chart(result: Bill) -> Markup:
    paints = cycle(BLOCK_COLOURS)
    labels = [
        f"{line.name.replace('Block', 'Tier')}: {shown(line.quantity)} kWh"
        if line.kind == "energy"
        else line.name
        for line in result.lines
    ]
    return row_chart(
        "The cost by tier",
        labels,
        {"": [line.amount for line in result.lines]},
        Unit(currency_sign(result.currency), places=2),
        [next(paints) if line.kind == "energy" else GREY for line in result.lines],
    )
