import os
import subprocess
import sys
from dataclasses import replace

import filelock
import pytest

from tests.support.keys import (
    OLD_KEY,
    REAL_KEY,
    TABLES,
    made_outside,
    meter_under,
    to_new_revision,
)
from tests.support.town import CONSOLE, refused
from vending.services import key_rotation
from vending.services.key_rotation import prepare_master_key, rotate_master_key, rotate_signing_key
from vending.services.keys import Sample, import_key, list_keys, make_key, use_key
from vending.services.utility import Utility
from vending.services.vault import Vault
from vending.voucher import check_voucher

METER = "04123456784"


def secrets_on_starting(home):
    with Utility(home) as restarted:
        return restarted.catalogue().secrets


def test_a_new_key_is_the_groups_next_revision_and_no_meter_moves_by_itself(town):
    town.add_meter()
    use_key(town.utility, CONSOLE, make_key(town.utility, CONSOLE, ""), "")
    number = town.add_meter()

    old, new = list_keys(town.utility, CONSOLE)

    assert (new.sgc, new.krn, new.for_new_meters, new.meters) == (old.sgc, 2, True, 1)
    assert (old.meters, str(old.last_day)) == (1, "2045-11-24")
    assert town.enter(town.simulate(number), *town.sell(number, "10").tokens) == ["accepted"]


def test_a_new_key_takes_the_latest_base_date_that_has_come(sqlite_town):
    town = sqlite_town
    with refused("key_not_started"):
        make_key(town.utility, CONSOLE, "", base_date=2035)
    town.clock.set("2035-01-01T00:00:00Z")
    make_key(town.utility, CONSOLE, "")
    assert [key.base_date for key in list_keys(town.utility, CONSOLE)] == [2014, 2035]


def test_a_group_has_nine_revisions(sqlite_town):
    for _ in range(8):
        make_key(sqlite_town.utility, CONSOLE, "")
    with refused("no_revision_left"):
        make_key(sqlite_town.utility, CONSOLE, "")


@pytest.mark.parametrize(
    "key", [REAL_KEY, replace(REAL_KEY, ea=7), replace(OLD_KEY, base_date=2014)]
)
def test_a_meter_from_the_earlier_system_takes_tokens_under_its_imported_key(sqlite_town, key):
    town = sqlite_town
    number, meter = meter_under(town, key)

    assert town.enter(meter, *town.sell(number, "10").tokens) == ["accepted"]
    stored = str([town.rows(f"select * from {table}") for table in ("secrets", "staff_actions")])
    assert key.secret.hex() not in stored


def test_a_key_change_is_no_way_to_get_a_real_meters_key_out(sqlite_town):
    number, _ = meter_under(sqlite_town, REAL_KEY)
    with refused("real_key"):
        sqlite_town.simulate(number)
    to_new_revision(sqlite_town, number)
    with refused("real_key"):
        sqlite_town.simulate(number)


def test_a_sample_token_proves_an_imported_key(sqlite_town):
    utility = sqlite_town.utility
    sample = Sample(METER, made_outside(OLD_KEY, METER, "2023-05-01T09:00"), "1")

    for wrong in ({"krn": 2}, {"sgc": "600999"}, {"secret": bytes(8)}, {"base_date": 2014}):
        with refused("key_not_proved"):
            import_key(
                utility, CONSOLE, replace(OLD_KEY, **wrong), "", sta_tables=TABLES, sample=sample
            )
    assert utility.catalogue().sta_tables is None
    assert import_key(utility, CONSOLE, OLD_KEY, "", sta_tables=TABLES, sample=sample) == 2


def test_a_wrong_import_can_be_replaced_until_a_meter_is_under_it(town):
    key_id = import_key(town.utility, CONSOLE, replace(REAL_KEY, secret=bytes(20), ken=9), "")
    with refused("key_exists"):
        import_key(town.utility, CONSOLE, REAL_KEY, "")

    assert import_key(town.utility, CONSOLE, REAL_KEY, "", replacing=True) == key_id

    assert town.utility.catalogue().vending_keys[key_id] == REAL_KEY
    use_key(town.utility, CONSOLE, key_id, "")
    town.add_meter()
    with refused("key_in_use"):
        import_key(town.utility, CONSOLE, REAL_KEY, "", replacing=True)


def test_ea07_needs_tables_and_they_never_change_under_a_key(sqlite_town):
    utility = sqlite_town.utility
    with refused("sta_tables_missing"):
        import_key(utility, CONSOLE, OLD_KEY, "")
    import_key(utility, CONSOLE, OLD_KEY, "", sta_tables=TABLES)
    other = replace(TABLES, substitution_1=tuple(range(16)))
    with refused("sta_tables_differ"):
        import_key(utility, CONSOLE, replace(OLD_KEY, krn=2), "", sta_tables=other)


def test_only_an_administrator_changes_keys(sqlite_town):
    utility, clerk = sqlite_town.utility, sqlite_town.add_staff("ann", "clerk")
    for action, *arguments in [
        (make_key, ""),
        (import_key, REAL_KEY, ""),
        (use_key, 1, ""),
        (rotate_signing_key, ""),
        (rotate_master_key, ""),
        (prepare_master_key,),
    ]:
        with refused("forbidden"):
            action(utility, clerk, *arguments)


