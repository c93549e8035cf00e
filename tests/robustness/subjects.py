"""A good value for each field, so that the one bad value in a request gets as far as it can."""

import json
import re
from functools import cached_property
from itertools import count
from pathlib import Path

from tests.robustness import THOROUGH
from tests.support.town import CONSOLE, PASSWORD, PLAIN, meter_number
from vending.services import approvals, arrears, key_changes, meters
from vending.services.audit import run_audit
from vending.services.deposits import record_deposit
from vending.services.reports import REPORTS
from vending.services.reversals import request_reversal
from vending.services.staff import disable_staff
from vending.services.vendors import suspend_vendor

EXAMPLES = Path(__file__).parents[2] / "docs/examples"
REPORT_NAMES = list(REPORTS)
_serials = count(1_000_000)
_AFTER_A_KEY_CHANGE = ("reissue", "confirm", "repeat", "correct", "change show", "change GET")
_USUAL = {
    **dict.fromkeys(("why", "name", "address", "search"), "Plain words"),
    **dict.fromkeys(("password", "again", "current"), PASSWORD),
    **dict.fromkeys(("amount", "float", "kwh", "watts", "share", "percent", "credit_kwh"), "20"),
    **dict.fromkeys(("credit_limit", "commission_percent"), "2"),
    **dict.fromkeys(("tariff", "code"), "plain"),
    **dict.fromkeys(("version_id", "key_id"), "1"),
    "overlap_hours": "1",
    "limit": "10",
    "bearer": "utility",
    "how": "add",
    "kind": "power_limit",
    "role": "clerk",
    "job": "audit",
    "setting": "key_change_days",
    "value": "30",
    "filename": "site.css",
}
_PARTICULAR = {
    "/v1/reprints": {"meter": ""},
    "reprint": {"meter": ""},
    "bill": {"tariff_files": "bvm-domestic"},
    "quote": {"tariff": "bvm-domestic", "kwh": ""},
    "design": {"file": EXAMPLES / "synthetic-households.csv", "current": "bvm-domestic"},
    "contract": {
        "contract_file": EXAMPLES / "contract.toml",
        "usage_file": EXAMPLES / "synthetic-contract-use.csv",
    },
    "key-change group": {"from_key_id": 1},
    "/office/key-changes/group": {"from": 1, "key": 1},
    "/office/keys/use": {"key": 1},
    "/office/accounts": {"sale": "", "search": ""},
    "/office/design": {"code": "", "limits": "current"},
}


def share_of(town, doors):
    """The short run tries each door on one of the two databases."""
    return list(doors) if THOROUGH else list(doors)[bool(town.home.database_url) :: 2]


def in_path(route):
    return re.findall(r"<(\w+)>", route.path)


def fields_of(route):
    in_body = route.body.__annotations__ if route.body else ()
    return [*in_path(route), *route.query, *route.headers, *in_body]


class Subjects:
    """Each is made when first asked for, in the state that the `door` (its words) works on."""

    def __init__(self, town, door):
        self.town, self.utility, self.door = town, town.utility, door
        self.serial = next(_serials)

    def good(self, field):
        field, door = field.lower().replace("-", "_"), self.door
        for words, values in _PARTICULAR.items():
            if door.startswith(words) and field in values:
                return str(values[field])
        if field in ("number", "id"):
            field = self._first_named("reversal", "approval", "sale") or "meter"
        match field:
            case "name" if "report" in door:
                return REPORT_NAMES[self.serial % len(REPORT_NAMES)]
            case "name" if "vendor" in door:
                return self.fresh_word
            case "user" | "username" if door.endswith(("staff add", "/staff")):
                return self.fresh_word
            case "meter" if door.endswith(("meter add", "/new", "/v1/accounts")):
                return self.new_meter
            case "new_meter" if "replace" not in door:
                return ""
            case "tariff" if "move" in door:
                return "bvm-domestic"
            case "reference" if "correct" in door:
                return self.deposit
            case "idempotency_key" if door == "/v1/sales GET":
                return self.sold.idempotency_key
            case "token" if "confirm" in door:
                return key_changes.pending_key_change(self.utility, self.meter).tokens[0].digits
            case "key" | "newest" if "vendors" in door:
                sql = f"SELECT id FROM api_keys WHERE vendor_id = {self.vendor}"
                return str(self.town.rows(sql)[0][0])
        return _USUAL.get(field) or str(getattr(self, field, ""))

    def _first_named(self, *words):
        return next((word for word in words if word in self.door), None)

    @cached_property
    def meter(self):
        number = self.town.add_meter(indigent=True)
        staff = (self.utility, CONSOLE, number)
        if self._first_named("unblock"):
            meters.block_meter(*staff, "Tampered")
        if self._first_named("reduce", "share"):
            arrears.change_arrears(*staff, arrears.read_request("add", "500", "25", ""), "Old")
        if self._first_named("reprint", "reissue"):
            self.sold = self.town.sell(number, "100")
        if self._first_named(*_AFTER_A_KEY_CHANGE):
            key_changes.change_key(*staff, "Moved", ti="02")
        if self._first_named("reissue"):
            key_changes.confirm_key_change(*staff)
        return number

    @cached_property
    def sold(self):
        meter = self.meter  # which may have had to buy already
        return vars(self).get("sold") or self.town.sell(meter, "100")

    @cached_property
    def reversal(self):
        return request_reversal(self.utility, self.town.vendor.actor, self.sold.id, "Wrong").id

    @cached_property
    def approval(self):
        clerk = self.town.add_staff(f"asker{self.serial}", "clerk")
        return approvals.request_goodwill(self.utility, clerk, self.meter, 10, "Outage")

    @cached_property
    def vendor(self):
        if self._first_named("sell", "cancel"):
            return self.town.vendor.id
        vendor_id = self.town.add_vendor(f"Shop {self.serial}", "100")[0].id
        if self._first_named("resume"):
            suspend_vendor(self.utility, CONSOLE, str(vendor_id), "Short")
        return "" if "staff" in self.door else vendor_id

    @cached_property
    def deposit(self):
        record_deposit(self.utility, CONSOLE, str(self.vendor), 5000, f"Paid {self.serial}")
        return f"Paid {self.serial}"

    @cached_property
    def username(self):
        name = self.town.add_staff(f"user{self.serial}", "auditor").name
        if self._first_named("enable"):
            disable_staff(self.utility, CONSOLE, name, "Left")
        return name

    @cached_property
    def audit_id(self):
        return run_audit(self.utility, CONSOLE).id

    @cached_property
    def file(self):
        contents = {
            "meter import": f"meter,tariff\n{self.new_meter},plain\n",
            "sts encode": '{"kind": "display", "control": 1, "meter_digits": 11}',
        }
        Path("given").write_text(contents.get(self.door, self.text))
        return "given"

    out = property(lambda self: f"{self.fresh_word}.csv")
    user = property(lambda self: self.username)
    vendor_id = property(lambda self: self.vendor)
    sale = sale_id = property(lambda self: self.sold.id)
    token = property(lambda self: self.sold.tokens[0].digits)
    voucher = property(lambda self: self.sold.voucher)
    new_meter = new_number = property(lambda self: meter_number(self.serial))
    fresh_word = reference = idempotency_key = property(lambda self: f"word{self.serial}")
    text = property(lambda self: json.dumps(PLAIN | {"code": self.fresh_word}))
    day = property(lambda self: self.utility.today())
    month = to_month = property(lambda self: f"{self.day:%Y-%m}")
    ti = property(lambda self: "03" if self._first_named("key-change", "correct") else "")
