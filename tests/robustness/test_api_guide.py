"""docs/api.md is true: each limit lets the stated size through, and refuses one more."""

import io
import json
import os
import re
import shutil
import subprocess
from datetime import date, timedelta
from itertools import chain, count
from pathlib import Path
from uuid import uuid4

import pytest

from meter_sim.storage import load_meter
from tests.support.pages import served, visitor
from tests.support.services import missing
from tests.support.town import PASSWORD, PLAIN, meter_number
from vending import workshop
from vending.errors import BadInput, NotSignedIn, TooOften
from vending.reading import tables
from vending.services.staff import sign_in
from vending.services.token_lookup import UNISSUED_LOOKUPS_AN_HOUR
from vending.tariffs.files import load_tariff, tariff_from
from vending.web import admission
from vending.web.api.app import ROUTES
from vending.web.electrum.app import BASE_PATH
from vending.web.pages.office import reports

EXAMPLES = Path(__file__).parents[2] / "docs/examples"
GUIDE = (EXAMPLES.parent / "api.md").read_text()
METER = meter_number(1)
SALE = {"meter": METER, "amount": "10"}
ACCOUNT = f"/v1/accounts/{METER}"


def stated(what, which=0):
    """A figure from the table of limits."""
    cell = re.search(rf"^\| {re.escape(what)}[^|]*\|([^|]+)", GUIDE.partition("## Limits")[2], re.M)
    return int(re.findall(r"[0-9][0-9,]*", cell[1])[which].replace(",", ""))


@pytest.fixture
def ask(sqlite_town):
    """Sends a request as whoever its route is for. Gives the refusal's code, or None."""
    town, keys = sqlite_town, count()
    town.add_meter()
    town.add_staff("ann", "administrator")
    client = town.client()

    def ask(method, path, body=None, key=None):
        is_tills = path.startswith(("/v1/sales", "/v1/vendor/"))
        who = {} if is_tills else {"auth": ("ann", PASSWORD)}
        headers = (town.bearer if is_tills else {}) | {"Idempotency-Key": key or str(next(keys))}
        data = json.dumps(body) if isinstance(body, dict) else body
        return client.open(path, method=method, data=data, headers=headers, **who).json.get("code")

    return ask


def arrears(amount):
    return {"how": "set", "amount": str(amount), "share": "25", "why": "Billed"}


def deposit(amount="10", reference="EFT"):
    return {"vendor": "1", "amount": amount, "reference": reference}


def days(length):
    return f"from={date(2027, 3, 10) - timedelta(length - 1)}&to=2027-03-10"


# The row of the table, the code of the refusal, and a request of size n.
REQUESTS = [
    ("Request body", "body_too_large", lambda n: ("POST", "/v1/sales", json.dumps(SALE).ljust(n))),
    ("Idempotency key", "bad_idempotency_key", lambda n: ("POST", "/v1/sales", SALE, "k" * n)),
    ("Purchase", "amount_too_high", lambda n: ("POST", "/v1/sales", SALE | {"amount": n})),
    ("Number as", "bad_amount", lambda n: ("POST", "/v1/deposits", deposit("1".zfill(n)))),
    ("Digits", "bad_amount", lambda n: ("POST", "/v1/deposits", deposit("1" * n, "Big"))),
    ("Deposit", "bad_reference", lambda n: ("POST", "/v1/deposits", deposit(reference="x" * n))),
    ("Arrears", "bad_amount", lambda n: ("POST", f"{ACCOUNT}/arrears", arrears(n))),
    ("Customer's name", "bad_name", lambda n: ("PATCH", ACCOUNT, {"name": "x" * n})),
    ("Address", "bad_address", lambda n: ("PATCH", ACCOUNT, {"address": "x" * n})),
    ("Reason", "bad_why", lambda n: ("POST", f"{ACCOUNT}/block", {"why": "x" * n})),
    ("Search", "bad_search", lambda n: ("GET", f"/v1/accounts?search={'x' * n}")),
    ("Page of a statement", "bad_limit", lambda n: ("GET", f"/v1/vendor/statement?limit={n}")),
    ("Page of a report", "bad_limit", lambda n: ("GET", f"/v1/reports/sales?limit={n}")),
    ("Period", "bad_from", lambda n: ("GET", f"/v1/reports/sales?{days(n)}")),
]


def test_a_request_may_reach_each_limit_and_not_pass_it(ask):
    for what, code, request in REQUESTS:
        most = stated(what)
        assert (ask(*request(most + 1)), ask(*request(most))) == (code, None), what


def test_a_voucher_may_be_padded_only_up_to_its_limit(sqlite_town):
    voucher = sqlite_town.sell(sqlite_town.add_meter(), "10").voucher
    client, most = sqlite_town.client(), stated("Voucher")
    for size, is_genuine in ((most, True), (most + 1, False)):
        reply = client.post("/v1/voucher-checks", json={"voucher": voucher.ljust(size)})
        assert reply.json.get("genuine", False) == is_genuine


def test_a_form_or_an_upload_is_refused_by_its_declared_size(sqlite_town):
    client = visitor(sqlite_town, "clerk").client
    for what, path in (("Form", "/check"), ("Register, uploaded", "/office/import")):
        for extra, is_refused in ((0, False), (1, True)):
            size = {"CONTENT_LENGTH": str(stated(what) + extra)}
            form = "application/x-www-form-urlencoded"
            reply = client.post(path, content_type=form, environ_overrides=size)
            assert (reply.status_code == 413) == is_refused


