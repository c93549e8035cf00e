import pytest

from tests.support.town import Clock, Town
from vending.services.home import Home
from vending.services.utility import system_clock


@pytest.fixture
def postgres_town(tmp_path, postgres_url):
    town = Town(Home(tmp_path / "home", postgres_url), Clock(None))
    with town.utility:
        yield town


def readiness(town):
    reply = town.client().get("/readyz")
    return reply.status_code, reply.json.get("code")


@pytest.mark.parametrize(("seconds", "word"), [(120, "ahead of"), (-120, "behind")])
def test_a_server_is_not_ready_while_its_clock_is_far_from_postgres(
    postgres_town, caplog, seconds, word
):
    postgres_town.clock.advance(seconds=seconds)
    assert readiness(postgres_town) == (503, "clock_wrong")
    assert f"{word} PostgreSQL's" in caplog.text

    postgres_town.clock.moment = None
    assert readiness(postgres_town) == (200, None)


def test_a_few_seconds_between_the_clocks_do_no_harm(postgres_town):
    postgres_town.clock.set(system_clock().isoformat())
    postgres_town.clock.advance(seconds=9)
    assert readiness(postgres_town) == (200, None)


@pytest.mark.parametrize(("schema", "code"), [("9999", "unknown"), ("0001", "outdated")])
def test_a_server_is_not_ready_once_the_schema_is_not_its_own(town, schema, code):
    town.execute(f"UPDATE alembic_version SET version_num = '{schema}'")
    assert readiness(town) == (503, f"schema_{code}")
