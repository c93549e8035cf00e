import os
import shutil
from functools import cache

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings
from jinja2 import FileSystemBytecodeCache

from tests.support.services import Postgres, missing, running
from tests.support.town import START, Clock, Town
from vending.cli import main
from vending.services import staff
from vending.services.home import Home
from vending.web.context import VendingFlask

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def clean_environment(monkeypatch, tmp_path):
    for name in [name for name in os.environ if name.startswith("VENDING_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("VENDING_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(staff, "HASH_METHOD", "pbkdf2:sha256:1")  # the real cost adds up


@pytest.fixture(scope="session", autouse=True)
def templates_compiled_once(tmp_path_factory):
    """Each test makes its own application, and compiling its templates is a third of the cost."""
    cache = FileSystemBytecodeCache(str(tmp_path_factory.mktemp("templates")))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(VendingFlask, "jinja_options", {"bytecode_cache": cache})
        yield


@pytest.fixture(scope="session")
def postgres():
    cluster = Postgres()
    try:
        cluster.create()
        cluster.start("fsync=off", "max_connections=200")
        yield cluster
    finally:
        cluster.remove()


@pytest.fixture
def postgres_url(postgres):
    """An empty database."""
    with postgres.database() as url:
        yield url


@pytest.fixture(scope="session")
def original(tmp_path_factory):
    """Sets up one town for each database and starting time. Tests get copies of it."""

    @cache
    def set_up(start, postgres):
        url = postgres and postgres.url(postgres.new_database())
        town = Town(Home(tmp_path_factory.mktemp("original") / "home", url), Clock(start))
        town.utility.db.close()  # a database in use cannot be copied
        return town

    return set_up


@pytest.fixture(params=["sqlite", "postgres"])
def home(request, tmp_path, original):
    """Empty, unless the test has a `town`: PostgreSQL copies a database only as it creates one."""
    if request.param == "sqlite":
        yield Home(tmp_path / "home")
        return
    postgres = request.getfixturevalue("postgres")
    like = original(START, postgres).home.database_url if "town" in request.fixturenames else None
    with postgres.database(like) as url:
        yield Home(tmp_path / "home", url)


@pytest.fixture
def town(request, home, original):
    """On each database in turn, at 10:00 local time on 2027-03-10."""
    postgres = home.database_url and request.getfixturevalue("postgres")
    town = Town(home, Clock(), original(START, postgres))
    with town.utility:
        yield town


@pytest.fixture
def sqlite_town(tmp_path, original):
    """The same on SQLite alone, for tests in which the database plays no part."""
    town = Town(Home(tmp_path / "home"), Clock(), original(START, None))
    with town.utility:
        yield town


@pytest.fixture
def live_town(tmp_path, original):
    """On SQLite and the real clock, for use with `vending` and `server`."""
    town = Town(Home(tmp_path / "home"), Clock(None), original(None, None))
    with town.utility:
        yield town


@pytest.fixture
def server(live_town, tmp_path):
    with running(live_town.environment, tmp_path / "server.log") as server:
        yield server


@pytest.fixture
def vending():
    """Runs a command in this process. It must succeed, or be refused cleanly with `ok=False`."""

    def run(*arguments, ok=True, **options):
        result = CliRunner().invoke(
            main, list(map(str, arguments)), catch_exceptions=False, **options
        )
        assert (result.exit_code == 0) == ok, result.output
        return result.stdout if ok else result.stderr

    return run


@pytest.fixture(scope="session")
def browser():
    from playwright.sync_api import sync_playwright

    names = ("chromium", "chromium-browser", "google-chrome")
    executable = next(filter(None, map(shutil.which, names)), None) or missing("Chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable)
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    context = browser.new_context()
    yield context.new_page()
    context.close()
