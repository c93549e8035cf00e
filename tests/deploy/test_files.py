"""What can be checked of the other files in deploy/ without Docker or a running systemd."""

import json
import re
import shutil
import subprocess
import sys

import pytest
import yaml

from tests.support.nginx import DEPLOY, Nginx
from vending.cli.commands.serve import command as serve

SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
UNIT = (DEPLOY / "systemd" / "vending@.service").read_text()


def options_of(words):
    assert words[0] == "serve"
    return serve.make_context("serve", words[1:]).params


def servers_in(file):
    return re.findall(r"server (\S+) max_fails", (DEPLOY / "nginx" / file).read_text())


def test_nginx_and_the_servers_of_the_compose_file_know_each_others_addresses(tmp_path):
    addresses = []
    for name in filter(lambda name: name.startswith("server"), SERVICES):
        options = options_of(SERVICES[name]["command"])
        assert options["proxies"] == (SERVICES["nginx"]["networks"]["front"]["ipv4_address"],)
        addresses.append(f"{SERVICES[name]['networks']['front']['ipv4_address']}:{options['port']}")
    assert addresses == servers_in("servers-compose.conf")
    nginx = Nginx(tmp_path, [], "servers-compose.conf")
    subprocess.run([*nginx.command, "-t", "-q"], check=True)  # it only reads the files


def test_compose_has_no_default_password_and_publishes_only_nginx():
    given = [
        value
        for service in SERVICES.values()
        for name, value in service.get("environment", {}).items()
        if "PASSWORD" in name
    ]
    assert {value.partition(" ")[0] for value in given} == {"${POSTGRES_PASSWORD:?Put"}
    assert [name for name, service in SERVICES.items() if "ports" in service] == ["nginx"]


def test_the_image_copies_what_its_ignore_file_lets_through_and_starts_a_server():
    dockerfile = (DEPLOY / "Dockerfile").read_text()
    copied = " ".join(re.findall(r"^COPY (?!--)(.+) \S+$", dockerfile, re.M)).split()
    assert copied == re.findall(r"^!(.+)", (DEPLOY / "Dockerfile.dockerignore").read_text(), re.M)
    assert all((DEPLOY.parent / name).exists() for name in copied)
    assert options_of(json.loads(re.search(r"^CMD (.+)", dockerfile, re.M)[1]))["port"] == 8000


def test_the_units_start_the_servers_that_nginx_expects():
    ports = re.findall(r"vending@(\d+)", (DEPLOY / "systemd" / "vending.target").read_text())
    words = re.search(r"^ExecStart=\S+ (.+)", UNIT, re.M)[1]
    started = [options_of(words.replace("%i", port).split()) for port in ports]
    assert [f"{each['host']}:{each['port']}" for each in started] == servers_in(
        "servers-systemd.conf"
    )


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_finds_nothing_wrong_with_the_units(tmp_path):
    shutil.copy(DEPLOY / "systemd" / "vending.target", tmp_path)
    unit = UNIT.replace("/opt/vending/bin/vending", sys.executable)
    (tmp_path / "vending@.service").write_text(unit)
    command = ["systemd-analyze", "verify", tmp_path / "vending.target", "vending@8001.service"]
    result = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert (result.returncode, re.findall(".*vending.*", result.stderr)) == (0, [])
