import json

import pytest
from click.testing import CliRunner

from meter_sim.cli import main as meter_sim

METER = "04123456784"


@pytest.fixture
def installed(vending):
    vending("init", "--name", "Example Municipality", "--vat-number", "4000000001")
    vending("tariff", "add", "bvm-domestic")
    vending("meter", "add", "0412 3456 784", "--tariff", "bvm-domestic", "--indigent")
    vending("vendor", "add", "Kiosk", "--float", "R 10 000")


def test_from_an_empty_folder_to_a_lit_meter(installed, vending, tmp_path):
    vending("meter", "provision", METER, "--out", file := tmp_path / "meter.json")
    sale = json.loads(vending("sell", METER, "900", "--json"))

    def enter():
        arguments = ["enter", str(file), sale["tokens"][0]["digits"], "--json"]
        reply = json.loads(CliRunner().invoke(meter_sim, arguments).stdout)
        return reply["result"], reply["credit_kwh"]

    assert [enter(), enter()] == [("accepted", "503.3"), ("used", "503.3")]
    assert "Genuine" in vending("voucher", "check", sale["voucher"])


def test_the_slip_has_everything_and_fits_a_58_mm_roll(installed, vending):
    slip = vending("sell", METER, "900", "--key", "k", "--width", 32)
    digits = json.loads(vending("sell", METER, "900", "--key", "k", "--json"))["tokens"][0][
        "digits"
    ]
    lines = {" ".join(line.split()) for line in slip.splitlines()}
    assert lines >= {
        "Example Municipality",
        "VAT number 4000000001",
        "Receipt 0000001-0001",
        " ".join(digits[at : at + 4] for at in range(0, 20, 4)),
        "153.275 kWh at R2.29 R351.00",
        "Total R900.00",
        "VAT included R117.39",
        "Month to date 503.3 kWh",
        "Left before R2.69 96.7 kWh",
    }
    assert max(map(len, slip.splitlines())) <= 32


def test_the_limits_on_a_purchase_are_settings(installed, vending):
    vending("settings", "set", "least-purchase", "R20")
    assert "least purchase, R20.00" in vending("sell", METER, "19.99", ok=False)


def test_init_overwrites_nothing(installed, vending, tmp_path):
    key = (tmp_path / "home/master.key").read_bytes()
    assert "already set up" in vending("init", ok=False)
    assert (tmp_path / "home/master.key").read_bytes() == key


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "Cannot read the master key"), ("ab" * 32, "does not open"), ("?", "is damaged")],
)
def test_a_missing_or_wrong_master_key_stops_the_server(
    installed, vending, tmp_path, content, cause
):
    file = tmp_path / "home/master.key"
    file.write_text(content) if content else file.unlink()
    assert cause in vending("serve", ok=False)


def test_a_quote_needs_no_database(vending):
    def quote(*arguments):
        return json.loads(vending("quote", "--tariff", "city-power-2024", *arguments, "--json"))

    assert quote("--amount", "500")["kwh"] == "99.3"
    assert quote("--amount", "500", "--bought-kwh", "1")["charges"] == []
    assert quote("--kwh", "100")["amount"] == "501.79"
    assert "vending init" in vending("sell", METER, "10", ok=False)
