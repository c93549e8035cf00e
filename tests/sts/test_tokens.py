import json
import random
from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.town import shared_file
from vending.errors import BadInput, Conflict
from vending.sts import tokens
from vending.sts.amount import LARGEST_AMOUNT, decode_amount, encode_amount, exact_amounts
from vending.sts.keys import VendingKey, cipher_for
from vending.sts.meter_numbers import pan_of, read_meter_number
from vending.sts.sta import StaTables
from vending.sts.tid import LAST_TID, next_tid
from vending.sts.tokens import Display, KeyChange, Kind, Token, make_token, read_token

PAN = "600727000000000009"
# Any permutations make a cipher that must read back. The licensed tables are not needed for that.
TABLES = StaTables(
    *(random.Random(n).sample(range(size), size) for n, size in enumerate([16, 16, 64]))
)
keys = st.binary(min_size=8, max_size=8) | st.binary(min_size=16, max_size=16)
ciphers = keys.map(lambda key: cipher_for(key, TABLES))


def at(text):
    return datetime.fromisoformat(text)


def test_all_the_published_vectors(vending):
    file = shared_file("sts/vectors.json")
    printed = vending("sts", "encode", file, "--sta-tables", shared_file("sts/tables.json"))
    expected = [" ".join(entry["tokens"]) for entry in json.loads(file.read_text())]
    assert printed.splitlines() == expected
    assert len(expected) == 108


def test_misty1_gives_the_answer_in_rfc_2994():
    cipher = cipher_for(bytes.fromhex("00112233445566778899aabbccddeeff"))
    assert cipher.encrypt(0x0123456789ABCDEF) == 0x8B1DA5F56AB3D07C


def test_a_known_token_from_its_vending_key():
    secret = bytes.fromhex("abababababababab949494949494949401234567")
    decoder_key = VendingKey(secret, "123457", base_date=1993).decoder_key(PAN, "01")
    assert decoder_key.hex() == "f94b6ed353c3bfdb113e2d3a7ea3c41d"
    token = Token(Kind.ELECTRICITY, next_tid(at("2004-03-01T13:00Z"), 1993), 1, rnd=5)
    assert make_token(token, cipher_for(decoder_key)) == "59386323472137426967"


def test_a_known_dkga02_key():
    key = VendingKey(bytes.fromhex("ab" * 8), "123456", dkga=2, ea=7)
    assert key.decoder_key(PAN, "01").hex() == "e653341f9d5bf36f"


def test_ea07_without_its_tables_says_how_to_supply_them():
    with pytest.raises(BadInput, match="--sta-tables"):
        cipher_for(bytes(8))


@pytest.mark.parametrize("kind", Kind)
@pytest.mark.parametrize("size", [8, 16])
def test_every_kind_reads_back_at_its_smallest_and_largest(kind, size):
    cipher = cipher_for(bytes(range(size)), TABLES)
    largest = {Kind.CLEAR_CREDIT: 0xFFFF, Kind.CLEAR_TAMPER: 0}.get(kind, LARGEST_AMOUNT)
    for token in (Token(kind, 0, 0, 0), Token(kind, LAST_TID, largest, 15)):
        assert read_token(make_token(token, cipher), cipher) == token


@given(ciphers, st.sampled_from(Kind), st.integers(0, LAST_TID), st.integers(0, 0xFFFF))
def test_every_token_reads_back_as_made(cipher, kind, tid, code):
    has_amount = kind not in (Kind.CLEAR_CREDIT, Kind.CLEAR_TAMPER)
    token = Token(kind, tid, decode_amount(code) if has_amount else code, rnd=tid % 16)
    digits = make_token(token, cipher)
    assert len(digits) == 20
    assert read_token(digits, cipher) == token


@pytest.mark.parametrize(("meter_digits", "control"), [(11, 1), (11, 2**36 - 1), (13, 2**28 - 1)])
def test_a_display_token_reads_back_under_any_key(meter_digits, control):
    display = Display(control, meter_digits)
    assert read_token(tokens.make_display(display), cipher_for(bytes(16))) == display


@given(keys, st.integers(0, 255), st.integers(1, 9), st.integers(0, 999_999), st.booleans())
def test_a_key_change_reads_back_as_made(new_key, ken, krn, sgc, rollover):
    old = cipher_for(bytes(len(new_key)), TABLES)
    carried_sgc = f"{sgc:06d}" if len(new_key) == 16 else None
    change = KeyChange(new_key, ken, krn, f"{sgc % 100:02d}", carried_sgc, rollover)
    parts = [read_token(digits, old) for digits in tokens.make_key_change(change, old)]
    assert tokens.join_key_change({part.number: part.bits for part in parts}) == change


@given(st.integers(1, 5 * LARGEST_AMOUNT))
def test_any_units_are_split_into_amounts_that_tokens_carry_exactly(tenths):
    assert sum(decode_amount(encode_amount(part)) for part in exact_amounts(tenths)) == tenths


def test_an_amount_between_two_steps_rounds_up():
    assert decode_amount(encode_amount(16_385)) == 16_394


def test_the_minute_after_midnight_is_reserved_and_a_used_minute_is_skipped():
    assert next_tid(at("2014-01-02T00:01Z"), 2014) == 1442
    assert next_tid(at("2014-01-02T00:00Z"), 2014, last_tid=1440) == 1442
    assert next_tid(at("2014-01-01T10:00Z"), 2014, last_tid=5000) == 5001


def test_a_tid_never_wraps_and_a_key_expires():
    assert next_tid(at("2024-11-24T20:15Z"), 1993) == LAST_TID
    with pytest.raises(Conflict, match="key change to a later base date"):
        next_tid(at("2024-11-24T20:16Z"), 1993)
    assert next_tid(at("2014-02-15T12:15Z"), 2014, ken=0) == 0xFFFF
    with pytest.raises(Conflict, match="expired on 2014-02-15"):
        next_tid(at("2014-02-15T12:16Z"), 2014, ken=0)


def test_a_meter_number_as_typed_and_its_pan():
    assert read_meter_number(" 0412 3456-784 ") == "04123456784"
    assert pan_of("00000000000") == PAN
    assert pan_of("0100000000008") == "000001000000000082"
