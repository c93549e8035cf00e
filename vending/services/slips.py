"""What a slip says, line by line. The terminal and the pages each lay these lines out."""

import textwrap
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

from vending.amounts import currency_sign, fixed_text, kwh_text, money_label
from vending.services.sales import Sale
from vending.services.utility import Utility
from vending.sts.digits import grouped
from vending.tariffs.purchase import Purchase

KEY_CHANGE_WARNING = (
    "Your meter's key is changing. FIRST enter any tokens from older slips: they stop working "
    "after the change. THEN enter the key-change tokens, and last the rest. If you entered this "
    "key change before, skip it."
)
NO_TOKEN_NOTE = "No units were bought: this payment went to what the account owes."


class Line(NamedTuple):
    style: Literal["title", "centre", "notice", "token", "row", "total", "rule"]
    text: str = ""
    value: str = ""  # at the right of a row or a total


RULE = Line("rule")


def slip_lines(utility: Utility, sale: Sale, *, is_copy: bool = False) -> list[Line]:
    settings = utility.catalogue().settings
    lines = [Line("title", settings.name)]
    if settings.address:
        lines.append(Line("centre", settings.address))
    if settings.vat_number:
        lines.append(Line("centre", f"VAT number {settings.vat_number}"))
    is_taxed = settings.vat_number and sale.purchase.cents
    lines.append(Line("centre", "Tax invoice" if is_taxed else "Receipt"))
    if is_copy:
        lines.append(Line("title", "*** COPY ***"))
    if sale.voided_at:
        lines.append(Line("title", "*** VOID: this sale was reversed ***"))
    facts = {
        "Receipt": sale.receipt,
        "Date": f"{sale.sold_at.astimezone(utility.zone):%Y-%m-%d %H:%M}",
        "Vendor": sale.vendor_name,
        "Sold by": sale.operator,
        "Meter": sale.meter,
        "Customer": sale.customer,
        "Tariff": sale.tariff_code,
    }
    lines += [RULE, *(Line("row", label, value) for label, value in facts.items() if value)]
    lines += [RULE, *_token_lines(sale), RULE, *purchase_lines(sale.purchase, sale.currency)]
    return [*lines, Line("row", "Look-up code", sale.lookup_code)]


def purchase_lines(purchase: Purchase, currency: str) -> Iterator[Line]:
    """Where the money went, and where that leaves the month."""
    sign = currency_sign(currency)
    for block in purchase.blocks:
        text = f"{fixed_text(block.watt_hours, 3)} kWh at {sign}{block.price}"
        yield Line("row", text, money_label(block.cents, currency))
    for charge in purchase.charges:
        text = f"{charge.name} {charge.month or ''}".rstrip()
        yield Line("row", text, money_label(charge.cents, currency))
    yield Line("total", "Total", money_label(purchase.cents, currency))
    yield Line("row", "VAT included", money_label(purchase.vat_cents, currency))
    yield RULE
    if purchase.arrears_left_cents or any(line.kind == "arrears" for line in purchase.charges):
        yield Line("row", "Arrears still owed", money_label(purchase.arrears_left_cents, currency))
    yield Line("row", "Month to date", f"{kwh_text(purchase.counted_tenths)} kWh")
    if ahead := purchase.next_price:
        yield Line("row", f"Left before {sign}{ahead.price}", f"{kwh_text(ahead.after_tenths)} kWh")


def as_text(lines: Iterable[Line], width: int = 40) -> str:
    """For a printer with `width` characters to a line: 32 on a 58 mm roll, 48 on an 80 mm one."""
    return "\n".join(text.rstrip() for line in lines for text in _laid_out(line, width))


def _token_lines(sale: Sale) -> Iterator[Line]:
    kinds = [token.kind for token in sale.tokens]
    if "key_change" in kinds:
        yield Line("notice", KEY_CHANGE_WARNING)
    for at, token in enumerate(sale.tokens):
        label = {"key_change": "Key change", "credit": "Electricity", "free": "Free units"}
        count, place = kinds.count(token.kind), kinds[: at + 1].count(token.kind)
        text = label[token.kind] + (f" {place} of {count}" if count > 1 else "")
        yield Line("row", text, f"{kwh_text(token.tenths)} kWh" if token.tenths else "")
        yield Line("token", grouped(token.digits))
    if kinds.count("credit") > 1:
        yield Line("notice", f"Enter every token to get all {kwh_text(sale.purchase.tenths)} kWh.")
    if sale.purchase.cents and not sale.purchase.tenths:
        yield Line("notice", NO_TOKEN_NOTE)


def _laid_out(line: Line, width: int) -> list[str]:
    if line.style == "rule":
        return ["-" * width]
    if line.style in ("title", "centre", "token"):
        return [text.center(width) for text in textwrap.wrap(line.text, width)]
    if len(line.text) + len(line.value) < width:
        return [line.text + line.value.rjust(width - len(line.text))]
    values = [text.rjust(width) for text in textwrap.wrap(line.value, width)]
    return [*textwrap.wrap(line.text, width), *values]
