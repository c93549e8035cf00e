import json

import pytest

METER = "04123456784"


@pytest.fixture
def api(sqlite_town):
    sqlite_town.add_meter("bvm-domestic", METER, indigent=True, name="Flat 7", address="Main Road")
    return sqlite_town.client()


@pytest.fixture
def post(api, sqlite_town):
    def post(body, key="k", path="/v1/sales", **headers):
        headers = sqlite_town.bearer | {"Idempotency-Key": key} | headers
        text = body if isinstance(body, str) else json.dumps(body)
        return api.post(path, data=text, headers=headers, content_type="application/json")

    return post


def test_a_sale_as_a_till_sees_it(post, api, sqlite_town):
    reply = post({"meter": METER, "amount": "900"})
    sale = reply.json
    expected = {
        "status": "issued",
        "meter": METER,
        "month": "2027-03",
        "amount": "900.00",
        "vat": "117.39",
        "kwh": "503.3",
        "free_kwh": "50.0",
        "month_to_date_kwh": "503.3",
        "position_kwh": "503.275109",
        "charges": [],
    }
    assert reply.status_code == 201
    assert {name: sale[name] for name in expected} == expected
    first = {"block": 1, "kwh": "50.000", "price": "1.26", "amount": "63.00", "vat": "8.22"}
    assert sale["blocks"][0] == first
    assert [(t["kind"], t["kwh"]) for t in sale["tokens"]] == [
        ("credit", "503.3"),
        ("free", "50.0"),
    ]
    for path in (f"/v1/sales/{sale['id']}", "/v1/sales?idempotency_key=k"):
        assert api.get(path, headers=sqlite_town.bearer).json == sale
        _, other_key = sqlite_town.add_vendor(f"Other {path}", "0")
        assert api.get(path, headers={"Authorization": f"Bearer {other_key}"}).status_code == 404


def test_a_repeat_however_spelt_is_the_same_sale_and_another_request_is_refused(post):
    first = post({"meter": METER, "amount": "1121.50"})
    for body in (
        {"meter": "0412 3456 784", "amount": "R 1 121,50"},
        f'{{"meter": "{METER}", "amount": 1121.5}}',
    ):
        again = post(body)
        assert (again.status_code, again.json) == (201, first.json)
    other = post({"meter": METER, "amount": "1121.51"})
    assert (other.status_code, other.json["code"]) == (422, "idempotency_key_reused")


def test_free_units_are_claimed_once(post):
    claim = post({"meter": METER}, path="/v1/free-claims")
    assert (claim.status_code, claim.json["free_kwh"], claim.json["amount"]) == (
        201,
        "50.0",
        "0.00",
    )
    assert post({"meter": METER}, path="/v1/free-claims").json == claim.json
    assert post({"meter": METER}, "again", "/v1/free-claims").status_code == 409


def test_bad_requests_get_problem_documents_and_sell_nothing(post, sqlite_town):
    good = {"meter": METER, "amount": "10"}
    _, empty_key = sqlite_town.add_vendor("Empty", "0")
    for reply, status, code in [
        (post(good | {"meter": "00000000000"}), 404, "unknown_meter"),
        (post(good | {"meter": "04123456785"}), 422, "bad_check_digit"),
        (post(good | {"amount": "0"}), 422, "bad_amount"),
        (post(good | {"amount": -5}), 422, "bad_amount"),
        (post(good | {"amount": float("nan")}), 422, "bad_amount"),
        (post(good | {"amount": 19.999}), 422, "bad_amount"),
        (post(good | {"amount": None}), 422, "bad_amount"),
        (post(good | {"amount": "0.99"}), 422, "amount_too_low"),
        (post(good | {"amount": "100000.01"}), 422, "amount_too_high"),
        (post({"meter": METER}), 422, "bad_amount"),
        (post("[]"), 422, "bad_json"),
        (post("[" * 10_000), 422, "bad_json"),
        (post(good | {"meter": " " * 20_000}), 413, "body_too_large"),
        (post(good, key=""), 422, "bad_idempotency_key"),
        (post(good, Authorization=""), 401, "missing_credentials"),
        (post(good, Authorization="Bearer wrong"), 401, "bad_api_key"),
        (post(good, Authorization=f"Bearer {empty_key}"), 402, "float_too_low"),
        (post(good, path="/v1/nothing"), 404, "unknown_route"),
    ]:
        assert (reply.status_code, reply.json["status"], reply.json["code"]) == (
            status,
            status,
            code,
        )
        assert reply.mimetype == "application/problem+json"
    assert sqlite_town.rows("SELECT * FROM sales") == []


def test_a_stranger_sees_only_the_position_and_a_slip_holder_their_own_account(
    api, post, sqlite_town
):
    code = post({"meter": METER, "amount": "63"}).json["lookup_code"]
    sqlite_town.execute(
        "UPDATE accounts SET arrears_cents = 900, arrears_share_basis_points = 5000"
    )
    path = f"/v1/meters/{METER}/quote?amount=162"
    stranger, holder = api.get(path), api.get(path, headers={"Lookup-Code": code.lower()})
    assert (stranger.json["kwh"], stranger.json["basis"]) == ("100.0", "standard")
    assert (holder.json["kwh"], holder.json["basis"]) == ("94.5", "account")
    assert "Flat 7" not in stranger.text + holder.text
    assert "Main Road" not in stranger.text + holder.text
    assert api.get(path, headers={"Lookup-Code": "AAAA-AAAA"}).status_code == 403
    assert api.get(path, headers=sqlite_town.bearer).json["customer"] == "Flat 7"


def test_a_tariff_is_quoted_in_both_directions(api):
    def quote(query):
        return api.get(f"/v1/tariffs/bvm-domestic/quote?{query}").json

    assert quote("amount=486&bought_kwh=50")["kwh"] == "300.0"
    assert quote("kwh=600")["amount"] == "1121.50"
    assert quote("kwh=600&amount=1")["status"] == quote("")["status"] == 422
    assert api.get("/v1/tariffs/none/quote?amount=1").json["code"] == "unknown_tariff"
