"""The field tables of Electrum's protocol, version 3.13, and a check of a reply against them.

A field whose name ends in ! is required. A string is a pattern, and a list holds its items' type.
"""

import re
from decimal import Decimal

TEXT = ".*"
UUID = "[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}"
TIME = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)"
NUMBER = (int, Decimal)


def up_to(length):
    return f".{{0,{length}}}"


INSTITUTION = {"id!": TEXT, "name!": up_to(40)}
MERCHANT = {
    "merchantType!": "[0-9]{4}",
    "merchantId!": ".{15}",
    "merchantName!": {
        "name!": up_to(23),
        "city!": up_to(13),
        "region!": up_to(2),
        "country!": up_to(2),
    },
}
ENVELOPE = {
    "id!": UUID,
    "time!": TIME,
    "thirdPartyIdentifiers!": [{"institutionId!": TEXT, "transactionIdentifier!": TEXT}],
    "stan": TEXT,
    "rrn": TEXT,
}
TRANSACTION = ENVELOPE | {
    "originator!": {
        "institution!": INSTITUTION,
        "terminalId!": ".{8}",
        "merchant!": MERCHANT,
        "operatorId": up_to(30),
        "channelId": TEXT,
    },
    "client!": INSTITUTION,
    "settlementEntity": INSTITUTION,
    "receiver": INSTITUTION,
    "basketRef": TEXT,
    "slipData": {
        "messageLines": [{"text!": TEXT, "barcode": {"data!": TEXT, "encoding!": TEXT}}],
        "slipWidth": (int,),
    },
}
METER = {
    "meterId!": "[a-zA-Z0-9]{0,20}",
    "supplyGroupCode": "[0-9]{6}",
    "keyRevisionNum": "[0-9]",
    "tariffIndex": "[0-9]{2}",
    "tokenTechCode": "[0-9]{2}",
    "algorithmCode": "[0-9]{2}",
    "keyChangeData": {
        "newSupplyGroupCode": "[0-9]{6}",
        "newKeyRevisionNumber": "[0-9]",
        "newTariffIndex": "[0-9]{2}",
    },
}
PARTIES = {
    "meter!": METER,
    "customer!": {"firstName": up_to(40), "lastName": up_to(40), "address": up_to(80)},
    "utility!": {"name": up_to(40), "address": up_to(80), "vatRegNum": up_to(10)},
}
AMOUNT = {"amount!": (int,), "currency!": "[0-9]{3}"}
TAXABLE = AMOUNT | {"tax": (int,), "taxType": up_to(10), "taxRate": NUMBER}
TOKEN = {
    "tokenType!": "STD|BSST|REFUND|KC|PWRLMT",
    "token!": "[0-9]{20}",
    "units!": NUMBER,
    "amount!": TAXABLE,
    "receiptNum": TEXT,
    "tariffCalc": [{"units!": NUMBER, "rate!": NUMBER}],
}
CHARGE = {"amount!": TAXABLE, "description!": up_to(40)}

LOOKUP = {
    **TRANSACTION,
    **PARTIES,
    "minAmount": AMOUNT,
    "maxAmount": AMOUNT,
    "arrearsAmount": AMOUNT,
    "bsstDue": (bool,),
}
PURCHASE = {
    **TRANSACTION,
    **PARTIES,
    "tokens": [TOKEN],
    "purchaseTotal": AMOUNT,
    "taxTotal": AMOUNT,
    "debtRecoveryCharges": [CHARGE | {"balance!": AMOUNT, "receiptNum": up_to(30)}],
    "serviceCharges": [CHARGE],
    "amounts": {"requestAmount": AMOUNT, "approvedAmount": AMOUNT},
    "utilityType": TEXT,
    "vatInvoiceNumber": TEXT,
}
KEY_CHANGE = TRANSACTION | {"meter!": METER, "tokens": [TOKEN]}
FAULT = TRANSACTION | {"reference!": TEXT, "description!": up_to(160)}
ADVICE = ENVELOPE | {"requestId!": UUID}
ERROR = {
    "errorType!": (
        "DUPLICATE_RECORD|FORMAT_ERROR|FUNCTION_NOT_SUPPORTED|GENERAL_ERROR|INVALID_AMOUNT|"
        "ROUTING_ERROR|TRANSACTION_NOT_SUPPORTED|UNABLE_TO_LOCATE_RECORD|UPSTREAM_UNAVAILABLE|"
        "UNKNOWN_METER_ID|TRANSACTION_DECLINED|INVALID_MERCHANT|INVALID_AN32_TOKEN|DO_NOT_HONOR|"
        "INVALID_MSISDN|INVALID_LOYALTY_CARD|UTILITY_INVALID|SYSTEM_MALFUNCTION|METER_KEY_INVALID|"
        "AMOUNT_TOO_LOW|AMOUNT_TOO_HIGH|NO_FREE_UNITS_DUE|INSUFFICIENT_FUNDS|LIMIT_EXCEEDED|"
        "METER_ID_BLOCKED|OUTCOME_UNKNOWN"
    ),
    "errorMessage!": up_to(20),
    "requestType!": (
        "METER_LOOKUP_REQUEST|TOKEN_PURCHASE_REQUEST|TOKEN_PURCHASE_RETRY_REQUEST|"
        "TOKEN_PURCHASE_TRIAL_REQUEST|TOKEN_REPRINT_REQUEST|FAULT_REPORT_REQUEST|"
        "KEY_CHANGE_TOKEN_REQUEST|CONFIRMATION_ADVICE|REVERSAL_ADVICE|NOTIFY_TOKEN_PURCHASE"
    ),
    "id!": TEXT,
    "originalId": TEXT,
    "detailMessage": TEXT,
}


def check(value, shape, where="reply"):
    if isinstance(shape, dict):
        fields = {name.rstrip("!"): kind for name, kind in shape.items()}
        required = {name[:-1] for name in shape if name.endswith("!")}
        assert required <= set(value) <= set(fields), where
        for name, each in value.items():
            check(each, fields[name], f"{where}.{name}")
    elif isinstance(shape, list):
        assert isinstance(value, list), where
        for each in value:
            check(each, shape[0], f"{where}[]")
    elif isinstance(shape, str):
        assert isinstance(value, str), where
        assert re.fullmatch(shape, value, re.DOTALL), f"{where} is {value!r}"
    else:
        assert type(value) in shape, f"{where} is {value!r}"


def check_sums(reply):
    """Tokens, debts and charges, with their taxes, add up to what was paid."""
    others = reply.get("debtRecoveryCharges", []) + reply.get("serviceCharges", [])
    amounts = [line["amount"] for line in reply["tokens"] + others]
    tax = sum(amount.get("tax", 0) for amount in amounts)
    paid = reply["amounts"]["approvedAmount"]["amount"]
    assert sum(amount["amount"] for amount in amounts) + tax == paid
    assert reply["taxTotal"]["amount"] == tax
    assert reply["purchaseTotal"]["amount"] == sum(t["amount"]["amount"] for t in reply["tokens"])
