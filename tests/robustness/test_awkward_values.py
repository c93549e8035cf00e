"""Every field of every page, route and command gets values that break careless code.

The fields are found in the code, so a new one is tried without a change here.
"""

import json
import random
import re
import traceback
from dataclasses import dataclass
from functools import partial
from itertools import chain
from urllib.parse import quote, urlencode

import click
import pytest
from click.testing import CliRunner
from werkzeug.datastructures import ImmutableMultiDict
from werkzeug.test import Client

from tests.robustness import THOROUGH
from tests.robustness.subjects import Subjects, fields_of, share_of
from tests.support.pages import Visitor
from tests.support.town import CONSOLE, PASSWORD, Clock, Town
from vending.cli import main
from vending.services import kiosk
from vending.services.audit import run_audit
from vending.services.settings import change_settings, settings_as_text
from vending.services.staff import set_password
from vending.services.throttle import LookupThrottle
from vending.web.api.app import ROUTES
from vending.web.pages.app import create_pages

TOKEN = "59386323472137426967"
AWKWARD = [
    *(
        "",
        " ",
        "a\0b",
        "\udcff",
        "x" * 5000,
        "%_\\'\"<b>{0}[/x]\r\n\x1b",
        "\N{ELECTRIC PLUG}\u202e",
    ),
    *("0", "-1", "2147483648", "999999999999", "9223372036854775808", "9" * 5000, "1e999999"),
    *("0.00000000000000000001", "NaN", "\N{SUPERSCRIPT TWO}", "\N{ARABIC-INDIC DIGIT FIVE}"),
    *("0001-01-01", "1990-01-01", "2199-12-31", "9999-12-31", "2199-12", "9999-12", TOKEN),
]
# These listen, or name another database: an awkward address could be somebody's real one.
NOT_RUN = {"serve", "demo", "move"}


@dataclass
class Door:
    """`knock(values, subjects)` says whether the request was carried out, and raises on a crash."""

    name: str
    fields: list[str]
    knock: object
    usual: list[str] | None = None  # the fields to fill in, if not all


