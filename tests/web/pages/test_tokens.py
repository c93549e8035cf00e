import re

from playwright.sync_api import expect

from tests.support.keys import to_new_revision
from tests.support.pages import assert_sound, served, sign_in, visitor
from tests.support.town import CONSOLE
from vending.services import group_key_changes
from vending.services.approvals import approve, request_goodwill
from vending.services.key_changes import confirm_key_change
from vending.web.pages.office import key_changes

MARKUP = "<img src=x onerror=alert(1)>"


def handed_out(reply):
    return re.findall(r'class="digits token">([0-9 ]{24})<', reply.text)


def test_a_clerk_makes_each_engineering_token(sqlite_town):
    town, number = sqlite_town, sqlite_town.add_meter()
    clerk, meter, path = visitor(town, "clerk"), town.simulate(number), f"/office/tokens/{number}"
    assert clerk.post("/office/tokens/find", meter=number).request.path == path

    for kind in ("clear_tamper", "clear_credit", "power_limit", "unbalance_limit"):
        reply = clerk.post(f"{path}/make/{kind}", watts="4600", why="Visit")
        assert town.enter(meter, *handed_out(reply)) == ["accepted"]

    assert town.enter(meter, *handed_out(clerk.get(f"{path}?test="))) == ["accepted"]
    reply = clerk.post(f"{path}/make/power_limit", watts="lots", why="Visit")
    assert reply.status_code == 422
    assert re.search(r'value="lots"[^>]*aria-invalid', reply.text)


def test_a_clerk_changes_confirms_and_repeats_a_meters_key(sqlite_town):
    town, number = sqlite_town, sqlite_town.add_meter()
    clerk, meter, path = visitor(town, "clerk"), town.simulate(number), f"/office/tokens/{number}"

    tokens = handed_out(clerk.post(f"{path}/key-change", key="1", ti="2", why="Test"))

    assert town.enter(meter, *tokens)[-1] == "key_changed"
    assert number in clerk.get("/office/key-changes").text
    assert handed_out(clerk.post(f"{path}/confirm")) == []
    assert number not in clerk.get("/office/key-changes").text
    assert handed_out(clerk.post(f"{path}/repeat", why="Mistake")) == tokens
    assert clerk.post(f"{path}/correct", key="1", ti="1", why="Test").status_code == 403
    reply = visitor(town, "administrator").post(f"{path}/correct", key="1", ti="1", why="Test")
    assert "The record is corrected" in reply.text


def test_one_clerk_asks_another_decides_and_an_auditor_sees_no_digits(sqlite_town):
    town, number = sqlite_town, sqlite_town.add_meter()
    ann, ben, meter = (
        visitor(town, "clerk", "ann"),
        visitor(town, "clerk", "ben"),
        town.simulate(number),
    )
    for kwh in ("12,5", "99"):
        ann.post(f"/office/tokens/{number}/goodwill", kwh=kwh, why="Storm")

    assert ann.post("/office/approvals/1/approve").status_code == 403
    tokens = handed_out(ben.post("/office/approvals/1/approve"))
    assert "Nothing is waiting" in ben.post("/office/approvals/2/decline", why="Too much").text

    assert (town.enter(meter, *tokens), meter.credit_kwh) == (["accepted"], "12.5")
    assert handed_out(ann.get("/office/approvals/1")) == tokens
    seen = visitor(town, "auditor").get("/office/approvals/1")
    assert ("Storm" in seen.text, handed_out(seen)) == (True, [])


def test_an_administrator_moves_a_group_in_as_many_presses_as_it_takes(sqlite_town, monkeypatch):
    monkeypatch.setattr(group_key_changes, "BATCH_METERS", 2)
    monkeypatch.setattr(key_changes, "BATCHES_A_REQUEST", 1)
    town, admin = sqlite_town, visitor(sqlite_town, "administrator")
    for _ in range(3):
        town.add_meter()
    assert "Made key 2" in admin.post("/office/keys/new").text
    assert "would change nothing" in admin.get("/office/key-changes/group?from=1&key=1").text
    assert "3 meters to change" in admin.get("/office/key-changes/group?from=1&key=2").text

    for left in ("1 meter", "0 meters"):
        fields = {"from": "1", "key": "2", "why": "Revision"}
        assert f"{left} to change" in admin.post("/office/key-changes/group/change", **fields).text

    admin.post("/office/keys/use", key="2")
    admin.post("/office/keys/rotate-signing")
    catalogue = town.utility.catalogue()
    assert (catalogue.settings.vending_key_id, len(catalogue.public_keys)) == (2, 2)


def test_in_a_browser_a_stranded_token_is_found_and_its_reissue_asked_for(sqlite_town, page):
    town, number = sqlite_town, sqlite_town.add_meter(name=MARKUP)
    ann, ben = town.add_staff("ann", "administrator"), town.add_staff("ben", "clerk")
    [token] = town.sell(number, "10").tokens
    to_new_revision(town, number)
    confirm_key_change(town.utility, CONSOLE, number)
    to_new_revision(town, number)
    approve(town.utility, ann, request_goodwill(town.utility, ben, number, 50, MARKUP))
    addresses = []
    page.on("request", lambda request: addresses.append(request.url))

    with served(town) as server:
        page.set_viewport_size({"width": 320, "height": 700})
        sign_in(page, server, "ann")
        page.goto(f"{server.url}/office/tokens")
        page.get_by_label("Meter number").fill(number)
        page.get_by_label("Token", exact=True).fill(token.digits)
        page.get_by_role("button", name="Look it up").click()
        expect(page.get_by_role("status")).to_contain_text("Sold by Kiosk")
        assert_sound(page)
        page.get_by_text("ask for a reissue").click()
        page.get_by_label("Reason").fill("Found in a drawer")
        page.get_by_role("button", name="Ask for the reissue").click()
        expect(page.get_by_role("main")).to_contain_text("Reissued credit: 10.0 kWh")
        page.get_by_role("link", name="The sale whose token was stranded").click()
        expect(page.get_by_role("main")).to_contain_text("0000001-0001")
        for path in (f"tokens/{number}", "approvals/1", "key-changes/group?from=3&key=1", "keys"):
            assert page.goto(f"{server.url}/office/{path}").ok
            assert_sound(page)
    assert token.digits[:8] not in str(addresses)
