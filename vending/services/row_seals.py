"""Seals on rows that move money without a sale, so that the audit finds a forged one."""

import hmac
import json
from datetime import datetime

from vending.services.catalogue import SEAL_SECRET, Catalogue
from vending.store.columns import time_text


def seal_row(catalogue: Catalogue, table: str, *values: str | int | datetime | None) -> str:
    sealed = json.dumps([table, *values], default=time_text, separators=(",", ":"))
    return hmac.digest(catalogue.secrets[SEAL_SECRET], sealed.encode(), "sha256")[:16].hex()
