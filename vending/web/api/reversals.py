"""When a sale goes wrong: copies, cancellations and reversals."""

from typing import Annotated

from pydantic import ConfigDict, Field, with_config
from typing_extensions import TypedDict

from vending.errors import NotFound, quoted
from vending.services import vendor_documents as documents
from vending.services.reprints import reprint
from vending.services.reversals import cancel_by_key, request_reversal
from vending.services.sale_files import reversal_and_sale
from vending.web.api.requests import current_vendor, text_body
from vending.web.api.routes import Routes
from vending.web.context import utility

routes = Routes()
_SaleName = Annotated[str, Field(description="Its id or receipt number", examples=["0000001-0001"])]


@with_config(ConfigDict(extra="forbid"))
class ReprintRequest(TypedDict, total=False):
    sale: _SaleName
    meter: Annotated[str, Field(examples=["04123456784"])]


@with_config(ConfigDict(extra="forbid"))
class CancellationRequest(TypedDict):
    idempotency_key: Annotated[str, Field(description="The key that the sale was sent with")]


@with_config(ConfigDict(extra="forbid"))
class ReversalRequest(TypedDict):
    sale: _SaleName
    why: Annotated[str, Field(examples=["Sold to the wrong meter"])]


@routes.add("POST", "/v1/reprints", "vendor", status=201, body=ReprintRequest, refusals=(404,))
def create_reprint() -> documents.CopyDocument:
    """Get a copy of one of your sales, or of your latest to a meter. The copy is recorded."""
    by, body = current_vendor().actor, text_body(ReprintRequest)
    return documents.copy_document(reprint(utility(), by, **body))


@routes.add("POST", "/v1/cancellations", "vendor", body=CancellationRequest)
def cancel_sale() -> documents.CancellationDocument:
    """Cancel a sale whose reply never came. Safe to repeat.

    If the sale has not arrived, it never will be made. If it was made, this asks staff to
    reverse it. A claim of free units is never reversed.
    """
    by, body = current_vendor().actor, text_body(CancellationRequest)
    return documents.cancellation_document(cancel_by_key(utility(), by, body["idempotency_key"]))


@routes.add(
    "POST", "/v1/reversals", "vendor", status=201, body=ReversalRequest, refusals=(404, 409)
)
def create_reversal() -> documents.ReversalDocument:
    """Ask staff to reverse one of your sales.

    The sale stands until they approve. Asking again gives the same request, unless it was declined.
    """
    by, body = current_vendor().actor, text_body(ReversalRequest)
    reversal = request_reversal(utility(), by, body["sale"], body["why"])
    return documents.reversal_document(*reversal_and_sale(utility(), by, reversal.id))


@routes.add("GET", "/v1/reversals/<id>", "vendor", refusals=(404,))
def get_reversal(id: str) -> documents.ReversalDocument:
    """Learn what was decided."""
    by = current_vendor().actor
    if not id.isdecimal() or len(id) > 12:
        raise NotFound("unknown_reversal", f"There is no reversal {quoted(id)}. Check its number.")
    return documents.reversal_document(*reversal_and_sale(utility(), by, int(id)))
