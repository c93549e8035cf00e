import json
from dataclasses import asdict

import pytest

from tests.support.keys import OLD_KEY, REAL_KEY, TABLES, made_outside
from tests.support.town import PASSWORD
from vending.sts.digits import grouped

IMPORT = ("key", "import", "--sgc", "600124", "--krn", 1, "--base-date", 2014, "--ea", 11)
HEX = REAL_KEY.secret.hex()


def digits_in(output):
    return [token["digits"] for token in json.loads(output)["tokens"]]


def test_engineering_tokens_go_in_and_can_be_shown_again(live_town, vending):
    number = live_town.add_meter()
    meter = live_town.simulate(number)
    orders = [
        ["clear-tamper"],
        ["clear-credit"],
        ["power-limit", "4 600 W"],
        ["unbalance-limit", 9],
    ]

    for name, *watts in orders:
        made = digits_in(vending("token", name, number, *watts, "--why", "Visit", "--json"))
        assert live_town.enter(meter, *made) == ["accepted"]
        assert grouped(made[0]) in vending("token", "list", number)

    assert (meter.power_limit_watts, meter.unbalance_limit_watts) == (4600, 9)
    shown = digits_in(vending("token", "display", number, "power-limit", "--json"))
    assert meter.enter(shown[0], live_town.clock()).message == "power limit 4600 W"
    assert "not a number" in vending("token", "power-limit", number, "4kW", "--why", "x", ok=False)


def test_a_stranded_token_is_looked_up_reissued_and_approved(live_town, vending, monkeypatch):
    town, number = live_town, live_town.add_meter()
    town.add_staff("ann", "clerk"), town.add_staff("ben", "clerk")
    monkeypatch.setenv("VENDING_PASSWORD", PASSWORD)
    meter, [old] = town.simulate(number), town.sell(number, "10").tokens
    key_id = json.loads(vending("key", "new", "--json"))["id"]
    group = ("key-change", "group", "--from", 1, "--key", key_id)
    assert json.loads(vending(*group, "--dry-run", "--json"))["to_change"] == 1
    assert "New meters still get key 1" in vending(*group, "--why", "Revision")
    assert number in vending("key-change", "list")
    [change] = json.loads(vending("key-change", "show", number, "--json"))
    town.enter(meter, *change["tokens"])
    vending("key-change", "confirm", number)

    found = vending("token", "lookup", number, *grouped(old.digits).split())
    assert "Sold by Kiosk" in found
    assert "vending credit reissue" in found
    ask = ("credit", "reissue", number, old.digits, "--why", "Stranded")
    assert "--as USER" in vending(*ask, ok=False)
    vending(*ask, "--as", "ann")
    assert "Stranded" in vending("approval", "list")
    assert "another staff member" in vending("approval", "approve", 1, "--as", "ann", ok=False)
    tokens = digits_in(vending("approval", "approve", 1, "--as", "ben", "--json"))

    assert town.enter(meter, *tokens) == ["accepted"]
    assert digits_in(vending("approval", "show", 1, "--json")) == tokens
    assert "approved by ben" in vending("token", "lookup", number, input=tokens[0])
    vending("credit", "goodwill", number, "12,5 kWh", "--why", "Gift", "--as", "ben")
    vending("approval", "decline", 2, "--why", "No", "--as", "ann")
    listed = json.loads(vending("approval", "list", "--all", "--json"))
    assert [(each["status"], each["kwh"]) for each in listed] == [
        ("declined", "12.5"),
        ("approved", "10.0"),
    ]


def test_one_meters_key_is_changed_repeated_and_corrected(live_town, vending):
    number = live_town.add_meter()

    printed = vending("key-change", "meter", number, "--ti", 2, "--why", "Test")

    assert "FIRST enter any tokens from older slips" in printed
    assert vending("key-change", "repeat", number, "--why", "Lost") == printed
    assert "TI 01" in vending("key-change", "correct", number, "--ti", 1, "--why", "Never taken")
    assert len(live_town.sell(number, "10").tokens) == 1


@pytest.mark.parametrize(
    "content",
    [
        f"0x{HEX.upper()}\r\n".encode("utf-8-sig"),
        REAL_KEY.secret.hex(" ", 4).encode("utf-16"),
        REAL_KEY.secret.hex(":").encode(),
    ],
)
def test_a_key_is_read_however_it_was_written_down(live_town, vending, tmp_path, content):
    (tmp_path / "key.txt").write_bytes(content)
    vending(*IMPORT, "--key-file", tmp_path / "key.txt")
    assert live_town.utility.catalogue().vending_keys[2] == REAL_KEY


def test_a_key_is_never_printed(live_town, vending):
    printed = vending(*IMPORT, input=HEX[:-1], ok=False)
    assert "40 hex digits" in printed
    printed += (
        vending(*IMPORT, input=HEX) + vending("key", "list") + vending("key", "list", "--json")
    )
    assert HEX[:12] not in printed


def test_an_old_key_is_imported_with_its_tables_and_proved(live_town, vending, tmp_path):
    (tmp_path / "sta.json").write_text(json.dumps(asdict(TABLES)))
    sample = made_outside(OLD_KEY, "04123456784", "2023-05-01T09:00")

    printed = vending(
        *("key", "import", "--sgc", OLD_KEY.sgc, "--krn", 1, "--base-date", 1993, "--ea", "07"),
        *("--sta-tables", tmp_path / "sta.json"),
        *("--sample-meter", "04123456784", "--sample-token", sample),
        input=OLD_KEY.secret.hex(),
    )

    assert "It has expired" in printed
    assert live_town.utility.catalogue().vending_keys[2] == OLD_KEY


def test_selling_goes_on_after_both_rotations(live_town, vending):
    number = live_town.add_meter()
    vending("key", "rotate-master", "--prepare")
    assert "master.key.retired-" in vending("key", "rotate-master")
    vending("key", "rotate-signing")

    assert "Genuine" in vending("voucher", "check", live_town.sell(number, "10").voucher)
    assert len(json.loads(vending("key", "list", "--json"))["signing_keys"]) == 2
