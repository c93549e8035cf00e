"""Uploading a register."""

import json
from collections.abc import Callable
from contextlib import ExitStack
from tempfile import TemporaryFile

from flask import Blueprint, Response, request
from flask.typing import ResponseReturnValue

from vending.errors import BadInput
from vending.services.actors import CLERKS
from vending.services.imports import BadRow, Outcome, import_register
from vending.spreadsheets import CSV_TYPE, csv_chunks
from vending.web.context import utility
from vending.web.pages.access import actor, allow
from vending.web.pages.forms import attempt, show, typed

blueprint = Blueprint("imports", __name__, url_prefix="/office/import")
LARGEST_UPLOAD_BYTES = 20_000_000
MOST_SHOWN = 200


@blueprint.get("")
@allow(CLERKS)
def form() -> ResponseReturnValue:
    return show("office/import.html", outcome=None)


@blueprint.post("")
@allow(CLERKS, largest_body_bytes=LARGEST_UPLOAD_BYTES)
def upload() -> ResponseReturnValue:
    shown: list[BadRow] = []

    def keep(bad: BadRow) -> None:
        if len(shown) < MOST_SHOWN:
            shown.append(bad)

    with attempt():
        if typed("do") == "list":
            return _all_bad_rows()
        outcome = _import(keep)
        name = request.files["file"].filename
        page, _ = show("office/import.html", outcome=outcome, bad_rows=shown, file_name=name)
        return page, 422 if outcome.bad else 200
    return form()


def _import(on_bad_row: Callable[[BadRow], None]) -> Outcome:
    file = request.files.get("file")
    if file is None or not file.filename:
        raise BadInput("bad_file", "Choose the file to import.", "file")
    return import_register(
        *(utility(), actor(), file.stream, on_bad_row),
        dry_run=typed("do") != "import",
        encoding=typed("encoding") or None,
        date_order=typed("dates"),
        file_name=file.filename,
        why=typed("why"),
    )


def _all_bad_rows() -> Response:
    """Kept on disk meanwhile, since every row of a large file may be bad."""
    with ExitStack() as stack:
        kept = stack.enter_context(TemporaryFile("w+", encoding="ascii"))
        _import(lambda bad: print(json.dumps(bad), file=kept))
        kept.seek(0)
        response = Response(
            csv_chunks(BadRow._fields, map(json.loads, kept)), content_type=CSV_TYPE
        )
        response.headers["Content-Disposition"] = 'attachment; filename="bad-rows.csv"'
        response.call_on_close(stack.pop_all().close)
        return response
