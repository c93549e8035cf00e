"""A stored sale: its record, its row, its seal, and finding it again."""

import json
import re
from collections.abc import Mapping
from datetime import datetime
from typing import Any, Literal, NamedTuple

from pydantic_core import to_json
from sqlalchemy import ColumnElement, Connection, select

from vending.amounts import kwh_text, money_text
from vending.errors import BadInput, Conflict, NotFound, quoted
from vending.keyed_hash import hmac_sha256
from vending.services.catalogue import SEAL_SECRET, Catalogue
from vending.services.utility import Utility
from vending.store.columns import time_text
from vending.store.tables import sale_keys, sales
from vending.tariffs.purchase import BlockLine, ChargeLine, NextPrice, Purchase
from vending.voucher import FORMAT_VERSION

_IDEMPOTENCY_KEY = re.compile(r"[ -~]{1,255}")
_SALE_ID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")
_RECEIPT = re.compile(r"([0-9]{1,15})-([0-9]{1,9})")
_compact_json = json.JSONEncoder(separators=(",", ":"), default=str).encode
# Spelt out, because seals already made must still verify when the table gains a column.
_SEALED_COLUMNS = (
    *("id", "account_id", "number", "meter", "vendor_id", "idempotency_key", "month"),
    *("tariff_version_id", "cents", "vat_cents", "commission_cents", "tenths", "free_tenths"),
    *("from_kwh", "position_kwh", "counted_tenths", "slip", "voucher"),
)


class SlipToken(NamedTuple):
    kind: Literal["key_change", "credit", "free"]
    tenths: int
    digits: str


class Sale(NamedTuple):
    id: str
    account_id: int
    number: int
    meter: str
    vendor_id: int
    idempotency_key: str
    sold_at: datetime
    month: str
    tariff_version_id: int
    commission_cents: int
    purchase: Purchase
    tokens: tuple[SlipToken, ...]  # in the order to enter them
    tariff_code: str
    currency: str
    customer: str
    vendor_name: str
    operator: str  # who worked the till, where that is known
    lookup_code: str
    voucher: str = ""
    voided_at: datetime | None = None

    @property
    def receipt(self) -> str:
        return receipt_of(self.account_id, self.number)

    def __repr__(self) -> str:
        return f"Sale({self.id})"  # without token digits, in case it reaches a log


_OWN_COLUMNS = [name for name in Sale._fields if name in sales.c]
_PURCHASE_COLUMNS = [name for name in Purchase._fields if name in sales.c]
_SLIP_TEXTS = ("tariff_code", "currency", "customer", "vendor_name", "operator", "lookup_code")


def receipt_of(account_id: int, number: int) -> str:
    """The account's number and its count of sales: unique, with no counter to queue for."""
    return f"{account_id:07d}-{number:04d}"


def voucher_claims(sale: Sale) -> dict[str, object]:
    return {
        "v": FORMAT_VERSION,
        "id": sale.id,
        "meter": sale.meter,
        "time": time_text(sale.sold_at),
        "amount": money_text(sale.purchase.cents),
        "currency": sale.currency,
        "kwh": kwh_text(sale.purchase.tenths),
        "free_kwh": kwh_text(sale.purchase.free_tenths),
        "tokens": [token.digits for token in sale.tokens],
    }


def row_of(sale: Sale, catalogue: Catalogue) -> dict[str, Any]:
    purchase = sale.purchase
    slip = {name: getattr(sale, name) for name in _SLIP_TEXTS} | {
        "blocks": purchase.blocks,
        "charges": purchase.charges,
        "tokens": sale.tokens,
        "arrears_left_cents": purchase.arrears_left_cents,
        "next_price": purchase.next_price,
    }
    row = {name: getattr(sale, name) for name in _OWN_COLUMNS}
    row |= {name: getattr(purchase, name) for name in _PURCHASE_COLUMNS}
    row["slip"] = to_json(slip).decode()
    row["seal"] = seal_of(row, catalogue)
    return row


def seal_of(row: Mapping[Any, Any], catalogue: Catalogue) -> str:
    """Covers what the voucher does not: the vendor, the VAT, the lines and the position."""
    sealed = _compact_json([time_text(row["sold_at"]), *[row[name] for name in _SEALED_COLUMNS]])
    return hmac_sha256(catalogue.secrets[SEAL_SECRET], sealed.encode())[:16].hex()


def sale_from(row: Mapping[Any, Any]) -> Sale:
    slip = json.loads(row["slip"])
    purchase = Purchase(
        blocks=tuple(map(BlockLine._make, slip["blocks"])),
        charges=tuple(map(ChargeLine._make, slip["charges"])),
        arrears_left_cents=slip["arrears_left_cents"],
        next_price=slip["next_price"] and NextPrice._make(slip["next_price"]),
        **{name: row[name] for name in _PURCHASE_COLUMNS},
    )
    return Sale(
        purchase=purchase,
        tokens=tuple(map(SlipToken._make, slip["tokens"])),
        **{name: slip[name] for name in _SLIP_TEXTS},
        **{name: row[name] for name in _OWN_COLUMNS},
    )


def read_idempotency_key(text: str) -> str:
    if not _IDEMPOTENCY_KEY.fullmatch(key := text.strip()):
        raise BadInput(
            "bad_idempotency_key",
            "Give an Idempotency-Key of 1 to 255 plain characters, such as a UUID: a new one for "
            "each sale, and the same one when repeating it.",
            "idempotency_key",
        )
    return key


def sale_with_key(connection: Connection, vendor_id: int, idempotency_key: str) -> Sale | None:
    """None if the key is unused. A key that was cancelled before any sale is refused."""
    claim = select(sale_keys.c.sale_id).where(
        sale_keys.c.vendor_id == vendor_id, sale_keys.c.idempotency_key == idempotency_key
    )
    if (claimed := connection.execute(claim).first()) is None:
        return None
    if claimed.sale_id is None:
        message = "This key was cancelled, and nothing was sold. Use a new key for a new sale."
        raise Conflict("sale_cancelled", message)
    return find_sale(connection, claimed.sale_id)


def find_sale(connection: Connection, id_or_receipt: str, vendor_id: int | None = None) -> Sale:
    """With a vendor, another vendor's sale is as unknown as one that never was."""
    text = id_or_receipt.strip().lower()
    match: list[ColumnElement[bool]] = []
    if _SALE_ID.fullmatch(text):
        match = [sales.c.id == text]
    elif receipt := _RECEIPT.fullmatch(text):
        match = [sales.c.account_id == int(receipt[1]), sales.c.number == int(receipt[2])]
    row = connection.execute(select(sales).where(*match)).mappings().first() if match else None
    if row is None or vendor_id not in (None, row["vendor_id"]):
        message = f"There is no sale {quoted(id_or_receipt)}. Check the id or receipt number."
        raise NotFound("unknown_sale", message, "sale")
    return sale_from(row)


def vendors_sale(utility: Utility, vendor_id: int, id_or_receipt: str) -> Sale:
    with utility.db.read() as connection:
        return find_sale(connection, id_or_receipt, vendor_id)


def outcome_of(utility: Utility, vendor_id: int, idempotency_key: str) -> Sale:
    """What became of a request, without selling."""
    with utility.db.read() as connection:
        sale = sale_with_key(connection, vendor_id, read_idempotency_key(idempotency_key))
    if sale is None:
        message = "No sale has this key yet. Repeat the request with the same key, or cancel it."
        raise NotFound("unknown_sale", message)
    return sale
