"""Checking a slip's voucher."""

from typing import cast

from pydantic import ConfigDict, with_config
from typing_extensions import TypedDict

from vending.services.slip_checks import Verdict, check_slip
from vending.store.columns import time_text
from vending.web.api.requests import text_body
from vending.web.api.routes import Routes
from vending.web.context import utility

routes = Routes()


@with_config(ConfigDict(extra="forbid"))
class CheckRequest(TypedDict):
    voucher: str


class VoucherClaims(TypedDict):
    """What the utility signed. `v` is the voucher's format version."""

    v: int
    id: str
    meter: str
    time: str
    amount: str
    currency: str
    kwh: str
    free_kwh: str
    tokens: list[str]


class CheckDocument(TypedDict):
    """Only the status `issued` is a sale that stands.

    `unrecorded` has a good signature, but the utility's books hold no such sale.
    """

    genuine: bool
    status: Verdict
    voided_at: str | None
    claims: VoucherClaims | None


@routes.add("POST", "/v1/voucher-checks", "anyone", body=CheckRequest)
def check_a_voucher() -> CheckDocument:
    """Say whether a voucher is genuine, and whether its sale was voided.

    It changes nothing. It is a POST because a voucher holds token digits, which no URL may.
    """
    check = check_slip(utility(), text_body(CheckRequest)["voucher"])
    return {
        "genuine": check.claims is not None,
        "status": check.verdict,
        "voided_at": time_text(check.voided_at) if check.voided_at else None,
        "claims": cast(VoucherClaims | None, check.claims),
    }
