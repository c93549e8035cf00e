"""A PostgreSQL primary with a synchronous standby."""

import shutil
from contextlib import suppress

import psycopg

from tests.support.services import Postgres, wait_until

_IN_STEP = """
    SELECT 1 FROM pg_stat_replication WHERE sync_state = 'sync' AND state = 'streaming'
"""


class Pair:
    def __init__(self):
        self.primary, self.standby = Postgres(), Postgres()
        hosts = ",".join(f"127.0.0.1:{each.port}" for each in (self.primary, self.standby))
        self.url = f"postgresql://vending@{hosts}/postgres"

    def __enter__(self):
        try:
            self.primary.create()
            self.primary.start()
            self.primary.sql("ALTER SYSTEM SET wal_keep_size = '256MB'")
            self.primary.sql("ALTER SYSTEM SET wal_retrieve_retry_interval = '100ms'")
            self.rebuild_standby()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.standby.remove()
        self.primary.remove()

    def promote(self):
        """The old primary must be stopped or frozen. The new one commits without a standby."""
        self.primary, self.standby = self.standby, self.primary
        self.primary.sql("SELECT pg_promote()")
        self._wait_for_standbys("")

    def rebuild_standby(self):
        self.standby.stop()
        shutil.rmtree(self.standby.data, ignore_errors=True)
        source = ("--dbname", self.primary.url(), "--checkpoint", "fast")
        self.standby.run("pg_basebackup", "-D", self.standby.data, *source, "-R", "--no-sync")
        self.standby.start()
        self._wait_for_standbys("*")
        self.wait_until_in_step()

    def wait_until_in_step(self):
        """Until then a promotion could lose what the primary has acknowledged."""
        wait_until(lambda: self._ask(_IN_STEP), "the standby to be synchronous")
        [(written,)] = self.primary.sql("SELECT pg_current_wal_flush_lsn()")
        caught_up = f"{_IN_STEP} AND flush_lsn >= '{written}'"
        wait_until(lambda: self._ask(caught_up), "the standby to catch up")

    def _ask(self, query):
        with suppress(psycopg.OperationalError):  # it may still be recovering
            return self.primary.sql(query)

    def _wait_for_standbys(self, names):
        self.primary.sql(f"ALTER SYSTEM SET synchronous_standby_names = '{names}'")
        self.primary.sql("SELECT pg_reload_conf()")
