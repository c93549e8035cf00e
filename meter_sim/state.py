"""Everything that a meter remembers: the shape of its file."""

from datetime import UTC, datetime
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, NonNegativeInt

from vending.sts.sta import StaTables

JOULES_PER_TENTH = 360_000  # a whole number of watts for whole seconds loses nothing
MOST_CREDIT_JOULES = 9_999_999 * JOULES_PER_TENTH
TID_MEMORY = 50
Moment = Annotated[datetime, AfterValidator(lambda moment: moment.astimezone(UTC))]


class MeterState(BaseModel):
    """A simulated meter."""

    model_config = ConfigDict(extra="forbid", hide_input_in_errors=True)

    format: Literal[1]
    number: str = Field(pattern=r"^[0-9]{11}([0-9]{2})?$")
    decoder_key: str = Field(pattern=r"^([0-9a-fA-F]{16}){1,2}$", repr=False)
    sgc: str
    krn: int
    ti: str
    ken: int
    key_type: int
    sta_tables: StaTables | None = None
    # The highest TIDs accepted. A new meter has its time of manufacture here.
    tids: list[int] = Field(max_length=TID_MEMORY)
    credit_joules: NonNegativeInt = 0
    used_joules: NonNegativeInt = 0
    load_watts: NonNegativeInt = 0
    power_limit_watts: NonNegativeInt = 0
    unbalance_limit_watts: NonNegativeInt = 0
    tampered: bool = False
    rejections: NonNegativeInt = 0
    locked_until: Moment | None = None
    key_parts: dict[Annotated[int, Field(ge=1, le=4)], int] = Field({}, repr=False)
    key_parts_since: Moment | None = None
