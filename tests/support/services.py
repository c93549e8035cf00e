"""Finding and starting the real things that tests need."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest


def missing(what):
    """A missing service fails in CI, and skips its tests elsewhere."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def is_listening(port):
    with socket.socket() as caller:
        return caller.connect_ex(("127.0.0.1", port)) == 0


def wait_until(condition, what, seconds=60):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.02)
    return value


def children_of(process_id):
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            state, parent_id = stat.read_text().rpartition(")")[2].split()[:2]
            if int(parent_id) == process_id and state != "Z":
                found.append(int(stat.parent.name))
    return found


def send_signal(process_ids, number):
    for process_id in process_ids:
        with suppress(ProcessLookupError):
            os.kill(process_id, number)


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

    def process_ids(self):
        """The postmaster's, then its children's."""
        postmaster = int((self.data / "postmaster.pid").read_text().split()[0])
        return [postmaster, *children_of(postmaster)]

    @contextmanager
    def frozen(self):
        """It keeps its connections open and answers on none."""
        os.kill(self.process_ids()[0], signal.SIGSTOP)  # first, so that it starts no more children
        process_ids = self.process_ids()
        try:
            send_signal(process_ids, signal.SIGSTOP)
            yield
        finally:
            send_signal(process_ids, signal.SIGCONT)

    def remove(self):
        self.stop()
        shutil.rmtree(self.folder)

    def run(self, program, *arguments):
        command = [self.bin / program, *arguments]
        subprocess.run(command, user=self.user, cwd=self.folder, check=True, capture_output=True)

    def url(self, database="postgres"):
        return f"postgresql://vending@127.0.0.1:{self.port}/{database}"

    def new_database(self, template="template1"):
        name = f"test_{uuid.uuid4().hex}"
        self.sql(f"CREATE DATABASE {name} TEMPLATE {template}")
        return name

    @contextmanager
    def database(self, like=None):
        """The URL of a passing database: empty, or a copy of the one at the URL `like`."""
        name = self.new_database(like.rpartition("/")[2]) if like else self.new_database()
        try:
            yield self.url(name)
        finally:
            self.sql(f"DROP DATABASE {name} WITH (FORCE)")

    def sql(self, statement):
        import psycopg

        with psycopg.connect(self.url(), autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None


class Server:
    """`vending serve` in a process of its own, on loopback."""

    def __init__(self, environment, log_file, *options, port=None, program=("vending", "serve")):
        self.port, self.log_file = port or free_port(), Path(log_file)
        self.url = f"http://127.0.0.1:{self.port}"
        self.environment = environment
        if program == ("vending", "serve"):
            options = ("--workers", "1", *options)  # it starts sooner; a later option wins
        self.command = [sys.executable, "-m", *program, "--port", str(self.port), *options]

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

    def kill(self):
        """The server and its workers at once, without warning."""
        os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait(60)
        wait_until(lambda: not is_listening(self.port), "the killed workers to free the port")

    def worker_ids(self):
        return children_of(self.process.pid)

    def log(self):
        return [json.loads(line) for line in self.log_file.read_text().split("\n")[:-1]]


@contextmanager
def running(environment, log_file, *options):
    server = Server(environment, log_file, *options)
    server.start()
    try:
        yield server
    finally:
        server.stop()
