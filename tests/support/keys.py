"""Keys and meters as they come from an earlier system. All of them are synthetic."""

from datetime import UTC, datetime

from meter_sim.meter import Meter
from tests.support.town import CONSOLE
from vending.services.key_changes import change_key
from vending.services.keys import import_key, make_key, use_key
from vending.sts.keys import VendingKey, cipher_for
from vending.sts.meter_numbers import pan_of
from vending.sts.sta import StaTables
from vending.sts.tid import next_tid
from vending.sts.tokens import Kind, Token, make_token

# Any permutations make a working cipher. These are not the STS Association's.
TABLES = StaTables(
    tuple((5 * n + 3) % 16 for n in (9, 4, 10, 11, 13, 1, 8, 5, 6, 2, 0, 3, 12, 14, 15, 7)),
    tuple((7 * n + 1) % 16 for n in (3, 14, 1, 10, 4, 9, 5, 6, 8, 11, 15, 2, 13, 12, 0, 7)),
    tuple((27 * n + 11) % 64 for n in range(64)),
)
OLD_KEY = VendingKey(bytes(range(1, 9)), "600123", base_date=1993, dkga=2, ea=7)
REAL_KEY = VendingKey(bytes(range(20)), "600124")


def meter_under(town, key):
    """Imports the key. Gives a meter's number and the meter as its factory keyed it."""
    key_id = import_key(town.utility, CONSOLE, key, "", sta_tables=TABLES)
    use_key(town.utility, CONSOLE, key_id, "")
    number = town.add_meter()
    return number, Meter(
        format=1,
        number=number,
        decoder_key=key.decoder_key(pan_of(number), "01").hex(),
        sta_tables=TABLES,
        tids=[0],
        sgc=key.sgc,
        krn=key.krn,
        ti="01",
        ken=key.ken,
        key_type=2,
    )


def made_outside(key, number, when, tenths=500):
    """A credit token that somebody made with the key."""
    when = datetime.fromisoformat(when).replace(tzinfo=UTC)
    token = Token(Kind.ELECTRICITY, next_tid(when, key.base_date), tenths)
    return make_token(token, cipher_for(key.decoder_key(pan_of(number), "01"), TABLES))


def to_new_revision(town, number):
    key_id = make_key(town.utility, CONSOLE, "")
    return change_key(town.utility, CONSOLE, number, "New revision", key_id=key_id)
