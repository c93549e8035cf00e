import json

from tests.support.town import PASSWORD, meter_number

A, B, C = (meter_number(serial) for serial in (1, 2, 3))


def shown(vending, meter, *options):
    return json.loads(vending("meter", "show", meter, "--json", *options))


def test_a_clerk_checks_corrects_and_imports_a_file(live_town, vending, tmp_path):
    file = tmp_path / "register.csv"
    file.write_text(f"meter;tariff;name\n{A};plain;Zoë\n{B[1:]};plain;\n", "cp1252")
    assert "--encoding" in vending("meter", "import", file, ok=False)
    refusal = vending("meter", "import", file, "--encoding", "cp1252", ok=False)
    assert f"Line 3: The meter number '{B[1:]}'" in refusal
    assert "1 row is bad, so nothing was stored" in refusal

    file.write_text(f"meter;tariff;name\n{A};plain;Zoë\n{B};plain;\n", "utf-8")
    assert "nothing was stored" in vending("meter", "import", file, "--dry-run")
    counts = [json.loads(vending("meter", "import", file, "--json"))["new"] for _ in range(2)]
    assert counts == [2, 0]
    assert "Zoë" in vending("meter", "list", "zoe")
    pages = [
        json.loads(vending("meter", "list", "--json", "--limit=1", "--after", n)) for n in "01"
    ]
    assert [[row["meter"] for row in page] for page in pages] == [[A], [B]]


def test_each_change_shows_in_the_account_and_its_history(live_town, vending):
    live_town.add_staff("ann", "clerk")
    why = ("--why", "Asked")
    vending("meter", "add", A, "--tariff", "plain", "--ti", "2")
    live_town.sell(A, "10")
    vending("meter", "edit", A, "--name", "[bold]Dube")
    vending("meter", "move", A, "--tariff", "bvm-domestic", *why)
    vending("meter", "block", A, *why)
    assert A in vending("meter", "list", "--blocked")
    vending("meter", "unblock", A, *why)
    assert vending("meter", "new-code", A).count(shown(vending, A)["lookup_code"]) == 1
    replace = ("meter", "replace", A, C, "--credit-kwh", "12,5", *why)
    assert "--as USER" in vending(*replace, ok=False)
    assert "12.5 kWh wait" in vending(*replace, "--as", "ann", env={"VENDING_PASSWORD": PASSWORD})

    old = shown(vending, A, "--history")
    assert (old["status"], old["current_meter"], old["ti"]) == ("replaced", C, "02")
    assert (len(old["sales"]), len(old["actions"])) == (1, 8)
    assert "Changed the name from '' to '[bold]Dube'" in vending("meter", "show", C, "--history")


def test_the_indigent_register_and_arrears_are_kept_from_the_terminal(live_town, vending):
    meter, why = live_town.add_meter(), ("--why", "Asked")
    assert "until 2199-06-30" in vending("indigent", "add", meter, "--until", "30 June 2199")
    assert meter in vending("indigent", "list")
    assert meter not in vending("indigent", "list", "--expiring-by", "2199-06-29")
    assert shown(vending, meter)["free_kwh_due"] == "50.0"
    vending("indigent", "remove", meter, *why)
    assert not shown(vending, meter)["indigent"]

    for _ in range(2):
        vending("arrears", "add", meter, "R 1 500", "--share", "25", "--reference", "b1", *why)
    assert "owes R1,400.00, recovered at 25%" in vending("arrears", "reduce", meter, "100", *why)
    assert "at 12.5%" in vending("arrears", "share", meter, "12,5", *why)
    assert "1400.00" in vending("arrears", "list")
    vending("arrears", "set", meter, "0", *why)
    assert vending("arrears", "list") == "No account matches.\n"
