import os
import shutil
import stat
import zipfile
from contextlib import closing
from dataclasses import replace

import pytest

from tests.support.town import CONSOLE, Clock, Town
from vending.errors import BadInput, Conflict, Forbidden, Unavailable
from vending.services import backup_file, backups, restoring
from vending.services.audit import run_audit
from vending.services.backup_file import BackupFile
from vending.services.backups import BACKUPS_KEPT, back_up, back_up_to
from vending.services.home import Home
from vending.services.restoring import move_to_postgres, restore
from vending.services.utility import Utility
from vending.store.columns import metadata
from vending.store.schema import known_revisions, stored_revision


@pytest.fixture
def empty_postgres(postgres):
    """Another empty database, beside any that `town` has taken."""
    with postgres.database() as url:
        yield url


@pytest.fixture(params=["into sqlite", "into postgres"])
def new_home(request, tmp_path):
    url = request.getfixturevalue("empty_postgres") if "postgres" in request.param else None
    return Home(tmp_path / "new", url)


def carry_on(town, home):
    """The same town on another installation."""
    town.home, town.utility = home, Utility(home, town.clock)
    return town.utility


def contents(town):
    changed_by_a_restore = ("utility", "staff_actions")
    names = [name for name in metadata.tables if name not in changed_by_a_restore]
    return {name: set(town.rows(f"SELECT * FROM {name}")) for name in names}


def sell_a_little(town):
    town.add_staff("clerk", "clerk")
    number = town.add_meter(indigent=True, name="Zoë 'O\\N' \"Dlamini\"")
    meter, sale = town.simulate(number), town.sell(number, "50", key="first")
    assert town.enter(meter, *sale.tokens) == ["accepted", "accepted"]
    return meter, sale


def assert_sells_on(town, meter, first):
    assert town.sell(meter.number, "50", key="first") == first
    later = town.sell(meter.number, "20")
    assert (later.purchase.tenths, later.purchase.free_tenths) == (100, 0)
    assert town.enter(meter, *later.tokens) == ["accepted"]
    town.sell(town.add_meter(), "10", vendor=town.add_vendor("Another", "10")[0])  # new row ids
    assert run_audit(town.utility, CONSOLE).faults == []


def test_a_restored_backup_of_either_database_passes_the_audit_and_sells(town, new_home, tmp_path):
    meter, sale = sell_a_little(town)
    before, file = contents(town), back_up(town.utility, tmp_path / "backups")

    restore(new_home, CONSOLE, file, clock=town.clock)

    with carry_on(town, new_home):
        assert contents(town) == before
        assert_sells_on(town, meter, sale)


@pytest.mark.parametrize(("margin_minutes", "result"), [(60, "accepted"), (0, "used")])
def test_a_meter_that_took_tokens_sold_after_the_backup_takes_the_next(
    sqlite_town, tmp_path, monkeypatch, margin_minutes, result
):
    """Without the margin it does not, which shows that the test can fail."""
    monkeypatch.setattr(restoring, "TID_MARGIN", restoring.TID_MARGIN * margin_minutes / 60)
    town, new_home = sqlite_town, Home(tmp_path / "new")
    meter, _ = sell_a_little(town)
    file = back_up(town.utility, tmp_path)
    for _ in range(20):
        town.enter(meter, *town.sell(meter.number, "5").tokens)
    town.clock.advance(minutes=5)

    restore(new_home, CONSOLE, file, clock=town.clock)

    with carry_on(town, new_home):
        assert town.enter(meter, *town.sell(meter.number, "5").tokens) == [result]


def test_sales_go_on_during_a_backup_and_it_holds_one_moment(town, tmp_path, monkeypatch):
    meter, _ = sell_a_little(town)
    read_rows = backup_file.read_rows

    def sell_before_each_table(connection, table):
        town.sell(meter.number, "5")
        return read_rows(connection, table)

    monkeypatch.setattr(backup_file, "read_rows", sell_before_each_table)
    file = back_up(town.utility, tmp_path)

    assert town.rows("SELECT count(*) FROM sales") == [(1 + len(metadata.tables),)]
    restore(Home(tmp_path / "new"), CONSOLE, file, clock=town.clock)
    with carry_on(town, Home(tmp_path / "new")) as utility:
        assert town.rows("SELECT count(*) FROM sales") == [(1,)]
        assert run_audit(utility, CONSOLE).faults == []


