"""What every template can use."""

from datetime import datetime

from flask import g
from flask_login import current_user
from jinja2 import StrictUndefined

from vending.amounts import money_label, percent_text
from vending.months import first_day
from vending.services.catalogue import Catalogue
from vending.services.slips import slip_lines
from vending.services.tariff_terms import price_label
from vending.sts.digits import grouped
from vending.web.context import VendingFlask, utility
from vending.web.pages import forms
from vending.web.pages.access import may_open
from vending.web.pages.menu import office_menu
from vending.web.pages.voucher_code import qr_code


def catalogue() -> Catalogue:
    """Read once for each request."""
    if "catalogue" not in g:
        g.catalogue = utility().catalogue()
    current: Catalogue = g.catalogue
    return current


def set_up_templates(app: VendingFlask) -> None:
    environment = app.jinja_env
    environment.undefined = StrictUndefined
    environment.trim_blocks = environment.lstrip_blocks = True
    environment.filters.update(
        money=lambda cents: money_label(cents, catalogue().currency),
        kwh=lambda tenths: f"{'-' * (tenths < 0)}{abs(tenths) // 10:,}.{abs(tenths) % 10}",
        price=lambda price: price_label(price, catalogue().currency),
        day=lambda day: f"{day.day} {day:%B %Y}",
        month=lambda month: f"{first_day(month):%B %Y}",
        thousands="{:,}".format,
        percent=lambda basis_points: f"{percent_text(basis_points)}%",
        when=_when,
        grouped=grouped,
    )
    environment.globals.update(
        catalogue=catalogue,
        current_user=current_user,
        may_open=may_open,
        office_menu=office_menu,
        open_form=forms.open_form,
        field_state=forms.field_state,
        url_with=forms.url_with,
        qr_code=qr_code,
        slip_lines=lambda sale, is_copy: slip_lines(utility(), sale, is_copy=is_copy),
    )


def _when(moment: datetime | None) -> str:
    return f"{moment.astimezone(utility().zone):%Y-%m-%d %H:%M}" if moment else ""
