"""What every template can use."""

from datetime import datetime

from flask import g
from flask_login import current_user
from jinja2 import StrictUndefined

from vending.amounts import money_label, percent_text
from vending.services.catalogue import Catalogue
from vending.sts.digits import grouped
from vending.web.context import VendingFlask, utility
from vending.web.pages import forms
from vending.web.pages.access import may_open
from vending.web.pages.menu import office_menu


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
    )


def _when(moment: datetime | None) -> str:
    return f"{moment.astimezone(utility().zone):%Y-%m-%d %H:%M}" if moment else ""
