"""A meter's file, which is whole at every moment: either as it was or as it is to be."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock
from pydantic import ValidationError

from meter_sim.meter import Meter
from vending.durable import replace_file
from vending.errors import BadInput, Conflict, quoted
from vending.reading import decode_text, read_small_file

_LARGEST_FILE_BYTES = 100_000


def load_meter(file: Path) -> Meter:
    try:
        return Meter.model_validate_json(decode_text(read_small_file(file, _LARGEST_FILE_BYTES)))
    except ValidationError as error:
        fault = error.errors()[0]
        place = [str(step) if str(step).isidentifier() else quoted(step) for step in fault["loc"]]
        cause = ": ".join([*place, fault["msg"].removeprefix("Value error, ")])
        message = f"{file} is not a meter file ({cause}). Make one with: vending meter provision"
        raise BadInput("bad_meter_file", message) from None


@contextmanager
def using_meter(file: Path) -> Iterator[Meter]:
    """The meter, to this caller alone. Show a result only after the block, when it is saved."""
    if not file.is_file():
        load_meter(file)  # says why, before a wrong name leaves a lock file behind
    file = file.resolve()  # replacing a link would make two meters, each taking the same token
    try:
        with filelock.FileLock(f"{file}.lock", timeout=30):
            meter = load_meter(file)
            before = meter.model_dump_json(indent=1)
            yield meter
            if (after := meter.model_dump_json(indent=1)) != before:
                replace_file(file, f"{after}\n".encode())
    except filelock.Timeout:
        raise Conflict("meter_busy", f"Another program is using {file}. Try again.") from None
