"""Shorthand for tests of floats and reversals."""

import threading
from concurrent.futures import ThreadPoolExecutor

from tests.support.town import CONSOLE
from vending.errors import Refusal
from vending.services.reversals import decide_reversal, request_reversal
from vending.services.statements import balance
from vending.services.vendors import add_vendor
from vending.services.voiding import Bearer


def shop(town, float_cents=100_000, name="Shop", **terms):
    return add_vendor(town.utility, CONSOLE, name, float_cents, terms=terms)[0]


def book(town, name, where="1 = 1"):
    """Debits less credits."""
    rows = town.rows(f"SELECT debit, credit, cents FROM ledger WHERE {where}")
    return sum(cents * ((debit == name) - (credit == name)) for debit, credit, cents in rows)


def float_of(town, vendor):
    """In cents, once the ledger is seen to agree."""
    cents = balance(town.utility, vendor.actor).float_cents
    assert cents == -book(town, "float", f"vendor_id = {vendor.id}")
    return cents


def reverse(town, sale, bearer="utility", vendor=None):
    request = request_reversal(town.utility, (vendor or town.vendor).actor, sale.id, "Wrong meter")
    return decide_reversal(town.utility, CONSOLE, request.id, Bearer(bearer), "Checked")


def at_once(*calls):
    """Each call's result, or the code of its refusal."""
    start = threading.Barrier(len(calls))

    def run(call):
        start.wait()
        try:
            return call()
        except Refusal as refusal:
            return refusal.code

    with ThreadPoolExecutor(len(calls)) as pool:
        return list(pool.map(run, calls))
