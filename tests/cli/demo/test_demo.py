"""The command, as a newcomer runs it."""

import os
import re
import signal
import subprocess
import sys
import urllib.request
from io import StringIO

import pytest
from rich.console import Console

from meter_sim.loopback import ANY_PORT, listen
from meter_sim.meter import Meter, Reply, Result
from tests.support.services import free_port
from vending.cli.demo.run import open_town
from vending.cli.demo.story import Story
from vending.cli.demo.till import Till
from vending.errors import Conflict

DEMO = [sys.executable, "-m", "vending", "demo"]


@pytest.fixture
def temporary(tmp_path):
    """Where the demo keeps its data."""
    (folder := tmp_path / "temporary").mkdir()
    return folder


def test_the_story_is_told_whatever_the_environment_and_leaves_nothing(tmp_path, temporary):
    (tmp_path / "bvm-domestic").write_text("not the example")
    nowhere = f"127.0.0.1:{free_port()}"
    environment = os.environ | {
        "TMPDIR": str(temporary),
        "PYTHONIOENCODING": "cp1252",
        "COLUMNS": "200",
        "http_proxy": f"http://{nowhere}",
        "VENDING_HOME": str(tmp_path / "real"),
        "VENDING_DATABASE_URL": f"postgresql://{nowhere}/real",
        "VENDING_MASTER_KEY_FILE": str(tmp_path / "real.key"),
        "VENDING_TIMEZONE": "Nowhere",
        "VENDING_USER": "nobody",
    }
    told = subprocess.run([*DEMO, "--exit"], env=environment, cwd=tmp_path, capture_output=True)
    assert (told.returncode, told.stderr) == (0, b"")
    beats = [
        *("503.3 kWh", "Block 1", "Block 2", "Block 3", "at 503.3 kWh", "Block 4", "349.0"),
        *("ACCEPTED", "USED", "REJECTED", "gets 50.0 kWh", "refused", "back in block 1"),
        *("3,019.8 kWh", "R5,400.00", "2,190.6 kWh", "829.2 kWh more"),
    ]
    assert re.search(".*".join(map(re.escape, beats)), told.stdout.decode("ascii"), re.DOTALL)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["bvm-domestic", "temporary"]


@pytest.mark.skipif(os.name != "posix", reason="stops it with a signal")
def test_it_then_serves_with_the_printed_key_until_it_is_stopped(temporary):
    command = [*DEMO, "--port", str(free_port())]
    environment = os.environ | {"TMPDIR": str(temporary)}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as demo:
        try:
            printed = ""
            while "Ctrl-C" not in printed:
                line = demo.stdout.readline()
                assert line, printed
                printed += line
            url, key = re.search(r"(http://127\S+)/demo.*(vk_\S+)", printed, re.DOTALL).groups()
            quote = urllib.request.Request(
                f"{url}/v1/meters/04123456784/quote?amount=900",
                headers={"Authorization": f"Bearer {key}"},
            )
            with urllib.request.urlopen(quote) as reply:
                assert b'"kwh":"503.3"' in reply.read()
            assert list(temporary.iterdir())
        finally:
            demo.send_signal(signal.SIGTERM)
            demo.communicate(timeout=60)
    assert (demo.returncode, list(temporary.iterdir())) == (0, [])


def sell_a_tenth_short(monkeypatch):
    sell = Till.sell
    monkeypatch.setattr(Till, "sell", lambda *given: sell(*given) | {"kwh": "503.2"})


def reject_every_token(monkeypatch):
    monkeypatch.setattr(Meter, "enter", lambda *_: Reply(Result.REJECTED, ""))


@pytest.mark.parametrize(
    ("fault", "cause"), [(sell_a_tenth_short, "the sale"), (reject_every_token, "her first token")]
)
def test_the_story_stops_where_it_is_not_true(monkeypatch, fault, cause):
    fault(monkeypatch)
    with listen(ANY_PORT, ANY_PORT) as listener, open_town(listener) as (town, url):
        story = Story(town, Till(url, town.api_key), Console(file=StringIO()))
        with pytest.raises(Conflict, match=f"does not hold: {cause} gave"):
            story.tell()


@pytest.mark.parametrize(
    "path", ["/demo", "/demo/as/admin", "/demo/next-month", "/meter/", "/meters/04123456784/step"]
)
def test_the_real_server_has_none_of_the_demo(sqlite_town, path):
    client = sqlite_town.client()
    for reply in (client.get(path), client.post(path)):
        assert (reply.status_code, 'href="/demo' in reply.text) == (404, False)
