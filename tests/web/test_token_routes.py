from tests.support.keys import to_new_revision
from tests.support.town import PASSWORD


def test_staff_look_up_a_token_and_a_vendor_cannot(sqlite_town):
    town, number = sqlite_town, sqlite_town.add_meter()
    town.add_staff("aud", "auditor"), town.add_staff("cas", "cashier")
    sale, client = town.sell(number, "10"), town.client()
    digits = sale.tokens[0].digits

    def look_up(token=digits, **options):
        return client.post("/v1/token-lookups", json={"meter": number, "token": token}, **options)

    reply = look_up(auth=("aud", PASSWORD))
    assert reply.json.items() >= {"verdict": "sold", "kwh": "10.0", "receipt": sale.receipt}.items()
    short = look_up(digits[:19], auth=("aud", PASSWORD))
    assert (short.status_code, short.json["code"]) == (422, "bad_token")
    assert digits[:19] not in reply.text + short.text
    assert look_up(auth=("cas", PASSWORD)).status_code == 403
    assert look_up(headers={"Authorization": f"Bearer {town.api_key}"}).status_code == 401


def test_a_till_fetches_a_key_change_and_confirms_it(sqlite_town):
    town, number = sqlite_town, sqlite_town.add_meter()
    meter, client = town.simulate(number), town.client()
    path, till = f"/v1/meters/{number}/key-change", {"Authorization": f"Bearer {town.api_key}"}
    assert client.get(path, headers=till).json["code"] == "no_key_change"
    to_new_revision(town, number)
    assert client.get(path).status_code == 401

    change = client.get(path, headers=till).json

    assert (change["old_key"]["krn"], change["new_key"]["krn"]) == (1, 2)
    assert town.enter(meter, *change["tokens"])[-1] == "key_changed"
    body = {"meter": number, "token": change["tokens"][0]}
    assert client.post("/v1/key-change-confirmations", json=body).status_code == 401
    for _ in range(2):
        reply = client.post("/v1/key-change-confirmations", json=body, headers=till)
        assert (reply.status_code, reply.json["status"]) == (200, "confirmed")
    assert town.enter(meter, *town.sell(number, "10").tokens) == ["accepted"]
