"""The meter as a web page. The browser draws it; every rule stays in `Meter`."""

from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import Any

from flask import Flask, Response, render_template, request, send_from_directory
from pydantic import BaseModel, ConfigDict, ValidationError
from werkzeug.exceptions import UnsupportedMediaType

from meter_sim.house import APPLIANCE_WATTS, SPEEDS, House
from vending.errors import BadInput, Refusal

# What meter_panel.html needs, besides the `meter_url` where this application is mounted.
PANEL = {"appliances": APPLIANCE_WATTS, "speeds": SPEEDS}
_SHARED_LOOK = Path(str(files("vending"))) / "web" / "pages" / "static"
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; "
        "connect-src 'self'; form-action 'none'; frame-ancestors 'none'; base-uri 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Step(BaseModel):
    """What someone did since the page last asked. Usually nothing, and only time has passed."""

    model_config = ConfigDict(extra="forbid", strict=True)

    token: str | None = None
    switches: dict[str, bool] = {}
    speed: int | None = None


def create_page(file: Path) -> Flask:
    house = House(file)
    app = Flask(__name__)
    app.config["MAX_CONTENT_LENGTH"] = 1000

    @app.get("/")
    def show() -> str:
        return render_template("meter_page.html", meter_url=request.script_root, **PANEL)

    @app.get("/look/<any('site.css', 'icon.svg'):name>")
    def look(name: str) -> Response:
        return send_from_directory(_SHARED_LOOK, name)

    @app.post("/step")
    def take_step() -> dict[str, Any]:
        step = _read_step()
        for appliance, on in step.switches.items():
            house.switch(appliance, on)
        if step.speed is not None:
            house.set_speed(step.speed)
        reply = None if step.token is None else house.enter(step.token)
        entry = reply and reply._asdict() | {"was_taken": reply.was_taken}
        return house.glance()._asdict() | {"entry": entry}

    @app.errorhandler(Refusal)
    def refuse(refusal: Refusal) -> tuple[dict[str, str], int]:
        status = 422 if isinstance(refusal, BadInput) else 409
        return {"code": refusal.code, "detail": refusal.message}, status

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    return app


def _read_step() -> Step:
    if not request.is_json:  # which no form on another site can send
        raise UnsupportedMediaType("Send application/json.")
    with suppress(ValidationError):
        step = Step.model_validate_json(request.get_data())
        if step.switches.keys() <= APPLIANCE_WATTS.keys() and step.speed in (None, *SPEEDS):
            return step
    raise BadInput("bad_step", "The meter has no such control. Open its page again.")
