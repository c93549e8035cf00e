"""Who may use each route. A route that is added or loosened fails here until the table says so."""

import re
from base64 import b64encode

import pytest
from werkzeug.test import Client

from tests.support.pages import Visitor
from tests.support.town import PASSWORD, meter_number
from vending.services.throttle import LookupThrottle
from vending.store.columns import metadata
from vending.web.api.app import ROUTES, create_api
from vending.web.electrum.app import BASE_PATH, create_electrum
from vending.web.pages.app import create_pages

ROLES = ("administrator", "clerk", "auditor", "cashier")
ANYONE = {"stranger", "vendor", *ROLES}
SIGNED_IN = set(ROLES)
OFFICE = {"administrator", "clerk", "auditor"}
CLERKS = {"administrator", "clerk"}
AUDITORS = {"administrator", "auditor"}
ADMINISTRATORS = {"administrator"}
CASHIERS = {"cashier"}
VENDORS = {"vendor"}

PAGES = {
    "GET /": ANYONE,
    "POST /": ANYONE,
    "GET /calculator": ANYONE,
    "GET /check": ANYONE,
    "POST /check": ANYONE,
    "GET /kiosk": CASHIERS,
    "GET /kiosk/cash-up": CASHIERS,
    "POST /kiosk/next": CASHIERS,
    "GET /kiosk/quote": CASHIERS,
    "GET /kiosk/reprint": CASHIERS,
    "POST /kiosk/reprint": CASHIERS,
    "GET /kiosk/reversal": CASHIERS,
    "GET /kiosk/sales/<sale_id>": CASHIERS,
    "POST /kiosk/sales/<sale_id>/reversal": CASHIERS,
    "GET /kiosk/sell": CASHIERS,
    "POST /kiosk/sell": CASHIERS,
    "GET /office": OFFICE,
    "GET /office/accounts": OFFICE,
    "GET /office/accounts/<meter>": OFFICE,
    "POST /office/accounts/<meter>/add-indigent": CLERKS,
    "POST /office/accounts/<meter>/block": CLERKS,
    "POST /office/accounts/<meter>/change-arrears": CLERKS,
    "POST /office/accounts/<meter>/edit": CLERKS,
    "POST /office/accounts/<meter>/move": CLERKS,
    "POST /office/accounts/<meter>/new-code": CLERKS,
    "POST /office/accounts/<meter>/remove-indigent": CLERKS,
    "POST /office/accounts/<meter>/replace": CLERKS,
    "POST /office/accounts/<meter>/set-share": CLERKS,
    "POST /office/accounts/<meter>/unblock": CLERKS,
    "POST /office/accounts/new": CLERKS,
    "GET /office/actions": AUDITORS,
    "GET /office/advices": OFFICE,
    "GET /office/approvals": OFFICE,
    "GET /office/approvals/<number>": OFFICE,
    "POST /office/approvals/<number>/approve": CLERKS,
    "POST /office/approvals/<number>/decline": CLERKS,
    "GET /office/audits": OFFICE,
    "POST /office/audits": AUDITORS,
    "GET /office/audits/<audit_id>": OFFICE,
    "GET /office/design": OFFICE,
    "GET /office/design/report.html": OFFICE,
    "GET /office/design/tariff.toml": OFFICE,
    "GET /office/faults": OFFICE,
    "GET /office/faults/<number>": OFFICE,
    "POST /office/faults/<number>/close": CLERKS,
    "GET /office/import": CLERKS,
    "POST /office/import": CLERKS,
    "GET /office/indigent": OFFICE,
    "POST /office/indigent/add": CLERKS,
    "GET /office/jobs": OFFICE,
    "POST /office/jobs": ADMINISTRATORS,
    "GET /office/key-changes": OFFICE,
    "GET /office/key-changes/group": ADMINISTRATORS,
    "POST /office/key-changes/group/change": ADMINISTRATORS,
    "GET /office/keys": AUDITORS,
    "POST /office/keys/new": ADMINISTRATORS,
    "POST /office/keys/rotate-signing": ADMINISTRATORS,
    "POST /office/keys/use": ADMINISTRATORS,
    "GET /office/months": OFFICE,
    "GET /office/months/<month>": OFFICE,
    "GET /office/months/<month>/signed": OFFICE,
    "GET /office/reports": OFFICE,
    "GET /office/reports/<name>": OFFICE,
    "GET /office/reversals": OFFICE,
    "GET /office/sales/<sale_id>": OFFICE,
    "POST /office/sales/<sale_id>/copy": CLERKS,
    "POST /office/sales/<sale_id>/reversals": CLERKS,
    "POST /office/sales/<sale_id>/reversals/<number>/approve": CLERKS,
    "POST /office/sales/<sale_id>/reversals/<number>/decline": CLERKS,
    "GET /office/settings": AUDITORS,
    "POST /office/settings": ADMINISTRATORS,
    "GET /office/staff": AUDITORS,
    "POST /office/staff": ADMINISTRATORS,
    "GET /office/staff/<username>": AUDITORS,
    "POST /office/staff/<username>/disable": ADMINISTRATORS,
    "POST /office/staff/<username>/enable": ADMINISTRATORS,
    "POST /office/staff/<username>/password": ADMINISTRATORS,
    "POST /office/staff/<username>/role": ADMINISTRATORS,
    "GET /office/tariffs": OFFICE,
    "POST /office/tariffs": ADMINISTRATORS,
    "GET /office/tariffs/<code>": OFFICE,
    "POST /office/tariffs/preview": ADMINISTRATORS,
    "GET /office/tariffs/versions/<version_id>.toml": OFFICE,
    "GET /office/tokens": OFFICE,
    "POST /office/tokens": OFFICE,
    "GET /office/tokens/<meter>": CLERKS,
    "POST /office/tokens/<meter>/confirm": CLERKS,
    "POST /office/tokens/<meter>/correct": ADMINISTRATORS,
    "POST /office/tokens/<meter>/goodwill": CLERKS,
    "POST /office/tokens/<meter>/key-change": CLERKS,
    "POST /office/tokens/<meter>/make/<kind>": CLERKS,
    "POST /office/tokens/<meter>/reissue": CLERKS,
    "POST /office/tokens/<meter>/repeat": CLERKS,
    "POST /office/tokens/find": CLERKS,
    "GET /office/vendors": OFFICE,
    "POST /office/vendors": ADMINISTRATORS,
    "GET /office/vendors/<vendor_id>": OFFICE,
    "GET /office/vendors/<vendor_id>/cash-up": OFFICE,
    "POST /office/vendors/<vendor_id>/correct-deposit": CLERKS,
    "POST /office/vendors/<vendor_id>/deposit": CLERKS,
    "POST /office/vendors/<vendor_id>/resume": ADMINISTRATORS,
    "POST /office/vendors/<vendor_id>/revoke-key": CLERKS,
    "POST /office/vendors/<vendor_id>/rotate-key": ADMINISTRATORS,
    "GET /office/vendors/<vendor_id>/statement": OFFICE,
    "GET /office/vendors/<vendor_id>/statement.csv": OFFICE,
    "POST /office/vendors/<vendor_id>/suspend": CLERKS,
    "POST /office/vendors/<vendor_id>/terms": ADMINISTRATORS,
    "GET /password": SIGNED_IN,
    "POST /password": SIGNED_IN,
    "GET /sign-in": ANYONE,
    "POST /sign-in": ANYONE,
    "POST /sign-out": SIGNED_IN,
    "GET /static/<filename>": ANYONE,
}
API = {
    "GET /.well-known/jwks.json": ANYONE,
    "GET /healthz": ANYONE,
    "GET /openapi.json": ANYONE,
    "GET /readyz": ANYONE,
    "GET /v1/accounts": OFFICE,
    "POST /v1/accounts": CLERKS,
    "GET /v1/accounts/<meter>": OFFICE,
    "PATCH /v1/accounts/<meter>": CLERKS,
    "POST /v1/accounts/<meter>/arrears": CLERKS,
    "POST /v1/accounts/<meter>/block": CLERKS,
    "PUT /v1/accounts/<meter>/indigent": CLERKS,
    "POST /v1/accounts/<meter>/indigent/remove": CLERKS,
    "POST /v1/accounts/<meter>/move": CLERKS,
    "POST /v1/accounts/<meter>/unblock": CLERKS,
    "POST /v1/cancellations": VENDORS,
    "POST /v1/deposits": CLERKS,
    "POST /v1/free-claims": VENDORS,
    "POST /v1/key-change-confirmations": VENDORS,
    "GET /v1/meters/<number>/key-change": VENDORS,
    "GET /v1/meters/<number>/quote": ANYONE,
    "GET /v1/reports/<name>": OFFICE,
    "POST /v1/reprints": VENDORS,
    "POST /v1/reversals": VENDORS,
    "GET /v1/reversals/<id>": VENDORS,
    "GET /v1/sales": VENDORS,
    "POST /v1/sales": VENDORS,
    "GET /v1/sales/<id>": VENDORS,
    "GET /v1/tariffs/<code>/quote": ANYONE,
    "POST /v1/token-lookups": OFFICE,
    "GET /v1/vendor/balance": VENDORS,
    "GET /v1/vendor/cash-up": VENDORS,
    "GET /v1/vendor/statement": VENDORS,
    "POST /v1/voucher-checks": ANYONE,
}
ELECTRUM = {
    f"POST {base}{path}": VENDORS
    for base in (BASE_PATH, BASE_PATH * 2)
    for path in (
        "/events/tokenPurchases",
        "/faultReports/<own_id>",
        "/keyChangeTokenRequests/<own_id>",
        "/keyChangeTokenRequests/<original_id>/confirmations/<own_id>",
        "/meterLookups/<own_id>",
        "/tokenPurchases/<own_id>",
        "/tokenPurchases/<own_id>/trial",
        "/tokenPurchases/<original_id>/confirmations/<own_id>",
        "/tokenPurchases/<original_id>/retry",
        "/tokenPurchases/<original_id>/reversals/<own_id>",
        "/tokenReprints/<own_id>",
    )
}
# They only answer a question, so they need no CSRF token and set no cookie.
PUBLIC_FORMS = {"POST /", "POST /check"}
# Well formed and naming nothing, so that a permitted request gets past the parsing and no further.
SAMPLES = {
    "meter": meter_number(999),
    "number": meter_number(999),
    "name": "days",
    "token": "0" * 20,
    "how": "add",
    "kind": "clear_tamper",
    "filename": "site.css",
}
REFUSALS = ("forbidden", "missing_credentials", "missing_staff_credentials")


