"""A retail till that speaks Electrum's protocol over HTTP, and checks every reply's fields."""

import json
import uuid
from decimal import Decimal

import requests

from tests.support import electrum_fields as fields
from vending.web.electrum.app import BASE_PATH

SHOPS = {"id": "4100", "name": "Corner Shops"}
ENVELOPE = {
    "time": "2027-03-10T10:00:00.12+02:00",
    "originator": {
        "institution": SHOPS,
        "terminalId": "TILL0001",
        "operatorId": "Naledi",
        "merchant": {
            "merchantType": "5411",
            "merchantId": "000000000004100",
            "merchantName": {
                "name": "Corner",
                "city": "Worcester",
                "region": "WC",
                "country": "ZA",
            },
        },
    },
    "client": SHOPS,
    "settlementEntity": {"id": "77", "name": "Settler"},
    "receiver": {"id": "88", "name": "Receiver"},
    "thirdPartyIdentifiers": [
        {"institutionId": "4100", "transactionIdentifier": "A\N{NO-BREAK SPACE}1"}
    ],
}


def new_id():
    return str(uuid.uuid4())


def rand(cents):
    return {"amount": cents, "currency": "710"}


def message(own_id, meter, **more):
    return {"id": own_id, **ENVELOPE, "meter": {"meterId": meter}, **more}


class Reply(dict):
    @property
    def outcome(self):
        """The status of a success, and of a failure the status and the errorType."""
        return f"{self.status} {self['errorType']}" if "errorType" in self else self.status

    @property
    def digits(self):
        return [token["token"] for token in self["tokens"]]

    @property
    def units(self):
        return [(token["tokenType"], str(token["units"])) for token in self["tokens"]]

    @property
    def slip(self):
        return " ".join(line["text"] for line in self["slipData"]["messageLines"])


class Till:
    def __init__(self, town, url, vendor=None, api_key=None):
        self.town, self.url = town, url
        self.auth = str((vendor or town.vendor).id), api_key or town.api_key

    def post(self, path, body, shape=fields.PURCHASE):
        """`body` is a document, or else is sent as it is."""
        data = json.dumps(body) if isinstance(body, dict) else body
        with requests.Session() as session:
            session.trust_env = False
            sent = session.post(self.url + BASE_PATH + path, data, auth=self.auth, timeout=60)
        assert sent.headers["Content-Type"] == "application/json"
        reply = Reply(sent.json(parse_float=Decimal))
        reply.status, reply.text = sent.status_code, sent.text
        fields.check(reply, shape if sent.ok else fields.ERROR)
        if "amounts" in reply:
            fields.check_sums(reply)
        return reply

    def look_up(self, meter, id=None):
        return self._ask("meterLookups", fields.LOOKUP, meter, id)

    def buy(self, meter, cents, id=None, route="", **more):
        id = id or new_id()
        body = message(id, meter, purchaseAmount=rand(cents)) | more
        return self.post(f"/tokenPurchases/{id}{route}", body)

    def retry(self, meter, cents, id, **more):
        return self.buy(meter, cents, id, "/retry", **more)

    def trial(self, meter, cents, id=None):
        return self.buy(meter, cents, id, "/trial")

    def confirm(self, purchase_id, id=None, **more):
        return self._advise("tokenPurchases", purchase_id, "confirmations", id, more)

    def reverse(self, purchase_id, id=None, **more):
        more = {"reversalReason": "TIMEOUT"} | more
        return self._advise("tokenPurchases", purchase_id, "reversals", id, more)

    def reprint(self, meter, id=None, **more):
        return self._ask("tokenReprints", fields.PURCHASE, meter, id, **more)

    def change_key(self, meter, id=None, **wanted):
        id = id or new_id()
        body = message(id, meter) | {"meter": {"meterId": meter, "keyChangeData": wanted}}
        return self.post(f"/keyChangeTokenRequests/{id}", body, fields.KEY_CHANGE)

    def confirm_key_change(self, request_id, id=None):
        return self._advise("keyChangeTokenRequests", request_id, "confirmations", id, {})

    def report_fault(self, meter, id=None, **more):
        more = {"faultType": "MeterDead", "contactNumber": "0215550100"} | more
        return self._ask("faultReports", fields.FAULT, meter, id, **more)

    def _ask(self, resource, shape, meter, id, **more):
        id = id or new_id()
        return self.post(f"/{resource}/{id}", message(id, meter, **more), shape)

    def _advise(self, resource, original_id, kind, id, more):
        id = id or new_id()
        shared = {name: ENVELOPE[name] for name in ("time", "thirdPartyIdentifiers")}
        body = {"id": id, "requestId": original_id, **shared, **more}
        return self.post(f"/{resource}/{original_id}/{kind}/{id}", body, fields.ADVICE)
