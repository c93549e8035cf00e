import json
import os
import select
import subprocess
import sys

import pytest
from click.testing import CliRunner

from meter_sim.cli import main
from meter_sim.storage import load_meter
from tests.meter_sim.factory import token
from vending.sts.digits import grouped


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def test_a_provisioned_meter_takes_a_sold_token(live_town, vending, tmp_path):
    number, file = live_town.add_meter("bvm-domestic"), tmp_path / "meter.json"
    vending("meter", "provision", number, "--out", file)
    entered = run("enter", file, live_town.sell(number, "900").tokens[0].digits, "--json")
    assert entered.exit_code == 0
    assert json.loads(entered.stdout) == {
        "result": "accepted",
        "message": "503.3 kWh added.",
        "meter": number,
        "credit_kwh": "503.3",
        "used_kwh": "0.0",
        "low": False,
        "supply": "on",
        "why_off": None,
    }


def test_a_token_may_be_given_in_groups_without_quotes(file):
    assert "ACCEPTED  10.0 kWh added." in run("enter", file, *grouped(token(1)).split()).stdout


def test_a_token_that_is_not_taken_exits_1_and_still_reports(file):
    run("enter", file, token(1))
    again = run("enter", file, token(1), "--json")
    assert (again.exit_code, json.loads(again.stdout)["result"]) == (1, "used")
    assert "already been entered" in again.stderr


def test_a_load_brings_the_warning_and_then_opens_the_switch(file):
    run("enter", file, token(1))
    assert "7.0 kWh, LOW. Supply on" in run("use", file, "--watts", 2000, "--hours", "1,5").stdout
    run("use", file, "--watts", 2000, "--hours", 24)
    assert "0.0 kWh, LOW. Supply off (no credit)" in run("show", file).stdout


def test_opening_the_cover_cuts_the_supply(file):
    run("enter", file, token(1))
    run("tamper", file)
    assert json.loads(run("show", file, "--json").stdout)["why_off"] == "tamper"


@pytest.mark.parametrize("command", ["show", "serve", "tamper"])
def test_another_kind_of_file_is_refused_with_the_remedy(file, command):
    file.write_text("meter,tariff\n")
    refused = run(command, file)
    assert refused.exit_code == 1
    assert "vending meter provision" in refused.stderr


def test_the_keypad_points_a_script_to_enter(file):
    assert "meter-sim enter" in run("keypad", file).stderr


def test_the_keypad_in_a_terminal_takes_a_token_and_runs_the_credit_out(file):
    termios = pytest.importorskip("termios")
    ours, theirs = os.openpty()
    settings = termios.tcgetattr(theirs)

    def type_and_see(keys, text):
        os.write(ours, keys.encode())
        screen = b""
        for _ in range(400):  # it redraws four times a second
            assert select.select([ours], [], [], 60)[0]
            if text.encode() in (screen := screen + os.read(ours, 65536)):
                return
        pytest.fail(f"{text} was never shown")

    command = [sys.executable, "-m", "meter_sim", "keypad", file]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "80", "LINES": "24"}
    keypad = subprocess.Popen(command, stdin=theirs, stdout=theirs, env=environment)
    try:
        type_and_see("", "SUPPLY OFF: no credit")
        type_and_see("12c345\x7f\x1b[3~6", "346_ ____")
        type_and_see(f"c{grouped(token(1, 90))}\n", "LOW CREDIT")
        type_and_see(f"{token(1, 90)}\n", "USED")
        type_and_see("K", "2,060 W")
        type_and_see(">>", "no power")
        os.write(ours, b"q")
        assert keypad.wait(60) == 0
        assert termios.tcgetattr(theirs) == settings
    finally:
        keypad.kill()
        keypad.wait()
        os.close(ours)
        os.close(theirs)
    assert load_meter(file).used_kwh == "9.0"