@pytest.fixture
def open_town(home, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # some values become the names of files
    monkeypatch.setenv("VENDING_DATABASE_URL", home.database_url or "")
    town = Town(home, Clock(None))
    with town.utility:
        change_settings(town.utility, CONSOLE, {"lookups_per_minute": "1000000"}, "")
        town.execute("UPDATE vendors SET credit_limit_cents = 100000000000")
        town.add_staff("boss", "administrator")
        town.sell(town.add_meter(), "900")
        yield town


def knock_on(town, doors):
    """The short run gives each field one of the values."""
    chance, crashes, carried_out = random.Random(7), {}, set()
    usual_settings = settings_as_text(town.utility.catalogue().settings)
    for door in doors:
        subjects = Subjects(town, door.name)
        for field in [*door.fields, None]:
            for value in (AWKWARD if THOROUGH else [chance.choice(AWKWARD)]) if field else [""]:
                filled = door.fields if door.usual is None else door.usual
                values = {name: good for name in filled if (good := subjects.good(name))}
                try:
                    is_done = door.knock(values | ({field: value} if field else {}))
                except Exception as error:
                    where = "".join(traceback.format_exception(error, limit=-4))[-900:]
                    crashes.setdefault(f"{door.name}: {field}", f"{value[:30]!r}\n{where}")
                    continue
                if is_done:
                    carried_out.add(door.name)
                    if not door.name.endswith(" GET"):
                        subjects = Subjects(town, door.name)
                    if "settings" in door.name:
                        change_settings(town.utility, CONSOLE, usual_settings, "")
    assert not crashes, "\n".join(f"{door} = {crash}" for door, crash in crashes.items())
    assert len(carried_out) > 0.75 * len(doors), "the good values no longer get far"
    assert [row for row in town.rows("SELECT * FROM staff_actions") if TOKEN in str(row)] == []
    assert run_audit(town.utility, CONSOLE).faults == []


def as_bytes(text):
    return text.encode(errors="surrogateescape")


def address(rule, values):
    """Takes the path's values out of `values`."""
    value_of = lambda found: quote(as_bytes(values.pop(found[1], "1")), safe="")  # noqa: E731
    return re.sub(r"<(?:[^>]*:)?(\w+)>", value_of, rule)


def query(values):
    return urlencode({name: as_bytes(value) for name, value in values.items()})


def test_no_value_breaks_a_page(open_town, caplog):
    asked = set()

    class Noting(ImmutableMultiDict):
        def __getitem__(self, name):
            asked.add(name)
            return super().__getitem__(name)

    app = create_pages(open_town.utility, LookupThrottle(open_town.utility))
    app.request_class = type("Request", (app.request_class,), {"parameter_storage_class": Noting})
    cashier = open_town.add_staff("cashier", "cashier")
    signed_in = {}

    def knock(rule, method, values):
        user = "cashier" if rule.startswith("/kiosk") else "boss"
        if user not in signed_in:
            visitor = Visitor(Client(app), user)
            token = re.search(r'name="csrf_token" value="([^"]+)"', visitor.get("/password").text)
            signed_in[user] = visitor.client, {"csrf_token": token[1]}
        client, token = signed_in[user]
        if user == "cashier" and "key" not in values:
            kiosk.end_turn(
                open_town.utility, cashier, kiosk.current_turn(open_town.utility, cashier).key
            )
            values["key"] = kiosk.current_turn(open_town.utility, cashier).key
        path, form = address(rule, values), "application/x-www-form-urlencoded"
        asked.clear()
        if method == "GET":
            reply = client.get(path, query_string=query(values), buffered=True)
        else:
            reply = client.post(path, data=query(values | token), content_type=form, buffered=True)
        names = set(asked)
        if method == "GET" and reply.mimetype == "text/html":
            forms = "".join(re.findall(r'(?s)<form method="get".*?</form>', reply.text))
            names.update(re.findall(r' name="(\w+)"', forms))
        if reply.status_code == 303 and "sign-in" not in reply.location:
            reply = client.get(reply.location, buffered=True, follow_redirects=True)
        if method == "POST" and rule in ("/password", "/sign-in", "/sign-out"):
            signed_in.clear()
            set_password(open_town.utility, CONSOLE, "boss", PASSWORD)
            open_town.execute("DELETE FROM throttles")
        asked.clear()
        asked.update(names)
        assert reply.status_code < 500, caplog.messages[-1][-700:]
        return reply.status_code < 400

    doors = []
    for rule in share_of(open_town, app.url_map.iter_rules()):
        for method in sorted(rule.methods & {"GET", "POST"}):
            door = Door(
                f"{rule} {method}".removesuffix(" POST"), [], partial(knock, rule.rule, method)
            )
            found = set(rule.arguments)
            while True:  # a view may read a field only once the ones before it are good
                door.fields, subjects = sorted(found), Subjects(open_town, door.name)
                door.knock({name: good for name in found if (good := subjects.good(name))})
                if asked - {"csrf_token"} <= found:
                    break
                found |= asked - {"csrf_token"}
            doors.append(door)
    knock_on(open_town, doors)


def test_no_value_breaks_a_route(open_town, caplog):
    client = open_town.client()

    def knock(route, values):
        path = address(route.path, values)
        headers = {
            name: re.sub(r"[\r\n]", "", as_bytes(values.pop(name, "")).decode("latin-1"))
            for name in route.headers
        }
        who = {"auth": ("boss", PASSWORD)} if route.caller == "staff" else {}
        what = {"data": json.dumps(values)} if route.body else {"query_string": query(values)}
        headers |= open_town.bearer if route.caller == "vendor" else {}
        reply = client.open(path, method=route.method, headers=headers, **who, **what)
        assert reply.status_code < 500, caplog.messages[-1][-700:]
        assert reply.status_code < 400 or TOKEN not in reply.text
        return reply.status_code < 400

    doors = []
    for route in share_of(open_town, chain(*ROUTES)):
        fields = fields_of(route)
        name = f"{route.path} {route.method}".removesuffix(" POST")
        usual = [field for field in fields if field != "kwh"]
        doors.append(Door(name, fields, partial(knock, route), usual))
    knock_on(open_town, doors)


def commands_in(group, words=()):
    context = click.Context(group)
    for word in group.list_commands(context):
        command = group.get_command(context, word)
        if isinstance(command, click.Group):
            yield from commands_in(command, (*words, word))
        elif words or word not in NOT_RUN:
            yield (*words, word), command


def test_no_value_breaks_a_command(open_town):
    chance = random.Random(7)

    def knock(words, parameters, flags, values):
        options, arguments = [], []
        for each in parameters:
            if (value := values.get(each.name)) is None:
                continue
            if isinstance(each.type, click.Path):
                value = value.replace("\0", "")  # Click fails on it, but no system can pass one
            if isinstance(each, click.Argument):
                arguments.append(value)
            else:
                options.append(f"{each.opts[0]}={value}")
        options += [flag for flag in flags if chance.random() < 0.3]
        staff = {"VENDING_USER": "boss", "VENDING_PASSWORD": PASSWORD}
        result = CliRunner().invoke(
            main,
            [*words, *options, "--", *arguments],
            input=f"{PASSWORD}\n",
            env=staff if words[0] in ("approval", "credit") else {},
            catch_exceptions=False,
        )
        return result.exit_code == 0

    doors = []
    for words, command in share_of(open_town, commands_in(main)):
        flags = [each.opts[0] for each in command.params if getattr(each, "is_flag", False)]
        parameters = [each for each in command.params if each.opts[0] not in flags]
        if words != ("staff", "list"):  # --as is the same for every command
            parameters = [each for each in parameters if "--as" not in each.opts]
        wanted = {"why", "amount", "kwh", "ti", "share", "token", "sale", "voucher", "tariff"}
        wanted |= {"vendor", "file", "current"}
        usual = [each.name for each in parameters if each.required or each.name in wanted]
        fields = [each.name for each in parameters]
        doors.append(Door(" ".join(words), fields, partial(knock, words, parameters, flags), usual))
    knock_on(open_town, doors)
