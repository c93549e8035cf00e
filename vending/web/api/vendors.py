"""A vendor's own float, and deposits into it."""

from typing import Annotated

from flask import request
from pydantic import ConfigDict, Field, with_config
from typing_extensions import TypedDict

from vending.reading import read_cents, read_whole
from vending.services import statements
from vending.services import vendor_documents as documents
from vending.services.deposits import record_deposit
from vending.web.api.requests import current_staff, current_vendor, text_body
from vending.web.api.routes import Routes
from vending.web.context import utility

routes = Routes()


@with_config(ConfigDict(extra="forbid"))
class DepositRequest(TypedDict):
    vendor: Annotated[str, Field(description="Its id or name", examples=["1"])]
    amount: Annotated[str, Field(examples=["5000.00"])]
    reference: Annotated[str, Field(description="The bank's", examples=["EFT 20270310-0042"])]


@routes.add("GET", "/v1/vendor/balance", "vendor")
def get_balance() -> documents.BalanceDocument:
    """Fetch your float, your terms and today's sales."""
    return documents.balance_document(statements.balance(utility(), current_vendor().actor))


@routes.add(
    "GET",
    "/v1/vendor/statement",
    "vendor",
    query={
        "from": "The first day; by default the 1st of the last day's month",
        "to": "The last day; by default today",
        "after": "The last page's `next`, with the same days",
        "limit": f"Lines to a page: 100 by default, and at most {statements.LONGEST_PAGE}",
    },
)
def get_statement() -> documents.StatementDocument:
    """Fetch a page of everything that moved your float."""
    by, query = current_vendor().actor, request.args
    page = statements.statement(
        utility(),
        by,
        first_day=statements.read_day(query.get("from"), "from"),
        last_day=statements.read_day(query.get("to"), "to"),
        after=query.get("after", ""),
        limit=read_whole(query.get("limit") or "100", "limit", 1, statements.LONGEST_PAGE),
    )
    return documents.statement_document(page)


@routes.add("GET", "/v1/vendor/cash-up", "vendor", query={"day": "By default today"})
def get_cash_up() -> documents.CashUpDocument:
    """Fetch a day's takings, and how they moved your float."""
    by, day = current_vendor().actor, statements.read_day(request.args.get("day"), "day")
    return documents.cash_up_document(statements.cash_up(utility(), by, day=day))


@routes.add("POST", "/v1/deposits", "staff", status=201, body=DepositRequest, refusals=(404, 409))
def create_deposit() -> documents.DepositDocument:
    """Record what a vendor has paid in. For a clerk or an administrator.

    A reference counts once. Repeating it with the same vendor and amount adds nothing.
    """
    by, body = current_staff(), text_body(DepositRequest)
    cents = read_cents(body["amount"])
    recorded = record_deposit(utility(), by, body["vendor"], cents, body["reference"])
    return documents.deposit_document(*recorded)
