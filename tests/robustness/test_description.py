"""Schemathesis against a running server: every reply is one that /openapi.json describes."""

import random
from contextlib import suppress
from itertools import chain
from unittest import SkipTest

import requests
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis.errors import Unsatisfiable
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from tests.robustness import THOROUGH
from tests.robustness.subjects import Subjects, fields_of, in_path, share_of
from tests.support.services import running
from tests.support.town import CONSOLE, PASSWORD, Clock, Town
from vending.services.audit import run_audit
from vending.services.settings import change_settings
from vending.web.api.app import ROUTES

CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_headers_conformance,
    checks.response_schema_conformance,
]
ROUTES_BY_NAME = {route.view.__name__: route for route in chain(*ROUTES)}
_QUICKLY = settings(
    max_examples=100 if THOROUGH else 3,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)


def test_every_reply_matches_the_description(home, tmp_path):
    town = Town(home, Clock(None))
    with town.utility, requests.Session() as session:
        town.add_staff("boss", "administrator")
        change_settings(town.utility, CONSOLE, {"lookups_per_minute": "1000000"}, "")
        with running(town.environment, tmp_path / "log") as server:
            description = schemathesis.openapi.from_url(f"{server.url}/openapi.json")
            description.config.generation.update(with_security_parameters=False)
            operations = share_of(town, [found.ok() for found in description.get_all_operations()])
            never = [each.label for each in operations if not succeeds(town, session, each)]
        assert never == []
        assert run_audit(town.utility, CONSOLE).faults == []


def succeeds(town, session, operation):
    """Sends a good request and drawn ones. Says whether the good one was carried out."""
    door = f"{operation.path} {operation.method.upper()}".removesuffix(" POST")
    is_staffs = {"staff": []} in operation.definition.raw["security"]
    who = {"auth": ("boss", PASSWORD)} if is_staffs else {"headers": town.bearer}
    chance, statuses = random.Random(7), []

    def send(case, real_share):
        """Made-up meters and sales would all stop at 404, so some values give way to real ones."""
        subjects = Subjects(town, door)
        for values in (case.path_parameters, case.query, case.headers, case.body):
            for name in list(values) if hasattr(values, "keys") else ():
                if name in known and chance.random() < real_share:
                    values[name] = subjects.good(name)
        statuses.append(case.call_and_validate(session=session, checks=CHECKS, **who).status_code)

    route = ROUTES_BY_NAME[operation.definition.raw["operationId"]]
    known = fields_of(route)
    parts = {
        "path_parameters": dict.fromkeys(in_path(route)),
        "query": dict.fromkeys(set(route.query) - {"kwh"}),
        "headers": dict.fromkeys(route.headers),
    }
    body = {"body": dict.fromkeys(route.body.__annotations__)} if route.body else {}
    send(operation.Case(**parts, **body), 1)
    for mode in GenerationMode if known else ():
        cases = operation.as_strategy(generation_mode=mode)
        with suppress(SkipTest, Unsatisfiable):  # no request is invalid where any text will do
            _QUICKLY(given(cases)(lambda case: send(case, 0.7)))()
    return statuses[0] < 300
