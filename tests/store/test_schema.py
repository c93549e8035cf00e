import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from vending.errors import BadInput, Conflict
from vending.services.utility import Utility
from vending.store.columns import metadata
from vending.store.database import Database


def test_the_migrations_build_the_tables_that_the_code_declares(town):
    with town.utility.db.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


@pytest.mark.parametrize(("revision", "remedy"), [("9999", "later one"), ("0001", "upgrade")])
def test_another_schema_is_refused_with_the_remedy(town, revision, remedy):
    town.execute(f"UPDATE alembic_version SET version_num = '{revision}'")
    with pytest.raises(Conflict, match=remedy):
        Utility(town.home)


def test_sqlite_syncs_every_commit_and_checks_foreign_keys(sqlite_town):
    names = ("journal_mode", "synchronous", "foreign_keys")
    assert [sqlite_town.rows(f"PRAGMA {name}") for name in names] == [[("wal",)], [(2,)], [(1,)]]


def test_postgresql_commits_durably_even_where_its_default_does_not(postgres_url):
    db = Database(f"{postgres_url}?options=-c%20synchronous_commit%3Doff")
    with db.read() as connection:
        assert connection.exec_driver_sql("SHOW synchronous_commit").scalar() == "on"
    db.close()


@pytest.mark.parametrize("url", ["mysql://u:hunter2@h/d", "postgresql://u:hunter2%zz@h/d"])
def test_a_bad_url_is_refused_without_repeating_its_password(url):
    with pytest.raises(BadInput, match="VENDING_DATABASE_URL") as refusal:
        Database(url)
    assert "hunter2" not in str(refusal.value)
