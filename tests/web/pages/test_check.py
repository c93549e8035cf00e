import textwrap

import pytest

from tests.support.pages import words
from tests.support.town import CONSOLE
from vending.services.reversals import decide_reversal, request_reversal
from vending.services.sales import voucher_claims
from vending.services.voiding import Bearer
from vending.sts.digits import grouped
from vending.voucher import Signer


def check(town, voucher, client=None):
    """The page's words and the API's reply."""
    client, sent = client or town.client(), {"voucher": voucher}
    return words(client.post("/check", data=sent)), client.post(
        "/v1/voucher-checks", json=sent
    ).json


@pytest.fixture
def sale(sqlite_town):
    return sqlite_town.sell(sqlite_town.add_meter(name="Nomsa Dlamini"), "70")


def test_a_genuine_slip_shows_what_was_signed_and_no_name(sqlite_town, sale):
    page, reply = check(sqlite_town, sale.voucher)
    assert "Genuine The utility made this sale, and it has not been voided" in page
    assert f"Meter {sale.meter} Date 2027-03-10 10:00 Paid R70.00 Units 60.0 kWh" in page
    assert grouped(sale.tokens[0].digits) in page
    assert "Nomsa" not in page
    claims = voucher_claims(sale)
    assert reply == {"genuine": True, "status": "issued", "voided_at": None, "claims": claims}


def test_a_slip_is_void_only_once_its_reversal_is_approved(town):
    sale = town.sell(town.add_meter(), "70")
    reversal = request_reversal(town.utility, CONSOLE, sale.id, "Wrong meter")
    assert check(town, sale.voucher)[1]["status"] == "issued"
    decide_reversal(town.utility, CONSOLE, reversal.id, Bearer.VENDOR, "Agreed")
    page, reply = check(town, sale.voucher)
    assert "Genuine, but voided" in page
    assert (reply["genuine"], reply["status"]) == (True, "void")
    assert reply["voided_at"].startswith("2027-03-10T08:00")


PASTINGS = [
    ("", "\r\n", "\r\n"),
    ("Voucher\n", "\n", ""),
    ("> ", "\n> ", ""),
    ('"', "\N{ZERO WIDTH SPACE}", '".'),
    ("\N{BYTE ORDER MARK}", "\N{NO-BREAK SPACE}", "\t"),
]


def test_a_voucher_may_be_broken_and_quoted_as_it_is_pasted(sqlite_town, sale):
    client = sqlite_town.client()
    for before, between, after in PASTINGS:
        pasted = before + between.join(textwrap.wrap(sale.voucher, 32)) + after
        assert check(sqlite_town, pasted, client)[1]["status"] == "issued", pasted


def test_altered_facts_and_another_signer_are_not_genuine(sqlite_town, sale):
    forged = Signer(bytes(32)).sign(voucher_claims(sale) | {"kwh": "600.0"})
    header, _, signature = sale.voucher.split(".")
    for voucher in (forged, f"{header}.{forged.split('.')[1]}.{signature}"):
        page, reply = check(sqlite_town, voucher)
        assert "Not genuine" in page
        assert "600.0" not in page
        assert (reply["genuine"], reply["status"], reply["claims"]) == (False, "not_genuine", None)


@pytest.mark.parametrize("change", [{"id": "no-such-sale"}, {"kwh": "600.0"}])
def test_a_voucher_signed_outside_any_sale_is_not_called_issued(sqlite_town, sale, change):
    voucher = sqlite_town.utility.catalogue().signer.sign(voucher_claims(sale) | change)
    page, reply = check(sqlite_town, voucher)
    assert "Signed, but not in the books" in page
    assert reply["status"] == "unrecorded"


def test_part_of_a_voucher_is_asked_for_again_and_not_called_forged(sqlite_town, sale):
    cut_short = [sale.voucher[:length] for length in (0, 200, -1, -2, -3, -4)]
    client = sqlite_town.client()
    for text in (*cut_short, sale.tokens[0].digits, "eyJ" * 3000):
        page, reply = check(sqlite_town, text, client)
        assert "That is not a whole voucher" in page
        assert (reply["status"], reply["code"]) == (422, "bad_voucher")


def test_a_voucher_in_the_address_is_ignored(sqlite_town, sale):
    reply = sqlite_town.client().get("/check", query_string={"voucher": sale.voucher})
    assert "Genuine" not in reply.text
    assert sale.voucher not in reply.text
