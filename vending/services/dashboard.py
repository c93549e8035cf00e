"""The office's first page. Its cost does not grow with the number of sales."""

from collections import Counter
from datetime import date, timedelta
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from vending.services.actors import OFFICE_STAFF, Actor
from vending.services.approvals import count_pending
from vending.services.audit import Audit, list_audits
from vending.services.catalogue import Catalogue
from vending.services.day_seals import blocks_in, seals_by_day
from vending.services.jobs import job_statuses
from vending.services.takings import Period, Takings, takings_in, total_of
from vending.services.utility import Utility
from vending.store.tables import deposits, reversals, sales, vendors

DAYS_SHOWN = 30
MOST_UNSEALED_SALES = 20_000  # to add up for one view of the page


class LowFloat(NamedTuple):
    vendor_id: int
    name: str
    available_cents: int


class Dashboard(NamedTuple):
    days: dict[date, Takings]
    uncounted_days: list[date]  # unsealed, with too many sales to add up while someone waits
    watt_hours_by_block: dict[tuple[str, int], int]  # by tariff and block
    sold_today_cents: int  # before reversals
    low_floats: list[LowFloat]
    pending_approvals: int
    pending_reversals: int
    last_audit: Audit | None
    failed_jobs: list[str]

    @property
    def total(self) -> Takings:
        return total_of(list(self.days.values()))


def read_dashboard(utility: Utility, by: Actor) -> Dashboard:
    by.require(OFFICE_STAFF)
    today = utility.today()
    period = Period(utility.zone, today - timedelta(days=DAYS_SHOWN - 1), today)
    last_audit = next(iter(list_audits(utility, by, 1)), None)
    jobs = job_statuses(utility, by)
    with utility.db.snapshot() as connection:
        catalogue = utility.catalogue(connection)
        sold_today = select(func.sum(vendors.c.sold_cents)).where(vendors.c.sold_on == today)
        waiting = select(func.count()).where(reversals.c.status == "pending")
        return Dashboard(
            *_recent_sales(connection, catalogue, period),
            sold_today_cents=int(connection.scalar(sold_today) or 0),
            low_floats=_low_floats(connection, catalogue),
            pending_approvals=count_pending(connection),
            pending_reversals=connection.scalars(waiting).one(),
            last_audit=last_audit,
            failed_jobs=[
                job.name for job in jobs if job.last_run and job.last_run.state == "failed"
            ],
        )


def _recent_sales(
    connection: Connection, catalogue: Catalogue, period: Period
) -> tuple[dict[date, Takings], list[date], dict[tuple[str, int], int]]:
    """A sealed day's totals are in its seal. Only the other days are read from the sales."""
    seals = seals_by_day(connection, catalogue, period.first_day, period.last_day)
    days, uncounted, watt_hours = {}, [], Counter[tuple[str, int]]()
    allowance = MOST_UNSEALED_SALES
    for day in period.each_day():
        if seal := seals.get(day.first_day):
            takings, blocks, _ = seal.totals
        elif (count := _count_sales(connection, day, allowance + 1)) <= allowance:
            allowance -= count
            takings = takings_in(connection, day)
            blocks = blocks_in(connection, catalogue, day) if any(takings) else []
        else:
            uncounted.append(day.first_day)
            takings, blocks = Takings(), []
        days[day.first_day] = takings
        for tariff, block, sold_watt_hours, _cents in blocks:
            watt_hours[tariff, block] += sold_watt_hours
    return days, uncounted, dict(sorted(watt_hours.items()))


def _count_sales(connection: Connection, period: Period, at_most: int) -> int:
    some = select(sales.c.sold_at).where(period.holds(sales.c.sold_at)).limit(at_most).subquery()
    return connection.scalars(select(func.count()).select_from(some)).one()


def _low_floats(connection: Connection, catalogue: Catalogue) -> list[LowFloat]:
    """Less is left than it sold on its latest day, or than a tenth of its last deposit."""
    available = vendors.c.float_cents + vendors.c.credit_limit_cents
    last_deposit = (
        select(deposits.c.cents)
        .where(deposits.c.vendor_id == vendors.c.id, deposits.c.replaced_at.is_(None))
        .order_by(deposits.c.recorded_at.desc())
        .limit(1)
        .scalar_subquery()
    )
    is_low = (
        (available < vendors.c.sold_cents)
        | (available * 10 < last_deposit)
        | (available < catalogue.settings.least_purchase_cents)
    )
    query = select(vendors.c.id, vendors.c.name, available)
    query = query.where(is_low, vendors.c.suspended_reason.is_(None))
    return list(map(LowFloat._make, connection.execute(query.order_by(available, vendors.c.id))))
