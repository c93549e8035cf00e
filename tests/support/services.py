"""Finding and starting the real things that tests need."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import pytest


def missing(what):
    """A missing service fails in CI, and skips its tests elsewhere."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def postgres_bin():
    on_path = shutil.which("initdb")
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or (on_path and [on_path])
    if not found:
        missing("PostgreSQL")
    return Path(found[-1]).resolve().parent


class Postgres:
    """A throwaway cluster on loopback."""

    def __init__(self):
        self.bin = postgres_bin()
        # PostgreSQL refuses to run as root, and its own user cannot enter pytest's folders.
        self.user = "postgres" if hasattr(os, "geteuid") and os.geteuid() == 0 else None
        self.folder = Path(tempfile.mkdtemp(prefix="vending-postgres-"))
        if self.user:
            shutil.chown(self.folder, self.user)
        self.data, self.port = self.folder / "data", free_port()

    def create(self):
        self.run("initdb", "-D", self.data, "-U", "vending", "-A", "trust", "-E", "UTF8", "-N")

    def start(self, *settings):
        options = [f"port={self.port}", "listen_addresses=127.0.0.1", *settings]
        flags = " ".join(f"-c {option}" for option in options) + f" -k {self.folder}"
        self.run("pg_ctl", "start", "-w", "-D", self.data, "-l", self.folder / "log", "-o", flags)

    def stop(self):
        """As in a crash: without a checkpoint."""
        if (self.data / "postmaster.pid").exists():
            self.run("pg_ctl", "stop", "-w", "-D", self.data, "-m", "immediate")

    def remove(self):
        self.stop()
        shutil.rmtree(self.folder)

    def run(self, program, *arguments):
        command = [self.bin / program, *arguments]
        subprocess.run(command, user=self.user, cwd=self.folder, check=True, capture_output=True)

    def url(self, database="postgres"):
        return f"postgresql://vending@127.0.0.1:{self.port}/{database}"

    def sql(self, statement):
        import psycopg

        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(statement)


class Server:
    """`vending serve` in a process of its own, on loopback."""

    def __init__(self, environment, log_file, *options, port=None):
        self.port, self.log_file = port or free_port(), Path(log_file)
        self.url = f"http://127.0.0.1:{self.port}"
        self.environment = environment
        self.command = [
            sys.executable,
            "-m",
            "vending",
            "serve",
            "--port",
            str(self.port),
            *options,
        ]

    def start(self):
        with self.log_file.open("ab") as log:
            self.process = subprocess.Popen(
                self.command, env=self.environment, stdout=log, stderr=log, start_new_session=True
            )
        deadline = time.monotonic() + 90
        while self.process.poll() is None and time.monotonic() < deadline:
            try:
                urllib.request.urlopen(f"{self.url}/healthz", timeout=30).close()
                return
            except OSError:
                time.sleep(0.05)
        self.stop()
        raise AssertionError(f"the server did not start:\n{self.log_file.read_text()}")

    def stop(self):
        self.process.terminate()
        self.process.wait(60)


@contextmanager
def running(environment, log_file, *options):
    server = Server(environment, log_file, *options)
    server.start()
    try:
        yield server
    finally:
        server.stop()
