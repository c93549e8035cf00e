"""The files in schemas/, generated from the code. `make schemas` writes them."""

import json
from pathlib import Path

from meter_sim.state import MeterState
from vending.tariffs.model import Tariff
from vending.web.api.app import ROUTES
from vending.web.api.openapi import describe

FOLDER = Path(__file__).parents[2] / "schemas"


def generated():
    schemas = {
        "meter.json": MeterState.model_json_schema(),
        "openapi.json": describe(ROUTES),
        "tariff.json": Tariff.model_json_schema(),
    }
    return {name: json.dumps(schema, indent=1) + "\n" for name, schema in schemas.items()}


if __name__ == "__main__":
    for name, text in generated().items():
        (FOLDER / name).write_text(text)
