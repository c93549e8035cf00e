"""Token look-up for staff, and key changes for tills."""

from typing import Annotated

from pydantic import ConfigDict, Field, with_config
from typing_extensions import TypedDict

from vending.services import key_changes
from vending.services.token_documents import (
    FindingDocument,
    KeyChangeDocument,
    finding_document,
    key_change_document,
)
from vending.services.token_lookup import look_up_token
from vending.web.api.requests import current_staff, current_vendor, text_body
from vending.web.api.routes import Routes
from vending.web.context import utility

routes = Routes()


@with_config(ConfigDict(extra="forbid"))
class TokenRequest(TypedDict):
    meter: Annotated[str, Field(examples=["04123456784"])]
    token: Annotated[str, Field(examples=["5938 6323 4721 3742 6967"])]


@routes.add("POST", "/v1/token-lookups", "staff", body=TokenRequest, refusals=(404,))
def look_up() -> FindingDocument:
    """Learn what 20 digits are to a meter, and who issued them.

    It is a POST so that the digits stay out of access logs.
    """
    by, body = current_staff(), text_body(TokenRequest)
    return finding_document(look_up_token(utility(), by, body["meter"], body["token"]))


@routes.add("GET", "/v1/meters/<number>/key-change", "vendor", refusals=(403, 404, 409))
def get_key_change(number: str) -> KeyChangeDocument:
    """Fetch the key change that a meter's slips carry, without a purchase."""
    current_vendor()
    change = key_changes.pending_key_change(utility(), number)
    return key_change_document(utility().catalogue(), change)


@routes.add(
    "POST", "/v1/key-change-confirmations", "vendor", body=TokenRequest, refusals=(403, 404, 409)
)
def confirm_key_change() -> KeyChangeDocument:
    """Say that a meter has taken its key change, so that slips stop repeating it.

    The token is any one of the change's tokens. The request is safe to repeat.
    """
    vendor, body = current_vendor(), text_body(TokenRequest)
    change = key_changes.confirm_for_vendor(utility(), vendor, body["meter"], body["token"])
    return key_change_document(utility().catalogue(), change)