def test_the_oldest_daily_backups_are_removed_and_no_other_file(sqlite_town, tmp_path):
    folder, made = tmp_path / "backups", []
    by_hand = back_up_to(sqlite_town.home, CONSOLE, folder / "before-upgrade.zip").file
    (folder / ".backup-abandoned").touch()
    os.utime(folder / ".backup-abandoned", (0, 0))
    for _ in range(BACKUPS_KEPT + 2):
        sqlite_town.clock.advance(days=1)
        made.append(back_up(sqlite_town.utility, folder))

    assert set(folder.iterdir()) == {by_hand, *made[2:]}
    assert {stat.S_IMODE(file.stat().st_mode) for file in folder.iterdir()} == {0o600}


def test_a_backup_that_does_not_read_back_is_not_kept_and_displaces_none(
    sqlite_town, tmp_path, monkeypatch
):
    monkeypatch.setattr(backups, "BACKUPS_KEPT", 1)
    good = back_up(sqlite_town.utility, tmp_path / "backups")

    def write_badly(out, *rest):
        backup_file.write_backup(out, *rest)
        out.seek(100)
        out.write(b"bad sector")

    monkeypatch.setattr(backups, "write_backup", write_badly)
    sqlite_town.clock.advance(days=1)
    with pytest.raises(BadInput, match="damaged"):
        back_up(sqlite_town.utility, good.parent)
    assert list(good.parent.iterdir()) == [good]


def test_a_backup_is_refused_under_a_master_key_that_does_not_open_it(sqlite_town, tmp_path):
    sqlite_town.home.master_key_file.write_text("ab" * 32)
    with pytest.raises(Unavailable, match="does not open"):
        back_up(sqlite_town.utility, tmp_path / "backups")


def test_a_master_key_kept_apart_stays_out_of_daily_backups_and_is_needed_to_restore(tmp_path):
    town = Town(Home(tmp_path / "home", master_key_elsewhere=tmp_path / "key"), Clock())
    with town.utility:
        file = back_up(town.utility, tmp_path)
    new_home = Home(tmp_path / "new")

    assert BackupFile(file).master_key is None
    with pytest.raises(Conflict, match="without the master key"):
        restore(new_home, CONSOLE, file)
    restore(replace(new_home, master_key_elsewhere=tmp_path / "key"), CONSOLE, file)


def test_a_restore_overwrites_no_database(town, tmp_path):
    file = back_up(town.utility, tmp_path)
    town.sell(town.add_meter(), "10")
    before = contents(town)
    with pytest.raises(Conflict, match="not empty"):
        restore(town.home, CONSOLE, file)
    assert contents(town) == before


def test_a_restore_overwrites_no_master_key_and_can_be_tried_again(sqlite_town, new_home, tmp_path):
    file = back_up(sqlite_town.utility, tmp_path)
    new_home.folder.mkdir()
    new_home.master_key_file.write_text("ab" * 32)

    with pytest.raises(Conflict, match="does not open this backup"):
        restore(new_home, CONSOLE, file)

    assert new_home.master_key_file.read_text() == "ab" * 32
    new_home.master_key_file.unlink()
    restore(new_home, CONSOLE, file)


def rewritten(file, member, change):
    with zipfile.ZipFile(file) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members[member] = change(members[member])
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def flip_a_bit(file):
    with zipfile.ZipFile(file) as archive:
        offset = archive.getinfo("tables/sales.jsonl").header_offset + 200
    content = bytearray(file.read_bytes())
    content[offset] ^= 1
    file.write_bytes(content)


def in_manifest(old, new):
    return lambda file: rewritten(file, "manifest.json", lambda text: text.replace(old, new))


