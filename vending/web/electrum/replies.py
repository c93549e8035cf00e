"""What each reply adds to its envelope."""

import textwrap
from collections.abc import Iterable

from vending.services.accounts import Visit
from vending.services.catalogue import Catalogue, Settings
from vending.services.electrum.requests import Lookup, key_name
from vending.services.fault_reports import FaultReport
from vending.services.key_history import ChangeRecord
from vending.services.quotes import Prospect
from vending.services.sales import Sale, SlipToken
from vending.services.slips import KEY_CHANGE_WARNING, NO_TOKEN_NOTE
from vending.sts.amount import exact_amounts
from vending.tariffs.purchase import Purchase
from vending.web.electrum.lines import money, purchase_lines, token
from vending.web.electrum.wire import Document, fitted

SLIP_WIDTH = 40
NO_DIGITS = "0" * 20
_NUMERIC_TOKENS = "02"  # the STS code for tokens that are keyed in


def lookup(found: Lookup) -> Document:
    prospect, currency = found.prospect, found.prospect.prices.tariff.currency
    return {
        "meter": _keyed_meter(found.visit),
        "customer": _customer(prospect.customer or ""),
        "utility": _utility(prospect.settings),
        "minAmount": money(found.least_cents, currency),
        "maxAmount": money(prospect.settings.greatest_purchase_cents, currency),
        "arrearsAmount": money(prospect.standing.arrears_cents, currency),
        "bsstDue": prospect.standing.free_tenths > 0,
    }


def sold(sale: Sale, catalogue: Catalogue, *, is_copy: bool = False) -> Document:
    settings, purchase = catalogue.settings, sale.purchase
    tariff = catalogue.versions_by_id[sale.tariff_version_id]
    if sale.voucher:
        lines = purchase_lines(purchase, sale.tokens, tariff, sale.receipt)
    else:  # a copy of a sale that was written off: nothing of it is paid for
        lines = {"tokens": [token(each, sale.currency, sale.receipt) for each in sale.tokens]}
    is_invoice = settings.vat_number and purchase.cents and not sale.voided_at
    return {
        **_parties(sale.meter, sale.customer, settings),
        **lines,
        "vatInvoiceNumber": sale.receipt if is_invoice else None,
        "slipData": _sale_slip(sale, is_copy),
    }


def trial(prospect: Prospect, purchase: Purchase) -> Document:
    tokens = [SlipToken("credit", each, NO_DIGITS) for each in exact_amounts(purchase.tenths)]
    tokens += [SlipToken("free", each, NO_DIGITS) for each in exact_amounts(purchase.free_tenths)]
    return {
        **_parties(prospect.meter or "", prospect.customer or "", prospect.settings),
        **purchase_lines(purchase, tokens, prospect.prices.tariff, None),
    }


def key_change(visit: Visit, change: ChangeRecord) -> Document:
    """`meter` is as it stands before the change, and its `keyChangeData` as it will be."""
    account, _, catalogue = visit
    before, new = visit._replace(account=account._replace(**change.old._asdict())), key_name(visit)
    tokens = [SlipToken("key_change", 0, each.digits) for each in change.tokens]
    data = {
        "newSupplyGroupCode": new.sgc,
        "newKeyRevisionNumber": new.krn,
        "newTariffIndex": new.ti,
    }
    return {
        "meter": _keyed_meter(before) | {"keyChangeData": data},
        "tokens": [token(each, catalogue.currency) for each in tokens],
        "slipData": _slip([KEY_CHANGE_WARNING]),
    }


def fault(report: FaultReport) -> Document:
    description = f"{report.label}: reported for meter {report.meter}. Keep this reference."
    return {"reference": str(report.id), "description": description}


def _parties(meter: str, customer: str, settings: Settings) -> Document:
    return {
        "meter": {"meterId": meter},
        "customer": _customer(customer),
        "utility": _utility(settings),
        "utilityType": "electricity",
    }


def _keyed_meter(visit: Visit) -> Document:
    name, key = key_name(visit), visit.catalogue.vending_keys[visit.account.vending_key_id]
    return {
        "meterId": visit.account.meter,
        "supplyGroupCode": name.sgc,
        "keyRevisionNum": name.krn,
        "tariffIndex": name.ti,
        "tokenTechCode": _NUMERIC_TOKENS,
        "algorithmCode": f"{key.ea:02d}",
    }


def _customer(name: str) -> Document:
    """The register holds one name, which is not split unless it is too long for one field."""
    if len(name) <= 40:
        return {"lastName": name or None}
    first, *rest = textwrap.wrap(name, 40)
    return {"firstName": first, "lastName": fitted(" ".join(rest), 40)}


def _utility(settings: Settings) -> Document:
    vat_number = settings.vat_number.replace(" ", "")
    return {
        "name": fitted(settings.name, 40),
        "address": fitted(settings.address, 80) or None,
        "vatRegNum": vat_number if 0 < len(vat_number) <= 10 else None,  # a cut one would be wrong
    }


def _sale_slip(sale: Sale, is_copy: bool) -> Document:
    """What our own slips say that the protocol has no field for."""
    kinds = [each.kind for each in sale.tokens]
    notices = {
        "*** COPY ***": is_copy,
        "*** VOID: this sale was reversed ***": sale.voided_at,
        KEY_CHANGE_WARNING: "key_change" in kinds,
        "Enter every token to get all the units.": kinds.count("credit") > 1,
        NO_TOKEN_NOTE: sale.purchase.cents and not sale.purchase.tenths,
    }
    slip = _slip(notice for notice, applies in notices.items() if applies)
    slip["messageLines"].append({"text": f"Look-up code {sale.lookup_code}"})
    if sale.voucher:
        barcode = {"data": sale.voucher, "encoding": "QR_CODE"}
        slip["messageLines"].append({"text": "", "barcode": barcode})
    return slip


def _slip(notices: Iterable[str]) -> Document:
    lines = [{"text": line} for notice in notices for line in textwrap.wrap(notice, SLIP_WIDTH)]
    return {"messageLines": lines, "slipWidth": SLIP_WIDTH}
