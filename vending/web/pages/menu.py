"""The office's menu. Each person sees the pages that their role may open."""

from typing import NamedTuple

from flask import current_app, request
from werkzeug.exceptions import HTTPException

from vending.web.pages.access import may_open

MENU = {
    "": {"/office": "Dashboard"},
    "Customers": {
        "/office/accounts": "Accounts",
        "/office/indigent": "Indigent register",
        "/office/import": "Import",
        "/office/tokens": "Token look-up",
        "/office/key-changes": "Key changes",
        "/office/faults": "Fault reports",
    },
    "Money": {
        "/office/vendors": "Vendors",
        "/office/reversals": "Reversals",
        "/office/advices": "Till advices",
        "/office/approvals": "Approvals",
    },
    "Prices": {"/office/tariffs": "Tariffs", "/office/design": "Design a tariff"},
    "Books": {
        "/office/reports": "Reports",
        "/office/audits": "Audits",
        "/office/months": "Closed months",
        "/office/actions": "Staff actions",
    },
    "System": {
        "/office/staff": "Staff",
        "/office/keys": "Keys",
        "/office/jobs": "Jobs",
        "/office/settings": "Settings",
    },
}


class Link(NamedTuple):
    path: str
    label: str
    is_current: bool


def office_menu() -> dict[str, list[Link]]:
    section = "/".join(request.path.split("/")[:3])
    groups = {
        heading: [
            Link(path, label, path == section) for path, label in pages.items() if _is_open(path)
        ]
        for heading, pages in MENU.items()
    }
    return {heading: links for heading, links in groups.items() if links}


def _is_open(path: str) -> bool:
    try:
        return may_open(current_app.url_map.bind("").match(path)[0])
    except HTTPException:
        return False