def test_an_address_gets_so_many_look_ups_a_minute(sqlite_town):
    client, path = sqlite_town.client(), f"/v1/meters/{sqlite_town.add_meter()}/quote?amount=10"
    assert {client.get(path).status_code for _ in range(stated("Quotes"))} == {200}
    assert client.get(path).json["code"] == "too_many_lookups"
    assert client.get(path, headers=sqlite_town.bearer).status_code == 200
    sqlite_town.clock.advance(minutes=1)
    assert client.get(path).status_code == 200


@pytest.mark.parametrize(("which", "who"), [(0, ("ann", "{}")), (1, ("user{}", "one"))])
def test_wrong_passwords_are_counted_by_name_and_by_address(sqlite_town, which, who):
    most = stated("Wrong passwords", which)
    for number in range(most + 1):
        name, address = (each.format(number) for each in who)
        with pytest.raises(NotSignedIn if number < most else TooOften):
            sign_in(sqlite_town.utility, name, "wrong", address)


def test_a_small_file_may_reach_its_limit_and_not_pass_it(sqlite_town, vending, tmp_path):
    file, most = tmp_path / "file", stated("Tariff, meter")
    meter = sqlite_town.simulate(sqlite_town.add_meter()).model_dump_json()
    for load, text in ((load_tariff, json.dumps(PLAIN)), (load_meter, meter)):
        file.write_text(text.ljust(most))
        assert load(file)
        file.write_text(text.ljust(most + 1))
        with pytest.raises(BadInput, match=f"limit of {most:,} bytes"):
            load(file)
    for what, command in (
        ("Entries", ("sts", "encode")),
        ("Key set", ("voucher", "check", "--keys")),
    ):
        file.write_bytes(bytes(stated(what) + 1))
        assert f"limit of {stated(what):,} bytes" in vending(*command, file, ok=False)


def test_a_tariff_may_have_twenty_blocks():
    blocks = [{"up_to_kwh": n, "price": 1} for n in range(1, stated("Blocks") + 1)]
    assert tariff_from(PLAIN | {"blocks": [*blocks[1:], {"price": 1}]})
    with pytest.raises(BadInput, match="at most 20"):
        tariff_from(PLAIN | {"blocks": [*blocks, {"price": 1}]})


def test_a_register_is_refused_past_its_size_its_lines_or_its_width(tmp_path):
    def opens(source):
        with tables.open_table(source, ["meter"]):
            return True

    size, lines, width = (stated("Register, at", which) for which in range(3))
    with (tmp_path / "sparse").open("wb") as file:
        file.truncate(size + 1)
    with pytest.raises(BadInput, match=f"limit of {size:,} bytes"):
        opens(tmp_path / "sparse")
    for content in (
        lambda more: b"\n" * (lines + more),
        lambda more: b"\n" + b"x" * (width + more),
    ):
        assert opens(io.BytesIO(b"meter" + content(0)))
        with pytest.raises(BadInput):
            opens(io.BytesIO(b"meter" + content(1)))


@pytest.mark.parametrize(
    ("what", "module", "limit", "load", "example"),
    [
        ("Readings", workshop.usage, "MOST_READINGS", workshop.load_readings, "readings"),
        ("Use by", workshop.columns, "MOST_LINES", workshop.load_consumption, "households"),
        ("Hourly", workshop.subsidy, "MOST_LOAD_CELLS", workshop.load_loads, "loads"),
        (
            "Months",
            workshop.contracts,
            "MOST_MONTHS",
            workshop.load_contract_months,
            "contract-use",
        ),
    ],
)
def test_the_workshops_files_are_refused_past_their_limits(
    monkeypatch, what, module, limit, load, example
):
    """With the limit lowered, since a file of the real size takes long to read."""
    assert getattr(module, limit) == stated(what)
    monkeypatch.setattr(module, limit, 1)
    with pytest.raises(BadInput, match=r"limit|more than|over|at most"):
        load(EXAMPLES / f"synthetic-{example}.csv")


def test_the_limits_that_are_tried_beside_their_code_are_the_stated_ones():
    assert stated("Token look-ups") == UNISSUED_LOOKUPS_AN_HOUR
    assert [stated("Report, downloaded", n) for n in (0, 1)] == [*reports.MOST_ROWS.values()]
    assert stated("Wait") == admission.PATIENCE_SECONDS


def test_an_electrum_body_over_its_limit_is_refused(sqlite_town):
    client, path = sqlite_town.client(), f"{BASE_PATH}/meterLookups/{uuid4()}"
    auth = (str(sqlite_town.vendor.id), sqlite_town.api_key)
    for extra, is_refused in ((0, False), (1, True)):
        reply = client.post(path, data="{}".ljust(stated("Electrum") + extra), auth=auth)
        assert (reply.status_code, "Send less" in reply.text) == (400, is_refused)


def test_the_guides_sale_works_as_printed(sqlite_town):
    sqlite_town.add_meter("bvm-domestic", "04123456784")
    command, printed = re.search(r"(?s)```sh\n(.*?)```.*?```json\n(.*?)```", GUIDE).groups()
    shutil.which("curl") or missing("curl")
    with served(sqlite_town) as server:
        given = {"PATH": os.environ["PATH"], "URL": server.url, "API_KEY": sqlite_town.api_key}
        sale = json.loads(subprocess.check_output(command, shell=True, env=given))
    sale["voucher"] = sale["tokens"][0]["digits"] = "..."
    assert json.loads(printed).items() <= sale.items()


def test_the_guide_lists_every_route():
    listed = set(re.findall(r"`([A-Z]+) (/[^`? ]*)", GUIDE.partition("## Routes")[2]))
    paths = {(route.method, re.sub(r"<(\w+)>", r"{\1}", route.path)) for route in chain(*ROUTES)}
    assert listed - {("GET", "/openapi.json")} == paths
