"""Reading a request: who sent it, and its JSON."""

import json
from typing import Any, TypeVar, cast

from flask import request
from werkzeug.exceptions import RequestEntityTooLarge

from vending.errors import BadInput, NotSignedIn, quoted
from vending.services.actors import Actor
from vending.services.api_keys import ApiKey, Vendor, authenticate
from vending.services.staff import sign_in
from vending.web.context import client_address, utility

Body = TypeVar("Body")


def current_vendor() -> Vendor:
    return authenticate(utility(), presented_api_key().text)


def presented_api_key() -> ApiKey:
    scheme, _, api_key = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() != "bearer":
        message = "Send the vendor's key in the header Authorization: Bearer API_KEY."
        raise NotSignedIn("missing_credentials", message)
    return ApiKey(api_key.strip())


def current_staff() -> Actor:
    """A billing system signs in as a staff account of its own, with HTTP Basic."""
    given = request.authorization
    if given is None or given.type != "basic":
        message = "Send a staff account's user name and password with HTTP Basic authentication."
        raise NotSignedIn("missing_staff_credentials", message)
    return sign_in(utility(), given.username or "", given.password or "", client_address())


def json_object() -> dict[str, Any]:
    """The body, with numbers left as the text they were sent as: 19.99 never becomes a float."""
    content = request.get_data(cache=False)
    # A chunked body over the limit is cut off there without complaint.
    if request.content_length is None and len(content) == request.max_content_length:
        raise RequestEntityTooLarge
    try:
        document = _DECODER.decode(content.decode(json.detect_encoding(content), "surrogatepass"))
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict):
        raise BadInput("bad_json", "The body is not a JSON object. Send one, in UTF-8.")
    return document


def text_body(shape: type[Body]) -> Body:
    """The body as `shape`, a TypedDict whose values are all text."""
    document, fields = json_object(), shape.__annotations__
    for name, value in document.items():
        if name not in fields:
            message = f"The body has no field {quoted(name)}. Send only: {', '.join(fields)}."
            raise BadInput("unknown_field", message)
        if not isinstance(value, str):
            raise BadInput(f"bad_{name}", f"The {name} must be text, in quotes.", name)
    for name in cast(Any, shape).__required_keys__:
        if name not in document:
            raise BadInput(f"bad_{name}", f"The body needs the field {name}. Add it.", name)
    return cast(Body, document)


def _once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    document = dict(pairs)
    if len(document) < len(pairs):
        raise BadInput("bad_json", "The body gives a field twice. Send each once.")
    return document


_DECODER = json.JSONDecoder(
    parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_once
)
