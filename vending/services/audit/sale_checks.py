"""Each sale against its seal, voucher, tariff, key, tokens, ledger entries and reversal."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from fractions import Fraction
from typing import Any

from sqlalchemy import Text, select, type_coerce

from vending.errors import BadInput
from vending.services.audit.inspection import UNREADABLE, Inspection
from vending.services.ledger import Entry, sale_entries
from vending.services.reversals import Reversal, reversal_seal
from vending.services.sales import Sale, sale_from, seal_of, voucher_claims
from vending.services.voiding import Bearer, reversal_entries
from vending.store.columns import time_text
from vending.store.tables import ledger, reversals, sale_keys, sales, tokens
from vending.tariffs.purchase import Standing, price_payment
from vending.tariffs.versions import Version
from vending.voucher import verify

SALE_POSTINGS = ("sale", "reversal", "loss")
# Read as text and converted here, so that one that has been garbled still has its sale named.
_CONVERTED: dict[str, Callable[[str], object]] = {
    "sold_at": datetime.fromisoformat,
    "voided_at": datetime.fromisoformat,
    "from_kwh": Fraction,
    "position_kwh": Fraction,
}
_SALES = select(
    *(type_coerce(each, Text) if each.name in _CONVERTED else each for each in sales.c)
).order_by(sales.c.id)
_KEYS = (
    select(*sale_keys.c["sale_id", "vendor_id", "idempotency_key"])
    .where(sale_keys.c.sale_id.is_not(None))
    .order_by(sale_keys.c.sale_id)
)
_TOKENS = (
    select(*tokens.c["sale_id", "meter", "kind", "value", "digits"])
    .where(tokens.c.sale_id.is_not(None))
    .order_by(tokens.c.sale_id)
)
_ENTRIES = (
    select(ledger.c.reference, type_coerce(ledger.c.posted_at, Text))
    .add_columns(*ledger.c["kind", "vendor_id", "account_id", "debit", "credit", "cents"])
    .where(ledger.c.kind.in_(SALE_POSTINGS))
    .order_by(ledger.c.reference)
)
_REVERSALS = select(
    reversals.c.sale_id.label("key"), *(reversals.c[name] for name in Reversal._fields)
).order_by(reversals.c.sale_id)


def check_sales(books: Inspection) -> None:
    versions = {id_: Version(id_, tariff) for id_, tariff in books.catalogue.versions_by_id.items()}
    for sale_id, groups in books.side_by_side(_SALES, _KEYS, _TOKENS, _ENTRIES, _REVERSALS):
        rows, keys, issued, entries, requests = map(list, groups)
        if not rows:
            _report_missing(books, sale_id, keys, issued, entries, requests)
            continue
        books.checked["sales"] += 1
        if (sale := _genuine_sale(books, rows[0]._asdict())) is None:
            continue
        name = f"Sale {sale.id} (receipt {sale.receipt}, meter {sale.meter})"
        if not _is_priced_by(books, sale, versions.get(sale.tariff_version_id)):
            message = "was not priced by its tariff as that now stands: the tariff was edited."
            books.fault("sale_mispriced", f"{name} {message}")
        if _without_key(keys) != Counter([(sale.vendor_id, sale.idempotency_key)]):
            message = "has lost its idempotency key, so a repeated request would sell again."
            books.fault("sale_key_wrong", f"{name} {message}")
        printed = [(sale.meter, *token) for token in sale.tokens if token.kind != "key_change"]
        if _without_key(issued) != Counter(printed):
            message = "has other tokens in the register of issued tokens than on its slip."
            books.fault("sale_tokens_wrong", f"{name} {message}")
        approved = [Reversal._make(row[1:]) for row in requests if row.status == "approved"]
        due = _postings(
            sale, "sale", sale.sold_at, sale_entries(sale.purchase, sale.commission_cents)
        )
        due += _reversal_postings(books, name, sale, approved)
        if _without_key(entries) != Counter(due):
            message = "does not have the ledger entries that it should."
            books.fault("sale_entries_wrong", f"{name} {message}")


def _report_missing(books: Inspection, sale_id: str, *traces: Sequence[Any]) -> None:
    kinds = ("its key", "its tokens", "its ledger entries", "its reversal")
    left = ", ".join(kind for kind, rows in zip(kinds, traces, strict=True) if rows)
    meter = next((f" (meter {token.meter})" for token in traces[1]), "")
    message = f"Sale {sale_id}{meter} was deleted, or never made. What points to it: {left}."
    books.fault("sale_missing", message)


def _genuine_sale(books: Inspection, row: dict[str, Any]) -> Sale | None:
    name = f"Sale {row['id']} (meter {row['meter']})"
    try:
        row |= {column: read(row[column]) for column, read in _CONVERTED.items() if row[column]}
        sale, is_sealed = sale_from(row), row["seal"] == seal_of(row, books.catalogue)
        claims, signed = voucher_claims(sale), _signed_claims(books, sale.voucher)
    except UNREADABLE:
        books.fault("sale_altered", f"{name} cannot be read: it was edited or inserted.")
        return None
    if signed is None:
        message = "has a voucher that the utility did not sign: it was edited or inserted."
        books.fault("voucher_forged", f"{name} {message}")
    elif differing := [claim for claim in claims if claims[claim] != signed.get(claim)]:
        message = f"differs from its signed voucher in {', '.join(differing)}"
        books.fault("sale_altered", f"{name} {message}: it was edited or inserted.")
    elif not is_sealed:
        books.fault("sale_altered", f"{name} does not match its seal: it was edited.")
    else:
        return sale
    return None


def _signed_claims(books: Inspection, voucher: str) -> dict[str, Any] | None:
    try:
        return verify(voucher, books.catalogue.public_keys)
    except BadInput:
        return None


def _is_priced_by(books: Inspection, sale: Sale, version: Version | None) -> bool:
    """Finds a tariff that was made cheaper for a moment, and put back."""
    if version is None:
        return False
    sold = sale.purchase
    energy_cents = sold.cents - sum(line.cents for line in sold.charges if line.kind != "levy")
    prices = version.prices_on(sale.sold_at.astimezone(books.utility.zone).date())
    try:
        again = price_payment(
            prices, Standing(sold.from_kwh, sold.counted_tenths - sold.tenths), energy_cents
        )
    except BadInput:  # the few cents left after arrears at 100% may buy nothing
        return sold.tenths == 0
    return (again.tenths, again.position_kwh) == (sold.tenths, sold.position_kwh)


def _reversal_postings(
    books: Inspection, name: str, sale: Sale, approved: Sequence[Reversal]
) -> list[tuple[Any, ...]]:
    if not approved:
        if sale.voided_at:
            books.fault("void_unapproved", f"{name} is void, but no reversal of it was approved.")
        return []
    books.checked["reversals"] += 1
    reversal, *others = approved
    if others or reversal.seal != reversal_seal(reversal, books.catalogue):
        message = f"has reversal {reversal.id}, which does not match its seal: edited or inserted."
        books.fault("reversal_altered", f"{name} {message}")
        return []
    assert reversal.decided_at is not None
    if sale.voided_at != reversal.decided_at:
        books.fault("void_undone", f"{name} is not marked void as reversal {reversal.id} left it.")
    entries = reversal_entries(sale.purchase, sale.commission_cents, Bearer(str(reversal.bearer)))
    return [
        *_postings(sale, "reversal", reversal.decided_at, entries.reversal),
        *_postings(sale, "loss", reversal.decided_at, entries.loss),
    ]


def _postings(
    sale: Sale, kind: str, at: datetime, entries: Iterable[Entry]
) -> list[tuple[Any, ...]]:
    posting = (time_text(at), kind, sale.vendor_id, sale.account_id)
    return [(*posting, *entry) for entry in entries]


def _without_key(rows: Iterable[Any]) -> Counter[tuple[Any, ...]]:
    return Counter(row[1:] for row in rows)