def without_converters(path):
    return re.sub(r"<[^>]*:", "<", path)


def routes_of(app):
    named = [(rule, without_converters(rule.rule)) for rule in app.url_map.iter_rules()]
    return {f"{way} {path}" for rule, path in named for way in rule.methods - {"HEAD", "OPTIONS"}}


def address(route):
    method, path = route.split()
    return method, re.sub(r"<(\w+)>", lambda name: SAMPLES.get(name[1], "999"), path)


def basic(username, password):
    return f"Basic {b64encode(f'{username}:{password}'.encode()).decode()}"


def records(town):
    names = sorted(set(metadata.tables) - {"throttles"})
    return {name: town.rows(f"SELECT * FROM {name}") for name in names}


def check(town, table, is_refused):
    """Refusals come first, and must leave every table as it was."""
    before = records(town)
    barred = [(route, caller) for route in table for caller in sorted(ANYONE - table[route])]
    assert [pair for pair in barred if not is_refused(*pair)] == []
    assert records(town) == before
    in_order = sorted(table, key=lambda route: route == "POST /sign-out")
    permitted = [(route, caller) for route in in_order for caller in sorted(table[route])]
    assert [pair for pair in permitted if is_refused(*pair)] == []


@pytest.fixture
def visitors(sqlite_town):
    application = sqlite_town.client().application
    for role in ROLES:
        sqlite_town.add_staff(role, role)
    return {name: Visitor(Client(application), name if name in ROLES else None) for name in ANYONE}


