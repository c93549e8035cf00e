"""A vendor's till: it knows the server's address and an API key, and nothing else."""

import json
import uuid
from contextlib import closing
from http.client import HTTPConnection
from typing import Any, cast

from vending.errors import Refusal
from vending.services.documents import QuoteDocument, SaleDocument


class Till:
    def __init__(self, url: str, api_key: str) -> None:
        self._address, self._api_key = url.removeprefix("http://"), api_key

    def quote(self, meter: str, amount: str) -> QuoteDocument:
        return cast(QuoteDocument, self._ask("GET", f"/v1/meters/{meter}/quote?amount={amount}"))

    def sell(self, meter: str, amount: str) -> SaleDocument:
        return cast(SaleDocument, self._ask("POST", "/v1/sales", meter=meter, amount=amount))

    def claim_free_units(self, meter: str) -> SaleDocument:
        return cast(SaleDocument, self._ask("POST", "/v1/free-claims", meter=meter))

    def _ask(self, method: str, path: str, **body: str) -> Any:
        headers = {
            "Authorization": f"Bearer {self._api_key}",
            "Content-Type": "application/json",
            "Idempotency-Key": str(uuid.uuid4()),
        }
        # Unlike urllib, this never goes through a proxy named in the environment.
        with closing(HTTPConnection(self._address, timeout=60)) as connection:
            connection.request(method, path, json.dumps(body) if body else None, headers)
            reply = connection.getresponse()
            document = json.load(reply)
        if reply.status >= 400:
            raise Refusal(document["code"], document["detail"])
        return document
