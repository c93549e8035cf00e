import pytest

from tests.support.electrum import Till
from tests.support.pages import served
from vending.web.electrum.app import create_electrum


@pytest.fixture
def till(sqlite_town):
    with served(sqlite_town, create_electrum(sqlite_town.utility)) as server:
        yield Till(sqlite_town, server.url)


@pytest.fixture
def any_till(town):
    """On each database in turn."""
    with served(town, create_electrum(town.utility)) as server:
        yield Till(town, server.url)
