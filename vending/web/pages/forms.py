"""Forms that keep what was typed and put the error beside its field."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from flask import flash, g, redirect, render_template, request, url_for
from werkzeug import Response

from vending.errors import Refusal, Unavailable
from vending.reading import read_whole
from vending.web.context import status_of

PAGE_SIZE = 50


def typed(name: str) -> str:
    """A field of the form that was sent, by either method."""
    return (request.form if request.method == "POST" else request.args).get(name, "")


def typed_number(name: str) -> int | None:
    """A whole number such as a list's paging key; None if it was left out."""
    return read_whole(typed(name), name, 0, 10**12) if typed(name) else None


@contextmanager
def attempt() -> Iterator[None]:
    """A refusal inside the block is shown by the page that is rendered after it."""
    try:
        yield
    except Unavailable:
        raise
    except Refusal as refusal:
        g.refusal = refusal


def show(template: str, **values: Any) -> tuple[str, int]:
    refusal = g.get("refusal")
    return render_template(template, **values), status_of(refusal) if refusal else 200


def done(message: str, url: str) -> Response:
    """Redirect after a change, so that a refresh does not repeat it."""
    flash(message)
    return redirect(url, 303)


@dataclass(frozen=True)
class Field:
    id: str
    value: str
    error: str | None


def open_form(action: str, method: str, refill: bool = False) -> bool:
    """Called by the `form` macro. Of a page's forms, only the one that was sent is refilled.

    `refill` takes the request's values however they came, such as from a link's query.
    """
    g.form_count = g.get("form_count", 0) + 1
    sent = refill or (request.method, request.path) == (method.upper(), action.partition("?")[0])
    g.form_was_sent = sent and bool(request.form or request.args or request.files)
    return bool(g.form_was_sent)


def field_state(name: str, default: object, if_left_out: str | None = None) -> Field:
    """Called by the field macros. A browser leaves an unticked box out of what it sends."""
    field_id, initial = f"{name}-{g.form_count}", "" if default is None else str(default)
    if not g.form_was_sent:
        return Field(field_id, initial, None)
    sent = request.form if request.method == "POST" else request.args
    refusal = g.get("refusal")
    error = refusal.message if refusal and refusal.field == name else None
    return Field(field_id, sent.get(name, initial if if_left_out is None else if_left_out), error)


def url_with(**changes: object) -> str:
    """This page's address with some of its query changed. None removes a value."""
    query = {name: value for name, value in request.args.items() if not name.startswith("_")}
    values: dict[str, Any] = query | changes | (request.view_args or {})
    values.pop("endpoint", None)
    return url_for(request.endpoint or "", **values)
