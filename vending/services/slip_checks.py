"""Whether a slip is genuine, and whether its sale still stands."""

import re
from datetime import datetime
from typing import Any, Literal, NamedTuple

from sqlalchemy import select

from vending.errors import BadInput
from vending.services.utility import Utility
from vending.store.tables import sales
from vending.voucher import LONGEST_VOUCHER, check_voucher

# What mail and chat programs put into a long line when they break it.
_BREAKS = re.compile(r"[\s>\N{SOFT HYPHEN}\N{ZERO WIDTH SPACE}\N{WORD JOINER}]")
_VOUCHER = re.compile(r"eyJ[\w-]*+\.[\w-]++\.[\w-]+", re.ASCII)
_SIGNATURE_LENGTH = 86

Verdict = Literal["issued", "void", "unrecorded", "not_genuine"]


class SlipCheck(NamedTuple):
    verdict: Verdict
    claims: dict[str, Any] | None = None  # what was signed
    voided_at: datetime | None = None


def check_slip(utility: Utility, text: str) -> SlipCheck:
    """Text that is no whole voucher is refused, not called forged: it may be a bad scan."""
    voucher = _voucher_in(text)
    try:
        claims = check_voucher(voucher, utility.catalogue().public_keys)
    except BadInput as refusal:
        if refusal.code == "bad_voucher":
            raise
        if len(voucher.rpartition(".")[2]) < _SIGNATURE_LENGTH:
            message = "That is not a whole voucher: its end is cut off. Copy all of the text."
            raise BadInput("bad_voucher", message, "voucher") from None
        return SlipCheck("not_genuine")
    stored = select(sales.c.voucher, sales.c.voided_at).where(sales.c.id == claims["id"])
    with utility.db.read() as connection:
        sale = connection.execute(stored).first()
    if sale is None or sale.voucher != voucher:
        return SlipCheck("unrecorded", claims)
    return SlipCheck("void" if sale.voided_at else "issued", claims, sale.voided_at)


def _voucher_in(text: str) -> str:
    if len(text) > LONGEST_VOUCHER:
        return text
    joined = _BREAKS.sub("", text)
    return found[0] if (found := _VOUCHER.search(joined)) else joined
