"""Registering a meter and its account."""

from datetime import timedelta

from vending.errors import Conflict
from vending.reading import read_text
from vending.services.actors import CLERKS, Actor, record_action
from vending.services.utility import Utility
from vending.store.database import insert_into
from vending.store.tables import accounts, meters
from vending.sts.meter_numbers import read_meter_number

LONGEST_NAME = 100
LONGEST_ADDRESS = 200
DEFAULT_TI = "01"


def add_meter(
    utility: Utility,
    by: Actor,
    number: str,
    tariff_code: str,
    *,
    indigent: bool = False,
    name: str = "",
    address: str = "",
    why: str = "",
) -> int:
    """Returns the new account's id."""
    by.require(CLERKS)
    number = read_meter_number(number)
    with utility.db.write() as connection:
        catalogue, now = utility.catalogue(connection), utility.now()
        code = catalogue.versions(tariff_code).dated[0].tariff.code
        account = {
            "tariff_code": code,
            "name": read_text(name, "name", LONGEST_NAME),
            "address": read_text(address, "address", LONGEST_ADDRESS),
            "registered_on": now.date(),
            "charged_through": now.date() - timedelta(days=1),
            "indigent_from": now.date() if indigent else None,
        }
        account_id = connection.scalars(accounts.insert().returning(accounts.c.id), account).one()
        meter = {
            "number": number,
            "account_id": account_id,
            "vending_key_id": catalogue.settings.vending_key_id,
            "ti": DEFAULT_TI,
            "installed_at": now,
        }
        insert = insert_into(connection, meters).on_conflict_do_nothing().returning(meters.c.number)
        if not connection.scalar(insert, meter):
            message = f"Meter {number} is already registered. See it with: vending meter show"
            raise Conflict("meter_exists", f"{message} {number}", "meter")
        details = {"meter": number, "tariff": code, "indigent": indigent}
        record_action(connection, by, now, "meter add", f"account {account_id}", why, **details)
    return int(account_id)
