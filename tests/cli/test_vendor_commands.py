import json

import openpyxl

from tests.support.town import PASSWORD


def test_a_vendors_life_from_the_terminal(live_town, vending, tmp_path):
    def shown(*arguments):
        return json.loads(vending("vendor", *arguments, "--json"))

    assert shown("add", "Shop", "--float", "100", "--commission", "2.5")["id"] == "2"
    assert "percent from 0 to 100" in vending("vendor", "set", 2, "--commission", 150, ok=False)
    assert shown("set", "shop", "--credit-limit", "R 50")["available"] == "150.00"
    deposit = ("vendor", "deposit", "Shop", "5 000,00", "--reference")
    assert "Recorded. The float of Shop is R5,100.00" in vending(*deposit, "EFT 1")
    assert "Nothing was added" in vending(*deposit, "eft-01")
    assert "R600.00" in vending("vendor", "correct-deposit", "EFT 1", 500, "--why", "Mistyped")
    meter = live_town.add_meter()
    vending("sell", meter, 40, "--vendor", "Shop")
    days = ("--from", "2020-01-01", "--to", "2199-01-01")
    assert shown("statement", "Shop", *days)["carried_forward"] == "561.00"
    assert "0000001-0001" in vending("vendor", "statement", "Shop", *days)
    assert shown("cash-up", "Shop")["closing_float"] == "561.00"
    assert "closing float" in vending("vendor", "cash-up", "Shop")
    export = ("vendor", "statement", "Shop", *days, "--out", tmp_path / "statement.xlsx")
    vending(*export)
    *_, last = openpyxl.load_workbook(export[-1]).active.values
    assert last[1:] == ("sale", "0000001-0001", meter, -40, 1, 561)
    assert "exists" in vending(*export, ok=False)

    vending("vendor", "suspend", "Shop", "--why", "Late")
    assert [each["status"] for each in shown("list")] == ["active", "suspended"]
    assert shown("show", "Shop")["suspended_because"] == "Late"
    vending("vendor", "resume", "Shop")
    key = shown("key", "rotate", "Shop")["api_key"]
    assert shown("key", "list", "Shop")[0]["ends_with"] == key[-4:]
    assert "no working key" in vending("vendor", "key", "revoke", "Shop", "--all", "--why", "Shut")


def test_a_sale_is_reprinted_and_reversed_from_the_terminal(live_town, vending):
    sale = live_town.sell(live_town.add_meter(), "40", key="till-7")
    assert "*** COPY ***" in vending("reprint", "--meter", sale.meter)
    assert json.loads(vending("reprint", sale.receipt, "--json"))["voucher"] == sale.voucher
    assert "Nothing was sold" in vending("reversal", "cancel", "till-8")
    assert "Reversal 1 is pending" in vending("reversal", "cancel", "till-7")
    assert sale.receipt in vending("reversal", "list")
    assert "if borne by" in vending("reversal", "show", 1)
    vending("reversal", "decline", 1, "--why", "No proof")
    vending("reversal", "request", sale.receipt, "--why", "Slip handed in")
    approve = ("reversal", "approve", 2, "--why", "Seen", "--bearer")
    assert "utility, vendor or customer" in vending(*approve, "bank", ok=False)
    assert "Another staff member" in vending(*approve, "utility", ok=False)
    assert "never recovered" in vending(*approve, "Customer")
    listed = json.loads(vending("reversal", "list", "--status", "all", "--json"))
    assert [(each["status"], each["loss"]) for each in listed] == [
        ("approved", "40.00"),
        ("declined", None),
    ]


def test_staff_accounts_from_the_terminal(live_town, vending):
    vending("staff", "add", "Ada", "--role", "Administrator", input=f"{PASSWORD}\r\n")
    assert "12 to 200" in vending("staff", "add", "pat", "--role", "clerk", input="", ok=False)
    vending("staff", "add", "pat", "--role", "cashier", "--vendor", "kiosk", input=PASSWORD)
    as_ada = {"env": {"VENDING_USER": "ada", "VENDING_PASSWORD": PASSWORD}}
    vending("staff", "role", "pat", "auditor", "--why", "Moved", **as_ada)
    vending("staff", "disable", "pat", "--why", "On leave", **as_ada)
    assert "last administrator" in vending("staff", "disable", "ada", "--why", "x", ok=False)
    users = json.loads(vending("staff", "list", "--json"))
    assert [(user["role"], bool(user["disabled_at"])) for user in users] == [
        ("administrator", False),
        ("auditor", True),
    ]
    vending("staff", "enable", "pat")
    vending("staff", "password", "ada", input="some other words\n")
    assert "password is wrong" in vending("staff", "list", ok=False, **as_ada)
    (latest,) = json.loads(vending("staff", "actions", "--who", "ada", "--limit", 1, "--json"))
    assert (latest["action"], latest["why"]) == ("staff disable", "On leave")
    assert "Moved" in vending("staff", "actions", "--who", "ada", "--after", latest["id"])