def test_the_tables_name_every_route(sqlite_town):
    parts = sqlite_town.utility, LookupThrottle(sqlite_town.utility)
    assert routes_of(create_pages(*parts)) == set(PAGES)
    assert routes_of(create_api(*parts)) == set(API)
    assert routes_of(create_electrum(sqlite_town.utility)) == set(ELECTRUM)


def test_every_page_refuses_each_role_that_should_not_have_it(sqlite_town, visitors):
    tokens = {caller: who.csrf_token() for caller, who in visitors.items()}

    def is_refused(route, caller):
        method, path = address(route)
        reply = visitors[caller].client.open(
            path,
            method=method,
            data={"csrf_token": tokens[caller]} if method != "GET" else None,
            headers={"Authorization": f"Bearer {sqlite_town.api_key}"}
            if caller == "vendor"
            else {},
            buffered=True,
        )
        assert reply.status_code < 500, route
        assert "That form has expired" not in reply.text, route
        if route == "POST /sign-out":  # it leads to the sign-in page either way
            return "You are signed out" not in visitors[caller].get("/sign-in").text
        is_sent_to_sign_in = (reply.location or "").startswith("/sign-in")
        return is_sent_to_sign_in or (reply.status_code == 403 and "needs the role" in reply.text)

    check(sqlite_town, PAGES, is_refused)


