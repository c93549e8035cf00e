"""This server's own sales, as consumption to design a tariff on."""

from collections import defaultdict
from fractions import Fraction

from sqlalchemy import Executable, and_, case, func, or_, select

from vending.errors import BadInput
from vending.months import add_months, first_day, month_of
from vending.services.actors import OFFICE_STAFF, Actor
from vending.services.utility import Utility
from vending.store.tables import accounts, months, sales
from vending.tariffs.model import Tariff
from vending.workshop.columns import MILLION
from vending.workshop.consumption import Consumption, Group
from vending.workshop.distribution import Distribution, run_of_bins

MOST_MONTHS = 36


def current_tariff(utility: Utility, code: str) -> Tariff:
    return utility.catalogue().versions(code).in_force(utility.today()).tariff


def sold_consumption(
    utility: Utility, by: Actor, code: str, first: str | None = None, last: str | None = None
) -> Consumption:
    """What each account now on the tariff got in each month, bought or free, less reversals.

    By default the last twelve whole months or, if they hold no sales, this one.
    """
    by.require(OFFICE_STAFF)
    tariff, this_month = current_tariff(utility, code), month_of(utility.today())
    until = last or max(add_months(this_month, -1), first or "")
    since = first or add_months(until, -11)
    if not since <= until < add_months(since, MOST_MONTHS):
        message = f"{since} to {until} is not a span of 1 to {MOST_MONTHS} months. Choose one."
        raise BadInput("bad_month", message, "from_month")
    groups = _groups(utility, tariff, since, until)
    if not groups and not last:
        groups = _groups(utility, tariff, until := this_month, this_month)
    if not groups:
        message = (
            f"Accounts on {tariff.code} bought nothing from {since} to {until}. Choose other "
            "months, or design from a file of consumption with: vending design FILE"
        )
        raise BadInput("no_sales", message, "from_month")
    sold_in = sorted({group.month for group in groups if group.month})
    warnings = []
    if this_month in sold_in:
        warnings.append(
            f"{this_month} is not over, so its households seem to use less than they do."
        )
    if tariff.fixed_charges:
        warnings.append("Fixed charges count only for the months in which an account got units.")
    span = f"in {sold_in[0]}" if len(sold_in) == 1 else f"from {sold_in[0]} to {sold_in[-1]}"
    source = f"the purchases on {tariff.code} {span}"
    return Consumption(groups, source, noun="monthly bills", warnings=tuple(warnings))


def _groups(utility: Utility, tariff: Tariff, since: str, until: str) -> tuple[Group, ...]:
    bins: dict[tuple[str, bool, int], list[tuple[int, int]]] = defaultdict(list)
    with utility.db.snapshot() as connection:
        month = since
        while month <= until:
            counted = connection.execute(_accounts_by_use(utility, tariff, month))
            for tenths, free_tenths, is_registered, count in counted:
                # Where free units are on offer, only those who took them were spared paying.
                indigent = bool(free_tenths or (is_registered and not tariff.free_basic))
                total = count * int(tenths) * MILLION // 10
                bins[month, indigent, free_tenths].append((count, total))
            month = add_months(month, 1)
    return tuple(
        Group(Distribution((run_of_bins(own),)), indigent, month, Fraction(free_tenths, 10))
        for (month, indigent, free_tenths), own in sorted(bins.items())
    )


def _accounts_by_use(utility: Utility, tariff: Tariff, month: str) -> Executable:
    start, end = first_day(month), first_day(add_months(month, 1))
    # From the sales, since a month's total keeps a reversed sale that was not its latest.
    bought = (
        select(sales.c.account_id, func.sum(sales.c.tenths).label("tenths"))
        .where(sales.c.sold_at >= utility.midnight(start), sales.c.sold_at < utility.midnight(end))
        .where(sales.c.voided_at.is_(None))
        .group_by(sales.c.account_id)
        .subquery()
    )
    tenths = func.coalesce(bought.c.tenths, 0) + months.c.opening_bought_tenths
    registered = and_(
        accounts.c.indigent_from < end,
        or_(accounts.c.indigent_until.is_(None), accounts.c.indigent_until >= start),
    )
    uses = (
        select(
            (tenths + months.c.free_tenths).label("tenths"),
            months.c.free_tenths,
            case((registered, 1), else_=0).label("is_registered"),
        )
        .join_from(months, accounts)
        .outerjoin(bought, bought.c.account_id == months.c.account_id)
        .where(months.c.month == month, accounts.c.tariff_code == tariff.code)
        .subquery()
    )
    return select(*uses.c, func.count()).where(uses.c.tenths > 0).group_by(*uses.c)
