import html
import io
import json
import re

import pytest

from tests.support.pages import visitor, words
from tests.support.town import PLAIN
from vending.tariffs.files import read_tariff, tariff_from, tariff_toml

BLOCKS = [{"up_to_kwh": 100, "price": 1}, {"price": "2.5"}]
JULY = PLAIN | {"effective_from": "2027-07-01", "blocks": BLOCKS}


@pytest.fixture
def admin(sqlite_town):
    return visitor(sqlite_town, "administrator")


def preview(admin, document):
    return admin.post("/office/tariffs/preview", text=json.dumps(document))


def store(admin, previewed, **fields):
    text = html.unescape(re.search(r'name="text" value="([^"]*)"', previewed.text)[1])
    return admin.post("/office/tariffs", text=text, **fields)


def version_count(town):
    return len(town.utility.catalogue().versions("plain").dated)


def test_a_version_is_previewed_against_the_old_one_and_only_then_stored(town):
    admin = visitor(town, "administrator")
    town.sell(town.add_meter(), "50")
    previewed = preview(admin, JULY)
    page = words(previewed)
    assert "would take effect on 1 July 2027. Accounts on it: 1." in page
    assert "0 to 50 R1.00 R1.00 0% 50 to 100 R2.00 R1.00 -50% 100 to 350 R2.00 R2.50 +25%" in page
    assert "R100.00 75.0 100.0 +25.0" in page
    assert version_count(town) == 1

    page = words(store(admin, previewed, why="Council's budget"))
    assert "From 1 July 2027 To come" in page
    assert "From the start In force" in page
    assert ("administrator", "Council's budget") in town.rows("SELECT who, why FROM staff_actions")
    assert "already stored" in words(store(admin, previewed))
    assert version_count(town) == 2
    assert "Plain plain R1.00, R2.00, R3.00 2027-07-01" in words(admin.get("/office/tariffs"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_upload_is_read_as_windows_saves_it_and_wins_over_the_text(sqlite_town, admin, encoding):
    tariff = tariff_from(JULY | {"name": 'Môre "<b>"'})
    file = io.BytesIO(tariff_toml(tariff).replace("\n", "\r\n").encode(encoding))
    store(admin, admin.post("/office/tariffs/preview", file=(file, "july.toml"), text="stale"))
    assert sqlite_town.utility.catalogue().versions("plain").dated[-1].tariff == tariff


def test_the_preview_marks_changed_terms_with_vat_added(admin):
    more = {
        "prices_include_vat": False,
        "vat_percent": 15,
        "fixed_charges": [{"name": "Service", "amount": 200, "max_share_percent": 50}],
        "levies": [{"name": "Rural", "percent": 6, "taxed": False}],
        "seasons": [{"name": "Winter", "months": [6, 7], "prices": [2, 4]}],
        "free_basic": {"by_average": [{"under_kwh": 250, "kwh": 60}]},
    }
    page = words(preview(admin, JULY | more))
    assert "Name Plain Plain VAT 0% 15% Changed" in page
    assert "Charge: Service None R230.00 a month, at most 50% of a payment Changed" in page
    assert "Levy: Rural None 6% of the energy price, free of VAT" in page
    assert "R2.30, R4.60 by block, in Jun, Jul" in page
    assert "60 kWh where the average is under 250" in page
    assert "0 to 50 R1.00 R2.42 +142%" in page


MISTAKES = [
    ({"effective_from": "2027-08-01", "blocks": [{"price": 25}]}, "Check its decimal point"),
    ({"name": "Corrected"}, "replaces the stored version"),
    ({"effective_from": "2027-06-01"}, "lasts only until 2027-07-01"),
    ({"effective_from": "2027-01-01"}, "will never be in force"),
]


def test_the_preview_warns_of_likely_mistakes(sqlite_town, admin):
    sqlite_town.add_tariff(**JULY)
    sqlite_town.add_tariff(effective_from="2027-02-01")
    for change, warning in MISTAKES:
        assert warning in words(preview(admin, JULY | change))


def test_a_faulty_tariff_keeps_its_text_and_names_the_block(admin):
    reply = preview(admin, JULY | {"blocks": [{"price": 1}, {"price": 2}]})
    assert reply.status_code == 422
    assert re.search(r'id="file-\d-error">[^<]*block 1 needs up_to_kwh', reply.text)
    assert '"code": "plain"' in words(reply)
    assert "Choose a tariff file" in words(admin.post("/office/tariffs/preview", text=" "))


def test_a_sale_made_since_the_preview_stops_its_prices_from_changing(sqlite_town, admin):
    previewed = preview(admin, PLAIN | {"blocks": BLOCKS})
    assert "would take effect at once" in words(previewed)
    sqlite_town.sell(sqlite_town.add_meter(), "50")
    refused = store(admin, previewed)
    assert refused.status_code == 409
    assert "has been sold under" in words(refused)


def test_an_auditor_sees_and_downloads_versions_but_gets_no_form(sqlite_town):
    auditor = visitor(sqlite_town, "auditor")
    page = auditor.get("/office/tariffs/plain").text
    assert "<textarea" not in page
    file = auditor.get(re.search(r'href="([^"]+\.toml)"', page)[1])
    assert read_tariff(file.data) == tariff_from(PLAIN)


def test_the_terminal_gives_the_same_preview(sqlite_town, vending, tmp_path):
    (file := tmp_path / "july.json").write_text(json.dumps(JULY))
    changes = json.loads(vending("tariff", "preview", file, "--json"))
    assert changes["amounts"][1] == {"amount": "100.00", "old_kwh": "75.0", "new_kwh": "100.0"}
    assert re.search(r"100 to 350 +2\.00000 +2\.50000", vending("tariff", "preview", file))
    assert version_count(sqlite_town) == 1