DAMAGE = {
    "empty": lambda file: file.write_bytes(b""),
    "cut short": lambda file: file.write_bytes(file.read_bytes()[:-500]),
    "a flipped bit": flip_a_bit,
    "another ZIP": lambda file: zipfile.ZipFile(file, "w").close(),
    "rows missing": lambda file: rewritten(file, "tables/sales.jsonl", lambda _: b""),
    "not rows": lambda file: rewritten(file, "tables/sales.jsonl", lambda _: b"7\n"),
    "a later format": in_manifest(b'"format": 1', b'"format": 2'),
    "a strange column": in_manifest(b'"voucher"', b'"coupon"'),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_backup_restores_nothing(sqlite_town, tmp_path, damage):
    sell_a_little(sqlite_town)
    file, new_home = back_up(sqlite_town.utility, tmp_path), Home(tmp_path / "new")
    DAMAGE[damage](file)

    with pytest.raises(BadInput, match="damaged"):
        restore(new_home, CONSOLE, file)

    assert not new_home.master_key_file.exists()
    with pytest.raises(Conflict, match="vending init"):
        Utility(new_home)


def test_a_backup_from_before_an_upgrade_is_upgraded_and_one_from_after_is_refused(
    sqlite_town, tmp_path
):
    sqlite_town.execute("UPDATE alembic_version SET version_num = '0001'")
    file = back_up_to(sqlite_town.home, CONSOLE, tmp_path / "old.zip").file
    restore(Home(tmp_path / "new"), CONSOLE, file)
    with closing(Home(tmp_path / "new").database()) as db, db.read() as connection:
        assert stored_revision(connection) == known_revisions()[-1]

    in_manifest(b'"0001"', b'"9999"')(file)
    with pytest.raises(Conflict, match="does not know"):
        restore(Home(tmp_path / "newer"), CONSOLE, file)


def test_only_an_administrator_may_take_the_keys(sqlite_town, tmp_path):
    with pytest.raises(Forbidden):
        back_up_to(sqlite_town.home, replace(CONSOLE, role="clerk"), tmp_path / "backup.zip")


def test_after_a_move_postgres_passes_the_audit_and_sells(sqlite_town, empty_postgres):
    town = sqlite_town
    meter, sale = sell_a_little(town)
    before = contents(town)

    assert move_to_postgres(town.utility, CONSOLE, empty_postgres).keys() == metadata.tables.keys()

    with carry_on(town, replace(town.home, database_url=empty_postgres)):
        assert contents(town) == before
        assert_sells_on(town, meter, sale)


def test_after_a_move_sqlite_cannot_sell_by_mistake(sqlite_town, empty_postgres, tmp_path):
    town = sqlite_town
    meter, _ = sell_a_little(town)
    with Utility(town.home, town.clock) as elsewhere:
        move_to_postgres(elsewhere, CONSOLE, empty_postgres)

    with pytest.raises(Unavailable, match="moved to PostgreSQL"):  # a server left running
        town.sell(meter.number, "10")
    assert town.client().get("/readyz").json["code"] == "database_moved"
    with pytest.raises(Conflict, match="Set VENDING_DATABASE_URL"):  # one started without the URL
        Utility(town.home)
    shutil.copytree(town.home.folder, tmp_path / "copy", ignore=shutil.ignore_patterns("*.txt"))
    with carry_on(town, Home(tmp_path / "copy")), pytest.raises(Unavailable, match="moved"):
        town.sell(meter.number, "10")


def test_a_move_whose_copy_differs_leaves_sqlite_selling_and_postgres_empty(
    sqlite_town, empty_postgres, monkeypatch
):
    meter, sale = sell_a_little(sqlite_town)
    load_rows = restoring.load_rows

    def lose_the_tokens(connection, table, columns, rows):
        load_rows(connection, table, columns, [] if table.name == "tokens" else rows)

    with monkeypatch.context() as patched:
        patched.setattr(restoring, "load_rows", lose_the_tokens)
        with pytest.raises(Conflict, match="copy of tokens differs"):
            move_to_postgres(sqlite_town.utility, CONSOLE, empty_postgres)

    assert_sells_on(sqlite_town, meter, sale)
    move_to_postgres(sqlite_town.utility, CONSOLE, empty_postgres)


def test_the_commands_back_up_restore_and_move(
    live_town, vending, postgres_url, tmp_path, monkeypatch
):
    meter, sale = sell_a_little(live_town)
    file = tmp_path / "safe" / "monday.zip"
    assert "holds the master key" in vending("backup", file)
    assert "already there" in vending("backup", file, ok=False)
    assert "cannot be restored without" in vending("backup", file.parent, "--without-master-key")
    assert "not empty" in vending("restore", file, ok=False)

    monkeypatch.setenv("VENDING_HOME", str(tmp_path / "new"))
    assert "no database" in vending("backup", tmp_path / "nothing.zip", ok=False)
    assert "No such file" in vending("restore", tmp_path / "nothing.zip", ok=False)
    assert "Sales in it: 1." in vending("restore", file)
    assert "Set VENDING_DATABASE_URL" in vending("move", ok=False)
    monkeypatch.setenv("VENDING_DATABASE_URL", postgres_url)
    assert "compared every one" in vending("move")
    assert "was moved" in vending("move", ok=False)

    with carry_on(live_town, Home.from_environment()):
        assert_sells_on(live_town, meter, sale)
