"""The town's households. All are synthetic: the names are drawn from two short lists."""

from random import Random
from typing import NamedTuple

from vending.sts.meter_numbers import with_check_digit

DOMESTIC = "bvm-domestic"
WITH_SERVICE_CHARGE = "city-power-2024"
WITHOUT_CARRY = "tshwane-2025"
TARIFFS = (DOMESTIC, WITH_SERVICE_CHARGE, WITHOUT_CARRY)

_GIVEN_NAMES = (
    *("Anele", "Bongani", "Carmen", "Dawie", "Fatima", "Gugu", "Hendrik", "Jabu", "Karabo"),
    *("Lerato", "Mandla", "Naledi", "Priya", "Riaan", "Tumelo", "Vusi", "Yusuf", "Zanele"),
)
_SURNAMES = (
    *("Adams", "Botha", "Cloete", "Davids", "Fortuin", "Jacobs", "Khumalo", "Mahlangu"),
    *("Molefe", "Naidoo", "Ndlovu", "Petersen", "Sithole", "van Wyk", "Williams", "Zulu"),
)
_STREETS = ("Aloe Street", "Fynbos Road", "Karee Avenue", "Protea Street", "Weaver Lane")


class Household(NamedTuple):
    meter: str
    name: str
    address: str
    tariff: str = DOMESTIC
    is_indigent: bool = False
    arrears_cents: int = 0


def _meter(serial: int) -> str:
    return with_check_digit(f"04{serial:08d}")


# Left for the visitor: nobody else buys for these, and their meters start empty.
YOURS = Household(_meter(12345678), "Thandi Mokoena", "12 Protea Street")
INDIGENT = Household(_meter(12345679), "Sarah Booysen", "14 Protea Street", is_indigent=True)
IN_ARREARS = Household(_meter(12345680), "Piet Jansen", "16 Protea Street", arrears_cents=120_000)
ON_THE_WALL = (YOURS, INDIGENT, IN_ARREARS)

SHOPPER = Household(_meter(20000001), "Nomsa Dlamini", "3 Aloe Street")
BULK_BUYER = Household(_meter(20000002), "Johan Smit", "5 Aloe Street")
MONTHLY_BUYER = Household(_meter(20000003), "Aisha Salie", "7 Aloe Street")
GRANT_HOLDER = Household(_meter(20000004), "Sipho Nkosi", "9 Aloe Street", is_indigent=True)
IN_THE_STORY = (SHOPPER, BULK_BUYER, MONTHLY_BUYER, GRANT_HOLDER)


def townsfolk(count: int, chance: Random) -> list[Household]:
    names = [f"{given} {surname}" for given in _GIVEN_NAMES for surname in _SURNAMES]
    households = []
    for at, name in enumerate(chance.sample(names, count)):
        is_indigent = at % 4 == 0
        households.append(
            Household(
                _meter(30000001 + at),
                name,
                f"{20 + at} {chance.choice(_STREETS)}",
                DOMESTIC if is_indigent else chance.choices(TARIFFS, (4, 1, 1))[0],
                is_indigent,
                chance.randrange(800, 4000) * 100 if at % 7 == 3 else 0,
            )
        )
    return households
