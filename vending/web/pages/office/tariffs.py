"""Tariffs and their versions. A new version is previewed before it is stored."""

from flask import Blueprint, Response, abort, request, url_for
from flask.typing import ResponseReturnValue

from vending.errors import BadInput
from vending.reading import decode_text
from vending.services.actors import ADMINISTRATORS, OFFICE_STAFF
from vending.services.tariff_previews import preview_tariff
from vending.services.tariff_terms import kwh_range, terms_of
from vending.services.tariffs import add_tariff
from vending.tariffs.files import LARGEST_FILE_BYTES, read_tariff, tariff_toml
from vending.tariffs.model import Tariff
from vending.web.context import utility
from vending.web.pages.access import actor, allow
from vending.web.pages.forms import attempt, done, show, typed
from vending.web.pages.templating import catalogue

blueprint = Blueprint("tariffs", __name__, url_prefix="/office/tariffs")
# A browser may spend three bytes on each one of a pasted text.
_administrators = allow(ADMINISTRATORS, largest_body_bytes=4 * LARGEST_FILE_BYTES)


@blueprint.context_processor
def _for_templates() -> dict[str, object]:
    return {"today": utility().today(), "terms_of": terms_of, "kwh_range": kwh_range}


@blueprint.get("")
@allow(OFFICE_STAFF)
def index() -> ResponseReturnValue:
    return show("office/tariffs.html", tariffs=sorted(catalogue().tariffs.items()))


@blueprint.get("/<code>")
@allow(OFFICE_STAFF)
def versions(code: str) -> ResponseReturnValue:
    found = catalogue().versions(code)
    latest_text = tariff_toml(found.dated[-1].tariff)
    return show("office/tariff.html", versions=found, latest_text=latest_text)


@blueprint.get("/versions/<int:version_id>.toml")
@allow(OFFICE_STAFF)
def download(version_id: int) -> ResponseReturnValue:
    tariff = catalogue().versions_by_id.get(version_id) or abort(404)
    response = Response(tariff_toml(tariff), mimetype="application/toml")
    response.headers.set("Content-Disposition", "attachment", filename=f"{tariff.code}.toml")
    return response


@blueprint.post("/preview")
@_administrators
def preview() -> ResponseReturnValue:
    return _preview_page()


@blueprint.post("")
@_administrators
def add() -> ResponseReturnValue:
    with attempt():
        tariff = _read(typed("text"))
        is_new = add_tariff(utility(), actor(), tariff, typed("why"))
        message = "The tariff is stored." if is_new else "That version was already stored."
        return done(message, url_for(".versions", code=tariff.code))
    return _preview_page()


def _preview_page() -> ResponseReturnValue:
    text, changes = typed("text"), None
    with attempt():
        if upload := request.files.get("file"):
            text = decode_text(upload.read())
        changes = preview_tariff(utility(), actor(), _read(text))
    return show("office/tariff_preview.html", preview=changes, text=text)


def _read(text: str) -> Tariff:
    if not text.strip():
        raise BadInput("bad_tariff", "Choose a tariff file, or paste its text.", "file")
    return read_tariff(text.encode())