def test_every_api_route_refuses_each_caller_that_should_not_have_it(sqlite_town):
    client = sqlite_town.client()
    credentials = {"vendor": f"Bearer {sqlite_town.api_key}"}
    for role in ROLES:
        sqlite_town.add_staff(role, role)
        credentials[role] = basic(role, PASSWORD)
    shapes = {
        f"{each.method} {without_converters(each.path)}": each.body
        for routes in ROUTES
        for each in routes
    }

    def is_refused(route, caller):
        method, path = address(route)
        fields = shapes[route].__required_keys__ if shapes.get(route) else ()
        headers = {"Idempotency-Key": "key"}
        # A route that is open to anyone still checks a vendor's key if it is given one.
        if caller == "vendor" or (caller in ROLES and API[route] != ANYONE):
            headers["Authorization"] = credentials[caller]
        body = {name: SAMPLES.get(name, "999") for name in fields}
        reply = client.open(path, method=method, json=body, headers=headers, buffered=True)
        assert reply.status_code < 500, route
        return reply.status_code in (401, 403) and reply.json["code"] in REFUSALS

    check(sqlite_town, API, is_refused)


def test_every_electrum_route_is_for_vendors_alone(sqlite_town):
    client = sqlite_town.client()
    credentials = {"stranger": "", "vendor": basic(sqlite_town.vendor.id, sqlite_town.api_key)}
    for role in ROLES:
        sqlite_town.add_staff(role, role)
        credentials[role] = basic(role, PASSWORD)

    def is_refused(route, caller):
        reply = client.post(
            address(route)[1], json={}, headers={"Authorization": credentials[caller]}
        )
        return reply.status_code == 401

    check(sqlite_town, ELECTRUM, is_refused)


def test_every_form_that_changes_something_needs_its_own_csrf_token(sqlite_town, visitors):
    anothers_token, before = visitors["stranger"].csrf_token(), records(sqlite_town)
    forms = [route for route in PAGES if not route.startswith("GET ") and route not in PUBLIC_FORMS]
    for route in forms:
        method, path = address(route)
        who = visitors[min(PAGES[route])]
        for data in ({}, {"csrf_token": anothers_token}):
            reply = who.client.open(path, method=method, data=data)
            assert (reply.status_code, "form has expired" in reply.text) == (400, True), route
    assert records(sqlite_town) == before
