"""Loading a simulated meter with its key, as a factory would a real one."""

from dataclasses import asdict
from datetime import timedelta
from typing import Any

from sqlalchemy import select

from vending.errors import Forbidden
from vending.services.accounts import hold_account, require_in_place
from vending.services.actors import ADMINISTRATORS, Actor, record_action
from vending.services.key_history import changes_of, keys_held
from vending.services.utility import Utility
from vending.store.tables import meters
from vending.sts.keys import UNIQUE_KEY_TYPE
from vending.sts.meter_numbers import read_meter_number
from vending.sts.tid import LAST_TID, time_of

METER_FILE_FORMAT = 1
# Made well before it is registered, or it would take its first token for an old one.
_IN_STORE = timedelta(days=365)


def provision(utility: Utility, by: Actor, number: str, why: str = "") -> dict[str, Any]:
    """The content of a meter file. It holds the key that the meter's next token is made under."""
    by.require(ADMINISTRATORS)
    number = read_meter_number(number)
    with utility.db.write() as connection:
        account, now, catalogue = hold_account(utility, connection, number)
        require_in_place(account)
        # A meter that has ever been under an imported key is a real one, whatever it holds now.
        held = keys_held(account, changes_of(connection, number, now.date()))
        if any(key.vending_key_id in catalogue.imported_key_ids for key in held):
            raise Forbidden(
                "real_key",
                f"Meter {number} is or was under an imported key, so its key must not leave the "
                "server. Simulate a meter that was registered under a key made here.",
            )
        installed = select(meters.c.installed_at).where(meters.c.number == number)
        made_at = connection.scalars(installed).one() - _IN_STORE
        record_action(
            connection, by, now, "meter provision", f"account {account.id}", why, meter=number
        )
    key = catalogue.vending_keys[account.vending_key_id]
    made_tid = (made_at - time_of(0, key.base_date)) // timedelta(minutes=1)
    return {
        "format": METER_FILE_FORMAT,
        "number": number,
        "decoder_key": catalogue.decoder_key(number, account.vending_key_id, account.ti).hex(),
        "sgc": key.sgc,
        "krn": key.krn,
        "ti": account.ti,
        "ken": key.ken,
        "key_type": UNIQUE_KEY_TYPE,
        "sta_tables": asdict(catalogue.sta_tables)
        if catalogue.sta_tables and key.ea == 7
        else None,
        "tids": [min(max(0, made_tid), LAST_TID)],
    }