def test_old_vouchers_verify_after_both_rotations_and_a_running_server_follows(town):
    number = town.add_meter()
    meter, before = town.simulate(number), town.sell(number, "10")
    old_keys = dict(town.utility.catalogue().public_keys)

    with Utility(town.home, town.clock) as console:
        rotate_master_key(console, CONSOLE, "Yearly")
        rotate_signing_key(console, CONSOLE, "Yearly")
    after = town.sell(number, "10")

    for sale in (before, after):
        assert check_voucher(sale.voucher, town.utility.catalogue().public_keys)["id"] == sale.id
        assert town.enter(meter, *sale.tokens) == ["accepted"]
    with refused("unknown_signing_key"):
        check_voucher(after.voucher, old_keys)


def test_the_old_master_key_is_kept_for_backups_and_no_longer_opens_the_database(town):
    file, secrets = town.home.master_key_file, secrets_on_starting(town.home)
    old = file.read_text()

    retired = rotate_master_key(town.utility, CONSOLE, "")

    assert retired.read_text() == old
    assert len(file.read_text().split()) == 1
    assert secrets_on_starting(town.home) == secrets
    if os.name == "posix":
        assert {each.stat().st_mode & 0o777 for each in (file, retired)} == {0o600}
    with town.utility.db.read() as connection, refused("master_key_wrong"):
        Vault(retired).open_all(connection)


def test_a_master_key_that_an_editor_saved_still_opens_the_database(sqlite_town):
    file, secrets = sqlite_town.home.master_key_file, secrets_on_starting(sqlite_town.home)
    text = file.read_text()
    for encoding in ("utf-8-sig", "utf-16"):
        file.write_text(text.upper(), encoding, newline="\r\n")
        assert secrets_on_starting(sqlite_town.home) == secrets
    file.write_bytes(b"\xff" + text.encode())
    with refused("master_key_wrong"):
        secrets_on_starting(sqlite_town.home)


# Forks at each step of a rotation that lasts, and kills the child there without any cleaning up.
KILLED_AT_EACH_STEP = """
import os, signal
from vending.services import key_rotation, vault
from vending.services.actors import console
from vending.services.home import Home
from vending.services.utility import Utility

def secrets():
    with Utility(home) as utility:
        return utility.catalogue().secrets

def rotate():
    with Utility(home) as utility:
        key_rotation.rotate_master_key(utility, console("test"), "")

def fatal(function):
    def call(*arguments):
        global steps_left
        if (steps_left := steps_left - 1) < 0:
            os.kill(os.getpid(), signal.SIGKILL)
        return function(*arguments)
    return call

home = Home.from_environment()
expected = secrets()
for steps_left in range(100):
    old = home.master_key_file.read_text()
    if (child := os.fork()) == 0:
        os.fsync, vault.Vault.wrap = fatal(os.fsync), fatal(vault.Vault.wrap)
        rotate()
        os._exit(0)
    status = os.waitpid(child, 0)[1]
    assert secrets() == expected
    rotate()
    assert secrets() == expected
    assert len(home.master_key_file.read_text().split()) == 1
    assert old in [file.read_text() for file in home.folder.glob("master.key.retired-????????")]
    if status == 0:
        print(steps_left)
        break
"""


@pytest.mark.skipif(os.name != "posix", reason="it forks")
def test_a_kill_at_any_step_of_a_master_rotation_loses_no_key(town):
    command = [sys.executable, "-c", KILLED_AT_EACH_STEP]
    result = subprocess.run(command, env=town.environment, capture_output=True, text=True)

    assert result.stderr == ""
    assert int(result.stdout) == 14  # three syncs for each of three files, and five secrets


def test_a_server_that_read_the_key_file_just_before_a_rotation_still_opens_the_keys(town):
    vault, secrets = town.utility.vault(), secrets_on_starting(town.home)
    rotate_master_key(town.utility, CONSOLE, "")
    with town.utility.db.read() as connection:
        assert vault.open_all(connection) == secrets


def test_a_prepared_key_file_serves_another_host_before_and_after(sqlite_town, tmp_path):
    town, copy = sqlite_town, tmp_path / "other-host.key"
    prepare_master_key(town.utility, CONSOLE)
    copy.write_text(town.home.master_key_file.read_text())
    other_host = replace(town.home, master_key_elsewhere=copy)

    assert secrets_on_starting(other_host) == secrets_on_starting(town.home)
    rotate_master_key(town.utility, CONSOLE, "")
    assert secrets_on_starting(other_host) == secrets_on_starting(town.home)


def test_a_rotation_is_refused_while_another_runs_or_for_another_users_file(
    sqlite_town, monkeypatch
):
    town, file = sqlite_town, sqlite_town.home.master_key_file
    before = file.read_text()
    with filelock.FileLock(f"{file}.lock"), refused("rotation_running"):
        rotate_master_key(town.utility, CONSOLE, "")
    if os.name == "posix":
        monkeypatch.setattr(key_rotation.os, "geteuid", lambda: file.stat().st_uid + 1)
        with refused("not_key_owner"):
            rotate_master_key(town.utility, CONSOLE, "")
    assert file.read_text() == before
