"""What will my money buy?"""

from fractions import Fraction

from flask import Blueprint, request
from flask.typing import ResponseReturnValue

from vending.errors import BadInput
from vending.reading import read_cents, read_decimal, read_tenths
from vending.services.explanations import explain, next_reset
from vending.services.quotes import Prospect, public_prospect, tariff_prospect
from vending.web.context import count_lookup, utility
from vending.web.pages.access import public
from vending.web.pages.forms import attempt, show, typed
from vending.web.pages.templating import catalogue

blueprint = Blueprint("customer", __name__)


@blueprint.route("/", methods=["GET", "POST"])
@public
def ask() -> ResponseReturnValue:
    """The form posts, to keep the look-up code out of URLs. A link may ask the rest by GET."""
    today, answer = utility().today(), None
    tariffs = {
        code: version.tariff.name
        for code, versions in sorted(catalogue().tariffs.items())
        if (version := versions.on(today))
    }
    if request.method == "POST" or typed("amount"):
        with attempt():
            answer = _answer(list(tariffs))
    return show(
        "customer.html", answer=answer, tariffs=tariffs, today=today, resets_on=next_reset(today)
    )


def _answer(tariff_codes: list[str]) -> dict[str, object]:
    if not (amount := typed("amount").strip()):
        raise BadInput("bad_amount", "Type how much you want to buy, such as 100.", "amount")
    if typed("unit") == "kwh":
        wanted_tenths = read_tenths(amount, "amount")
        prospect = _prospect(tariff_codes)
        purchase = prospect.buying(wanted_tenths)
    else:
        wanted_tenths, cents = None, read_cents(amount)
        prospect = _prospect(tariff_codes)
        purchase = prospect.paying(cents)
    why = explain(prospect, purchase, catalogue().versions(prospect.prices.tariff.code))
    return {"prospect": prospect, "purchase": purchase, "why": why, "wanted_tenths": wanted_tenths}


def _prospect(tariff_codes: list[str]) -> Prospect:
    lookup_code = request.form.get("lookup_code", "").strip()
    if meter := typed("meter").strip():
        count_lookup()
        return public_prospect(utility(), meter, lookup_code)
    if lookup_code:
        raise BadInput("bad_meter", "Type the meter number that the look-up code is for.", "meter")
    code = typed("tariff") or (tariff_codes[0] if len(tariff_codes) == 1 else "")
    if not code:
        either = "Type your meter number, or choose" if catalogue().settings.meter_lookups else ""
        raise BadInput("bad_tariff", f"{either or 'Choose'} your tariff.", "tariff")
    bought_kwh = read_decimal(typed("bought_kwh").strip() or "0", "bought_kwh")
    return tariff_prospect(utility(), code, Fraction(bought_kwh))
