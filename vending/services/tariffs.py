"""Storing a tariff, or a new version of one."""

from sqlalchemy import Connection, select

from vending.errors import Conflict
from vending.services.actors import ADMINISTRATORS, Actor, record_action
from vending.services.catalogue import Catalogue, announce_change
from vending.services.utility import Utility
from vending.store import tables
from vending.store.locks import lock_utility
from vending.tariffs.model import Tariff


def add_tariff(utility: Utility, by: Actor, tariff: Tariff, why: str = "") -> bool:
    """False if exactly this version was already stored."""
    by.require(ADMINISTRATORS)
    with utility.db.write() as connection:
        lock_utility(connection)
        catalogue = utility.catalogue(connection)
        if is_stored(catalogue, tariff):
            return False
        check_version(utility, connection, catalogue, tariff)
        if tariff.code not in catalogue.tariffs:
            connection.execute(tables.tariffs.insert(), {"code": tariff.code})
        # Defaults are written out, so that a later change of default cannot reprice it.
        document, now = tariff.model_dump_json(exclude_none=True), utility.now()
        row = {"code": tariff.code, "document": document, "added_at": now}
        connection.execute(tables.tariff_versions.insert(), row)
        announce_change(connection)
        subject = f"tariff {tariff.code}"
        record_action(connection, by, now, "tariff add", subject, why, starts=tariff.effective_from)
    return True


def is_stored(catalogue: Catalogue, tariff: Tariff) -> bool:
    versions = catalogue.tariffs.get(tariff.code)
    return versions is not None and any(version.tariff == tariff for version in versions.dated)


def check_version(
    utility: Utility, connection: Connection, catalogue: Catalogue, tariff: Tariff
) -> None:
    """Refuse a version that would rewrite what has been sold."""
    if catalogue.tariffs and tariff.currency != catalogue.currency:
        message = f"This utility's books are in {catalogue.currency}, not {tariff.currency}. "
        raise Conflict("other_currency", message + "Use a separate installation.", "file")
    today = utility.today()
    if tariff.code not in catalogue.tariffs or tariff.starts_on > today:
        return
    # A version that starts today takes over from now, unless it replaces one that did so too.
    overtaken = [
        version_id
        for version_id, stored in catalogue.versions_by_id.items()
        if stored.code == tariff.code and (tariff.starts_on < today or stored.starts_on == today)
    ]
    sold = select(tables.sales.c.id).where(tables.sales.c.tariff_version_id.in_(overtaken))
    if tariff.effective_from:
        sold = sold.where(tables.sales.c.sold_at >= utility.midnight(tariff.effective_from))
    if overtaken and connection.scalar(sold.limit(1)):
        since = f" since {tariff.effective_from}" if tariff.effective_from else ""
        raise Conflict(
            "tariff_sold_under",
            f"Tariff {tariff.code} has been sold under{since}, and those prices cannot change. "
            "Give the new version an effective_from that is still to come.",
            "file",
        )
