"""Everything that a meter remembers: the shape of its file."""

import json
from dataclasses import asdict
from typing import Annotated, Literal, Self

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, NonNegativeInt, model_validator

from vending.errors import BadInput
from vending.sts.sta import StaTables, read_sta_tables
from vending.sts.tid import LAST_TID

JOULES_PER_TENTH = 360_000  # a whole number of watts for whole seconds loses nothing
MOST_CREDIT_JOULES = 9_999_999 * JOULES_PER_TENTH
TID_MEMORY = 50
BEFORE_ANY_TID = -1

Tid = Annotated[int, Field(ge=BEFORE_ANY_TID, le=LAST_TID)]
KeyPartBits = Annotated[int, Field(ge=0, lt=2**44)]


class MeterState(BaseModel):
    """A simulated meter."""

    model_config = ConfigDict(extra="forbid", hide_input_in_errors=True)

    format: Literal[1]
    number: str = Field(pattern=r"^[0-9]{11}([0-9]{2})?$")
    decoder_key: str = Field(pattern=r"^([0-9a-fA-F]{16}){1,2}$", repr=False)
    sgc: str = Field(pattern=r"^[0-9]+$")
    krn: NonNegativeInt
    ti: str = Field(pattern=r"^[0-9]+$")
    ken: int = Field(ge=0, le=255)
    key_type: int = Field(ge=0, le=3)
    sta_tables: StaTables | None = None
    # The highest TIDs accepted. A new meter has its time of manufacture here.
    tids: list[Tid] = Field(min_length=1, max_length=TID_MEMORY)
    credit_joules: int = Field(0, ge=0, le=MOST_CREDIT_JOULES)
    used_joules: NonNegativeInt = 0
    load_watts: NonNegativeInt = 0
    power_limit_watts: NonNegativeInt = 0
    unbalance_limit_watts: NonNegativeInt = 0
    tampered: bool = False
    rejections: NonNegativeInt = 0
    locked_until: AwareDatetime | None = None
    key_parts: dict[int, KeyPartBits] = Field({}, repr=False)
    key_parts_since: AwareDatetime | None = None

    @property
    def key_part_count(self) -> int:
        return len(self.decoder_key) // 8  # a part carries 32 bits

    @model_validator(mode="after")
    def _fits_its_key(self) -> Self:
        if not all(1 <= number <= self.key_part_count for number in self.key_parts):
            raise ValueError(f"key_parts are numbered from 1 to {self.key_part_count}")
        if self.sta_tables:
            try:
                read_sta_tables(json.dumps(asdict(self.sta_tables)))
            except BadInput as refusal:
                raise ValueError(refusal.message.rstrip(".")) from None
        elif self.key_part_count == 2:
            raise ValueError("a decoder_key of 16 hex digits is for EA07, which needs sta_tables")
        return self
