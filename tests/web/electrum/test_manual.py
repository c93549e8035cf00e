"""The manual's walk-through, run from the page itself against the production server."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from tests.support.services import missing
from vending.web.electrum.failures import FAILURES
from vending.web.electrum.wire import CURRENCY_NUMBERS

PAGE = (Path(__file__).parents[3] / "docs" / "electrum.md").read_text()


def test_the_walk_through_prints_what_the_page_says(live_town, server, tmp_path):
    for program in ("bash", "curl", "jq"):
        shutil.which(program) or missing(program)
    script = "\n".join(re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL))
    promised = re.findall(r"^# (.*)", script, re.MULTILINE)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = live_town.environment | {"SERVER": server.url, "PATH": path, "no_proxy": "*"}
    command = ["bash", "-euo", "pipefail", "-c", script]
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    assert len(promised) == 9
    assert run.stdout.splitlines()[-len(promised) :] == promised

    wall = live_town.simulate("04123456784")
    digits = [each["token"] for each in json.loads((tmp_path / "sale.json").read_text())["tokens"]]
    assert live_town.enter(wall, *digits) == ["accepted", "accepted"]
    assert wall.credit_kwh == "553.3"


def test_the_page_names_every_error_and_currency():
    names = [error_type for _, error_type, _ in FAILURES.values()] + list(CURRENCY_NUMBERS)
    assert [name for name in names if name not in PAGE] == []
