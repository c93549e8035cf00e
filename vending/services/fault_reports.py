"""Faults that customers report at a till, until staff close them."""

from datetime import datetime
from typing import Literal, NamedTuple

from sqlalchemy import Connection, select

from vending.errors import Conflict, NotFound
from vending.services.accounts import unknown_meter
from vending.services.actors import CLERKS, OFFICE_STAFF, Actor, read_reason, record_action
from vending.services.api_keys import Vendor
from vending.services.electrum.requests import claim_id
from vending.services.utility import Utility
from vending.store.tables import fault_reports, meters, vendors
from vending.sts.meter_numbers import read_meter_number

Status = Literal["open", "closed"]
KINDS = {
    "serious_box_damage": "Serious damage to the box",
    "fire_water_damage": "Fire or water damage",
    "meter_dead": "The meter is dead",
    "keeps_tripping": "The meter keeps tripping",
    "no_trip": "The meter does not trip",
    "display_lights_buttons": "Faulty display, lights or buttons",
    "network_fault_report": "Fault in the network",
    "incorrect_sgc": "Wrong supply group code",
    "incorrect_ti": "Wrong tariff index",
    "converted_frm_conventional": "Converted from a conventional meter",
    "meter_changed_out": "The meter was changed",
    "new_installation": "New installation",
}
# These tell of a meter that the register may not have yet.
_OF_NEW_METERS = ("converted_frm_conventional", "meter_changed_out", "new_installation")
_REPORTS = select(fault_reports, vendors.c.name.label("vendor")).join_from(
    fault_reports, vendors, vendors.c.id == fault_reports.c.vendor_id
)


class Complaint(NamedTuple):
    meter: str
    kind: str
    description: str
    contact_name: str
    contact_number: str


class FaultReport(NamedTuple):
    id: int
    vendor_id: int
    reported_at: datetime
    meter: str
    account_id: int | None
    kind: str
    description: str
    contact_name: str
    contact_number: str
    status: Status
    closed_at: datetime | None
    closed_by: str | None
    closed_why: str | None
    vendor: str

    @property
    def label(self) -> str:
        return KINDS[self.kind]


def report_fault(
    utility: Utility, vendor: Vendor, request_id: str, complaint: Complaint
) -> FaultReport:
    """A blocked or replaced meter can have a fault too."""
    with utility.db.write() as connection:
        now, meter = utility.now(), complaint.meter
        claim_id(connection, vendor, "fault_report", request_id, meter, now)
        account_id = connection.scalar(select(meters.c.account_id).filter_by(number=meter))
        if account_id is None and complaint.kind not in _OF_NEW_METERS:
            raise unknown_meter(meter)
        row = {"vendor_id": vendor.id, "reported_at": now, "account_id": account_id}
        insert = fault_reports.insert().values(status="open", **row, **complaint._asdict())
        return _find(connection, connection.scalars(insert.returning(fault_reports.c.id)).one())


def find_fault(utility: Utility, by: Actor, number: int) -> FaultReport:
    by.require(OFFICE_STAFF)
    with utility.db.read() as connection:
        return _find(connection, number)


def list_faults(
    utility: Utility,
    by: Actor,
    status: Status | None,
    *,
    meter: str = "",
    after: int | None = None,
    limit: int = 50,
) -> list[FaultReport]:
    """Newest first, but the open oldest first. `after` is the last id of the last page."""
    by.require(OFFICE_STAFF)
    is_queue, number = status == "open", fault_reports.c.id
    query = _REPORTS.order_by(number if is_queue else number.desc()).limit(limit)
    if status:
        query = query.where(fault_reports.c.status == status)
    if meter.strip():
        query = query.where(fault_reports.c.meter == read_meter_number(meter))
    if after is not None:
        query = query.where(number > after if is_queue else number < after)
    with utility.db.read() as connection:
        return [FaultReport(**row) for row in connection.execute(query).mappings()]


def close_fault(utility: Utility, by: Actor, number: int, why: str) -> FaultReport:
    by.require(CLERKS)
    why = read_reason(why)
    with utility.db.write() as connection:
        now = utility.now()
        closing = {"status": "closed", "closed_at": now, "closed_by": by.name, "closed_why": why}
        still_open = fault_reports.update().filter_by(id=number, status="open")
        was_open = connection.execute(still_open.values(closing)).rowcount
        report = _find(connection, number)
        if not was_open:
            message = f"{report.closed_by} has already closed this report. Nothing is left to do."
            raise Conflict("already_closed", message)
        subject = f"account {report.account_id}" if report.account_id else f"fault {number}"
        record_action(connection, by, now, "fault close", subject, why, fault=number)
    return report


def _find(connection: Connection, number: int) -> FaultReport:
    row = connection.execute(_REPORTS.where(fault_reports.c.id == number)).mappings().first()
    if row is None:
        raise NotFound("unknown_fault", f"There is no fault report {number}. Check its number.")
    return FaultReport(**row)
