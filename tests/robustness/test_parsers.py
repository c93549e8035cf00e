"""Whatever a parser is given, it returns a sound value or refuses in words."""

import copy
import io
import json
import zipfile
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import partial

import openpyxl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from meter_sim.storage import load_meter
from tests.robustness import THOROUGH
from tests.support.town import CONSOLE, PLAIN, Clock, Town, meter_number
from vending import reading
from vending.amounts import money_label, money_text
from vending.errors import BadInput, Refusal
from vending.services.home import Home
from vending.services.import_rows import COLUMNS
from vending.services.imports import import_register
from vending.services.quotes import file_prospect
from vending.sts.digits import read_digits
from vending.sts.entries import encode_entries
from vending.sts.meter_numbers import read_meter_number, with_check_digit
from vending.tariffs.files import read_tariff, tariff_toml
from vending.voucher import Signer, check_voucher, key_set, read_key_set

fuzzed = settings(max_examples=2000 if THOROUGH else 50)
ANY_TEXT = st.text(st.characters(exclude_categories=()), max_size=30)  # lone surrogates too
PIECES = [*"0123456789.,' -/%Re\xa0\0²٥", "000", "ZAR", "kWh", "2027", "March", "9" * 12]  # noqa: RUF001
TYPED = st.lists(st.sampled_from(PIECES), max_size=9).map("".join) | ANY_TEXT
EDGES = [None, True, "", [], {}, [[]], 0, -1, 1, 1.0, 100, 1e-8, 1e-9, 10**12 - 1, 2**64, 1e308]
VALUES = st.sampled_from([*EDGES, float("nan"), "0001-01-01T00:00+23:59", "2199-12-31"]) | TYPED

TARIFF = PLAIN | {
    "vat_percent": 15,
    "effective_from": "2027-01-01",
    "seasons": [{"name": "Winter", "months": [3, 6], "prices": [2, 3, 4]}],
    "fixed_charges": [{"name": "Service", "amount": 5, "per": "day", "max_share_percent": 50}],
    "levies": [{"name": "Rural", "percent": 6}, {"name": "Fuel", "per_kwh": 1, "taxed": False}],
}
KEY = {"dkga": 4, "ea": 11, "base_date": 1993, "sgc": "123457", "ti": "01", "krn": 1, "key_type": 2}
KEY |= {"vending_key": "abababababababab949494949494949401234567", "pan": "600727000000000009"}
CREDIT = {"kind": "credit", "service": "electricity", "units": "0.1", "rnd": 5, "key": KEY}
CREDIT |= {"issued": "2004-03-01T13:00:00Z"}
ENTRIES = [
    CREDIT,
    CREDIT | {"kind": "power_limit", "watts": 3000},
    {"kind": "key_change", "key": KEY, "new_key": KEY, "new_ken": 255, "rollover": False},
    {"kind": "display", "control": 1, "meter_digits": 11},
]
SIGNER = Signer(bytes(32))
KEYS = {SIGNER.kid: SIGNER.public_key}
CLAIMS = {"v": 1, "tokens": ["59386323472137426967"]}
VOUCHER = SIGNER.sign(CLAIMS)


def places_in(document):
    for name in range(len(document)) if isinstance(document, list) else document:
        yield document, name
        if isinstance(document[name], list | dict):
            yield from places_in(document[name])


@st.composite
def altered(draw, document):
    """As JSON, with a value or two replaced or left out."""
    document = json.loads(json.dumps(document))
    for _ in range(draw(st.integers(1, 2))):
        if places := list(places_in(document)):
            holder, name = places[draw(st.integers(0, len(places) - 1))]
            if draw(st.integers(0, 5)):
                holder[name] = copy.deepcopy(draw(VALUES))
            else:
                del holder[name]
    return json.dumps(document).encode()


@st.composite
def damaged(draw, content):
    """With a few bytes cut out or put in."""
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(content)))
        new = draw(st.binary(max_size=3) | TYPED.map(lambda text: text.encode(errors="ignore")))
        content = content[:at] + new + content[at + draw(st.integers(0, 6)) :]
    return content


def or_refused(read, *arguments):
    try:
        return read(*arguments)
    except Refusal as refusal:
        assert refusal.message.isprintable()  # noqa: PT017
        assert len(refusal.message) < 3000  # noqa: PT017
        return None


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    town = Town(Home(tmp_path_factory.mktemp("parsers") / "home"), Clock())
    with town.utility:
        yield town


@fuzzed
@given(TYPED)
def test_an_amount_keeps_the_digits_that_were_typed(typed):
    if cents := or_refused(reading.read_cents, typed):
        assert 0 < cents < 10**14
        assert str(cents).strip("0") == "".join(filter(str.isdigit, typed)).strip("0")


@fuzzed
@given(st.integers(1, 10**14 - 1))
def test_every_amount_that_is_printed_reads_back(cents):
    label = money_label(cents, "ZAR")
    for printed in (money_text(cents), label, label.replace(",", " ").replace(".", ",")):
        assert reading.read_cents(printed) == cents


@fuzzed
@given(TYPED)
def test_other_typed_values_are_in_range_or_refused(typed):
    assert (or_refused(reading.read_decimal, typed, "n") or Decimal(0)) < 10**12
    assert 0 <= (or_refused(reading.read_tenths, typed) or 0) < 10**13
    assert 0 <= (or_refused(reading.read_basis_points, typed, "n") or 0) <= 10_000
    assert 1990 <= (or_refused(reading.read_date, typed) or date(2027, 1, 1)).year < 2200
    assert "1990-01" <= (or_refused(reading.read_month, typed) or "2027-01") <= "2199-12"
    assert (or_refused(reading.read_text, typed, "name", 20) or "").isprintable()


