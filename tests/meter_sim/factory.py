"""A meter and tokens for it, made without a server."""

from datetime import UTC, datetime

from meter_sim.meter import Meter
from vending.sts.keys import cipher_for
from vending.sts.tokens import KeyChange, Kind, Token, make_key_change, make_token

KEY, NEW_KEY = bytes(range(16)), bytes(range(16, 32))
MADE_TID = 6_000_000
NOW = datetime(2027, 3, 10, 8, tzinfo=UTC)


def new_meter(**changes):
    fields = {"format": 1, "number": "04123456784", "decoder_key": KEY.hex(), "tids": [MADE_TID]}
    key_values = {"sgc": "990001", "krn": 1, "ti": "01", "ken": 255, "key_type": 2}
    return Meter(**fields | key_values | changes)


def token(minute, value=100, kind=Kind.ELECTRICITY, key=KEY, tables=None):
    """Made so many minutes after the meter. By default it carries 10 kWh."""
    return make_token(Token(kind, MADE_TID + minute, value), cipher_for(key, tables))


def key_change(**changes):
    values = {"decoder_key": NEW_KEY, "ken": 254, "krn": 2, "ti": "07", "sgc": "990002"}
    return make_key_change(KeyChange(**values | changes), cipher_for(KEY))


def results(meter, *tokens, at=NOW):
    return [meter.enter(digits, at).result for digits in tokens]


WRONG = token(1, key=bytes(16))
