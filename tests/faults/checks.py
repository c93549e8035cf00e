"""What must hold afterwards. Each check yields a line for each thing that is wrong."""

from collections import Counter, defaultdict
from decimal import Decimal

from tests.support.town import CONSOLE
from vending.services.audit import run_audit
from vending.sts.keys import cipher_for
from vending.sts.tokens import read_token


def check_all(town, orders, opening_cents, fetch):
    """`fetch` asks a server for an order's sale."""
    fetched = {order.key: sale for order in orders if (sale := fetch(order))}
    sales = list(fetched.values())
    meters = {number: town.simulate(number) for number in {sale["meter"] for sale in sales}}
    return [
        *acknowledged_sales_are_there_once(town, orders, fetched),
        *vendors_paid_for_what_they_can_fetch(town, orders, fetched, opening_cents),
        *no_free_grant_is_repeated(sales),
        *no_tid_is_repeated(sales, meters),
        *meters_accept_the_tokens(town, sales, meters),
        *the_audit_is_clean(town),
    ]


def acknowledged_sales_are_there_once(town, orders, fetched):
    for order in orders:
        stored = fetched.get(order.key)
        if order.sales and not stored:
            yield f"{order.key} was acknowledged and is lost"
        elif any(sale != stored for sale in order.sales):
            yield f"{order.key} was answered with different sales"
        elif stored and (stored["meter"], stored["amount"]) != (
            order.meter,
            order.amount or "0.00",
        ):
            yield f"{order.key} is not what was asked for"
        elif stored and order.refused:
            yield f"{order.key} was refused and yet sold"
    known = {sale["id"] for sale in fetched.values()}
    for sale_id, key in town.rows("SELECT id, idempotency_key FROM sales"):
        if sale_id not in known:
            yield f"{key} has a sale that its till cannot fetch"


def vendors_paid_for_what_they_can_fetch(town, orders, fetched, opening_cents):
    """`opening_cents` has each API key's vendor and its float at the start."""
    bought_cents = Counter()
    for order in orders:
        if order.key in fetched:
            bought_cents[order.api_key] += int(Decimal(fetched[order.key]["amount"]) * 100)
    floats = dict(town.rows("SELECT id, float_cents FROM vendors"))
    for api_key, (vendor_id, cents) in opening_cents.items():
        if (paid := cents - floats[vendor_id]) != bought_cents[api_key]:
            yield f"vendor {vendor_id} paid {paid} cents and can fetch {bought_cents[api_key]}"


def no_free_grant_is_repeated(sales):
    grants = Counter((sale["meter"], sale["month"]) for sale in sales if sale["free_kwh"] != "0.0")
    for (meter, month), count in grants.items():
        if count > 1:
            yield f"meter {meter} had {count} free grants in {month}"


def no_tid_is_repeated(sales, meters):
    """Read from the digits, as a meter would, and not from the database's word for them."""
    tids = Counter()
    for sale in sales:
        cipher = cipher_for(bytes.fromhex(meters[sale["meter"]].decoder_key), None)
        tokens = [read_token(token["digits"], cipher) for token in sale["tokens"]]
        tids.update((sale["meter"], token.tid) for token in tokens if hasattr(token, "tid"))
    for (meter, tid), count in tids.items():
        if count > 1:
            yield f"meter {meter} had TID {tid} {count} times"


def meters_accept_the_tokens(town, sales, meters):
    by_meter = defaultdict(list)
    for sale in sorted(sales, key=lambda sale: int(sale["receipt"].partition("-")[2])):
        by_meter[sale["meter"]].append(sale)
    for number, its_sales in by_meter.items():
        meter = meters[number]
        for sale in its_sales:
            meter.credit_joules = 0
            results = town.enter(meter, *[token["digits"] for token in sale["tokens"]])
            if Decimal(meter.credit_kwh) != Decimal(sale["kwh"]) + Decimal(sale["free_kwh"]):
                taken = f"{meter.credit_kwh} kWh of {sale['receipt']}"
                yield f"meter {number} took {taken}: {', '.join(results)}"


def the_audit_is_clean(town):
    for fault in run_audit(town.utility, CONSOLE).faults:
        yield f"the audit says: {fault.message}"