@fuzzed
@given(damaged(b"0412 345 6784"))
def test_a_meter_number_is_read_only_if_its_check_digit_holds(typed):
    if number := or_refused(read_meter_number, typed.decode(errors="surrogateescape")):
        assert number == with_check_digit(number[:-1])


@fuzzed
@given(damaged(b"5938 6323 4721 3742 6967") | st.integers(0, 10**20 - 1).map(b"%020d".__mod__))
def test_any_typing_gets_an_answer_from_the_meter(new_meter, town, typed):
    typed = typed.decode(errors="surrogateescape")
    reply = new_meter().enter(typed, town.clock())
    assert or_refused(read_digits, typed) or reply.result == "rejected"
    assert "6323" not in reply.message


@fuzzed
@given(damaged(VOUCHER.encode()), altered(key_set(KEYS)))
def test_only_the_signed_text_passes_as_a_voucher(typed, keys):
    typed = typed.decode(errors="surrogateescape")
    if or_refused(check_voucher, typed, KEYS):
        assert "".join(typed.split()) == VOUCHER
    if public_keys := or_refused(read_key_set, keys.decode()):
        assert or_refused(check_voucher, VOUCHER, public_keys) in (None, CLAIMS)


@fuzzed
@given(altered(TARIFF) | damaged(tariff_toml(read_tariff(json.dumps(TARIFF).encode())).encode()))
@example(b"a = " + b"[" * 50_000)
@example(b'{"a":' * 19_000)
def test_a_tariff_that_is_accepted_can_be_saved_and_sold_under(content):
    if tariff := or_refused(read_tariff, content):
        assert read_tariff(tariff_toml(tariff).encode()) == tariff
        prospect = file_prospect(tariff, date(2027, 3, 10), Fraction(0))
        if bought := or_refused(prospect.paying, 90_000):
            assert sum(line.cents for line in bought.blocks + bought.charges) == 90_000


def test_a_tariff_pasted_with_no_break_spaces_reads_the_same():
    plain = json.dumps(TARIFF)
    assert read_tariff(plain.replace(" ", "\xa0").encode()) == read_tariff(plain.encode())


@fuzzed
@given(st.sampled_from(ENTRIES).flatmap(altered) | damaged(json.dumps(ENTRIES).encode()))
@example(b"[1e99999999999999999999]")
def test_an_entry_gives_tokens_of_twenty_digits_or_is_refused(content):
    for tokens in or_refused(encode_entries, content.decode(errors="replace"), None) or []:
        assert all(read_digits(token) == token for token in tokens)


@pytest.mark.parametrize("krn", [1, "1", 1.0, " 01 "])
def test_an_entrys_number_makes_the_same_token_however_it_is_written(krn):
    entry = CREDIT | {"kind": "Credit", "key": KEY | {"krn": krn}}
    assert encode_entries(json.dumps(entry), None) == [["59386323472137426967"]]


@pytest.mark.parametrize("name", ["krn", "key_type"])
def test_true_is_no_number_in_an_entry(name):
    with pytest.raises(BadInput, match=f"Entry 1: The {name.replace('_', ' ')} 'True' is not a"):
        encode_entries(json.dumps(CREDIT | {"key": KEY | {name: True}}), None)


@pytest.fixture(scope="module")
def meter_file(town):
    return json.loads(town.simulate(town.add_meter()).model_dump_json())


@pytest.fixture(scope="module")
def new_meter(town):
    meter = town.simulate(town.add_meter())
    return lambda: meter.model_copy(deep=True)


@fuzzed
@given(st.data())
def test_a_meter_file_that_is_accepted_gives_a_working_meter(town, meter_file, tmp_path, data):
    path = tmp_path / "meter.json"
    path.write_bytes(data.draw(altered(meter_file) | damaged(json.dumps(meter_file).encode())))
    if meter := or_refused(load_meter, path):
        meter.run(60)
        assert meter.enter("0" * 20, town.clock()).result in ("rejected", "locked")


ROW = dict.fromkeys(COLUMNS, "") | {"meter": meter_number(500), "tariff": "plain", "name": "Dube"}
ROW |= {"indigent": "yes", "bought_kwh": "12.5", "arrears": "100", "arrears_share": "25"}


def as_csv(row):
    lines = [row, [f'"{cell}"' for cell in row.values()]]
    return "\n".join(map(",".join, lines)).encode(errors="ignore")


def workbook_parts():
    workbook, saved = openpyxl.Workbook(), io.BytesIO()
    workbook.active.append(list(ROW))
    workbook.active.append(
        [*(ROW | {"arrears": 100.5, "indigent_from": date(2027, 1, 1)}).values()]
    )
    workbook.save(saved)
    with zipfile.ZipFile(saved) as archive:
        return {name: archive.read(name) for name in archive.namelist() if "theme" not in name}


@st.composite
def damaged_workbooks(draw, parts):
    name = draw(st.sampled_from([name for name in parts if name.startswith("xl/")]))
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w") as archive:
        for each, content in (parts | {name: draw(damaged(parts[name]))}).items():
            archive.writestr(zipfile.ZipInfo(each), content)
    return saved.getvalue()


@fuzzed
@given(
    st.dictionaries(st.sampled_from(list(ROW)), TYPED, max_size=2).map(
        lambda new: as_csv(ROW | new)
    )
    | damaged(as_csv(ROW))
    | damaged_workbooks(workbook_parts())
)
def test_a_register_is_read_or_has_its_bad_rows_named(town, content):
    bad_rows = []
    check = partial(import_register, town.utility, CONSOLE, dry_run=True)
    if outcome := or_refused(check, io.BytesIO(content), bad_rows.append):
        assert bool(outcome.bad) == bool(bad_rows)
        assert all(row.line > 0 and row.fault.isprintable() for row in bad_rows)
