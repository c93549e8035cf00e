import json
from pathlib import Path
from zipfile import ZipFile

import pytest
from werkzeug.test import Client

from meter_sim.storage import load_meter
from tests.releases.names import public_names
from tests.support.town import CONSOLE, Clock
from vending.services.audit import run_audit
from vending.services.home import Home
from vending.services.install import upgrade
from vending.services.restoring import restore
from vending.services.utility import Utility
from vending.tariffs.files import load_tariff
from vending.voucher import check_voucher
from vending.web.app import create_app

RELEASES = sorted(file.parent for file in Path(__file__).parent.glob("*/names.txt"))
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


@pytest.fixture
def kept(release, tmp_path):
    with ZipFile(release / "data.zip") as archive:
        archive.extractall(tmp_path / "kept")
    return tmp_path / "kept"


def test_no_public_name_has_gone(release):
    assert set((release / "names.txt").read_text().splitlines()) - set(public_names()) == set()


def test_its_database_opens_whole(kept):
    upgrade(Home(kept))
    check_that_it_carries_on(Home(kept), kept)


def test_its_backup_restores_into_either_database(kept, home):
    restore(home, CONSOLE, kept / "backup.zip", clock=Clock(facts_in(kept)["sale"]["time"]))
    check_that_it_carries_on(home, kept)


def facts_in(kept):
    return json.loads((kept / "facts.json").read_text())


def check_that_it_carries_on(home, kept):
    facts = facts_in(kept)
    old, clock = facts["sale"], Clock(facts["sale"]["time"])
    with Utility(home, clock) as utility:
        audit, catalogue = run_audit(utility, CONSOLE), utility.catalogue()
        assert (audit.faults, audit.checked["sales"]) == ([], facts["sale_count"])
        assert check_voucher(old["voucher"], catalogue.public_keys)["id"] == old["id"]
        assert (
            load_tariff(kept / "tariff.toml") == catalogue.versions(old["tariff"]).dated[0].tariff
        )

        def sell(key):
            headers = {"Authorization": f"Bearer {facts['api_key']}", "Idempotency-Key": key}
            body = {"meter": old["meter"], "amount": "900"}
            return Client(create_app(utility)).post("/v1/sales", json=body, headers=headers).json

        repeated, new = sell("kept"), sell("new")
    assert {name: repeated[name] for name in old} == old
    meter = load_meter(kept / "meter.json")
    for token in old["tokens"] + new["tokens"]:
        meter.enter(token["digits"], clock())
    assert meter.credit_kwh == "902.3"  # 503.3, the free 50.0, then 349.0
