import pytest

from tests.support.town import CONSOLE
from vending.errors import TooOften
from vending.services.settings import change_settings
from vending.services.throttle import LookupThrottle


def test_servers_share_one_limit_for_each_client(town):
    change_settings(town.utility, CONSOLE, {"lookups_per_minute": "4"}, "")
    servers = LookupThrottle(town.utility), LookupThrottle(town.utility)
    for server in servers * 2:
        server.count("192.0.2.1")
        town.clock.advance(seconds=1)
    for server in servers:
        with pytest.raises(TooOften):
            server.count("192.0.2.1")
        server.count("192.0.2.2")
