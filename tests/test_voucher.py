import json

import jwt
import pytest

from vending.errors import BadInput
from vending.voucher import Signer, check_voucher, key_set

SIGNER = Signer(bytes(32))
KEYS = {SIGNER.kid: SIGNER.public_key}
CLAIMS = {"v": 1, "kwh": "503.3", "tokens": ["0" * 20]}
VOUCHER = SIGNER.sign(CLAIMS)


def test_another_library_verifies_a_sales_voucher_with_the_published_keys(sqlite_town):
    sale = sqlite_town.sell(sqlite_town.add_meter("bvm-domestic"), "900")
    published = jwt.PyJWKSet.from_dict(sqlite_town.client().get("/.well-known/jwks.json").json)
    key = published[jwt.get_unverified_header(sale.voucher)["kid"]]
    assert jwt.decode(sale.voucher, key, algorithms=["EdDSA"]) == {
        "v": 1,
        "id": sale.id,
        "meter": sale.meter,
        "time": "2027-03-10T08:00:00.000Z",
        "amount": "900.00",
        "currency": "ZAR",
        "kwh": "503.3",
        "free_kwh": "0.0",
        "tokens": [sale.tokens[0].digits],
    }


def test_changing_any_one_character_spoils_a_voucher():
    assert check_voucher(VOUCHER, KEYS) == CLAIMS
    for at, char in enumerate(VOUCHER):
        with pytest.raises(BadInput):
            check_voucher(VOUCHER[:at] + ("B" if char == "A" else "A") + VOUCHER[at + 1 :], KEYS)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (Signer(b"x" * 32).sign(CLAIMS), "unknown_signing_key"),
        (jwt.encode(CLAIMS, None, "none", {"kid": SIGNER.kid}), "bad_signature"),
        (SIGNER.sign({"v": 1, "day": "2027-03-10"}), "bad_voucher"),
        (VOUCHER[:60], "bad_voucher"),
    ],
    ids=["a stranger's key", "unsigned", "signed but no voucher", "cut short"],
)
def test_what_is_not_a_genuine_voucher_is_refused(text, code):
    with pytest.raises(BadInput) as refusal:
        check_voucher(text, KEYS)
    assert refusal.value.code == code


def test_the_command_checks_a_wrapped_voucher_without_a_database(vending, tmp_path):
    (keys := tmp_path / "jwks.json").write_text(json.dumps(key_set(KEYS)))
    wrapped = f"{VOUCHER[:40]}\r\n{VOUCHER[40:]}\n"
    assert (
        json.loads(vending("voucher", "check", "--keys", keys, "--json", input=wrapped)) == CLAIMS
    )
