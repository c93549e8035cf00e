import itertools
import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from meter_sim.storage import load_meter, using_meter
from tests.meter_sim.factory import KEY, NOW, WRONG, key_change, token
from vending.errors import BadInput

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork, signals and links")


def enter(file, digits):
    """Each call restarts the meter from its file."""
    with using_meter(file) as meter:
        return meter.enter(digits, NOW).result


def test_a_used_token_stays_used_out_of_order_and_after_a_restart(sqlite_town, file):
    number = sqlite_town.add_meter()
    file.write_text(sqlite_town.simulate(number).model_dump_json())
    a, b = (sqlite_town.sell(number, amount).tokens[0].digits for amount in ("10", "20"))
    with using_meter(file) as meter:
        assert sqlite_town.enter(meter, b, a, a, b) == ["accepted", "accepted", "used", "used"]
    assert enter(file, a) == "used"
    assert load_meter(file).credit_kwh == "30.0"


def test_a_restart_forgets_neither_a_key_part_nor_a_lockout(file):
    assert [enter(file, part) for part in key_change()][-1] == "key_changed"
    assert [enter(file, WRONG) for _ in range(6)][-2:] == ["rejected", "locked"]


def test_a_token_entered_by_eight_callers_at_once_is_credited_once(file):
    with ThreadPoolExecutor(8) as pool:
        found = sorted(pool.map(enter, [file] * 8, [token(1)] * 8))
    assert found == ["accepted"] + ["used"] * 7


# Enters a token in a forked child, which is killed just before its Nth call into the system.
KILLER = """
import os, signal, sys
from datetime import UTC, datetime
from pathlib import Path
from meter_sim import storage

file, digits, how = Path(sys.argv[1]), sys.argv[2], sys.argv[3]
if how == "in place":
    storage.replace_file = Path.write_bytes

def watch(frame, event, function):
    global calls_left
    owner = type(getattr(function, "__self__", None)).__module__
    if event == "c_call" and {function.__module__, owner} & {"posix", "fcntl", "io", "_io"}:
        calls_left -= function.__name__ != "fspath"
        if calls_left < 0:
            os.kill(os.getpid(), signal.SIGKILL)

for line in sys.stdin:
    if (child := os.fork()) == 0:
        calls_left = int(line)
        sys.setprofile(watch)
        with storage.using_meter(file) as meter:
            meter.enter(digits, datetime.now(UTC))
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""


def killed_at_each_moment(file, how):
    """Yields after each kill, from the first system call to the last."""
    new = file.read_bytes()
    command = [sys.executable, "-c", KILLER, file, token(1), how]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as run:
        for calls in itertools.count():
            file.write_bytes(new)
            print(calls, file=run.stdin, flush=True)
            if (status := int(run.stdout.readline())) == 0:
                return
            assert status == -signal.SIGKILL
            yield


@posix_only
def test_a_kill_at_any_moment_neither_loses_a_token_nor_credits_it_twice(file):
    outcomes = set()
    for _ in killed_at_each_moment(file, "as shipped"):
        outcomes.add((load_meter(file).credit_kwh, enter(file, token(1))))
        assert load_meter(file).credit_kwh == "10.0"
    assert outcomes == {("0.0", "accepted"), ("10.0", "used")}


@posix_only
def test_control_the_same_kills_destroy_a_file_that_is_written_in_place(file):
    assert b"" in [file.read_bytes() for _ in killed_at_each_moment(file, "in place")]


@posix_only
def test_a_link_to_a_meter_is_the_same_meter_and_the_key_stays_private(file):
    link = file.with_name("link.json")
    link.symlink_to(file)
    assert [enter(link, token(1)), enter(file, token(1))] == ["accepted", "used"]
    assert file.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_by_notepad_is_read(file, encoding):
    text = json.dumps(json.loads(file.read_text()), indent=2)
    file.write_text(text.replace(KEY.hex(), KEY.hex().upper()), encoding, newline="\r\n")
    assert enter(file, token(1)) == "accepted"


SHORT_TABLES = {"substitution_1": [0], "substitution_2": [0], "permutation": [0]}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 2}, "format"),
        ({"number": 4123456784}, "number"),
        ({"decoder_key": KEY.hex()[:-1]}, "decoder_key"),
        ({"decoder_key": KEY.hex()[:16]}, "needs sta_tables"),
        ({"sta_tables": SHORT_TABLES}, "substitution_1"),
        ({"tids": []}, "tids"),
        ({"credit_joules": -1}, "credit_joules"),
        ({"credit_kwh": 5}, "credit_kwh"),
        ({"key_parts": {"5": 0}}, "key_parts"),
        ({"key_parts": {"1": -1}}, "key_parts"),
        ({"locked_until": "2027-03-10T08:00"}, "locked_until"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause_and_left_alone(file, change, cause):
    file.write_text(text := json.dumps(json.loads(file.read_text()) | change))
    with pytest.raises(BadInput, match=cause) as refusal:
        enter(file, token(1))
    assert KEY.hex()[:16] not in refusal.value.message
    assert file.read_text() == text


def test_a_wrong_name_leaves_nothing_behind(tmp_path):
    with pytest.raises(BadInput, match="Cannot read"):
        enter(tmp_path / "absent.json", token(1))
    assert list(tmp_path.iterdir()) == []
