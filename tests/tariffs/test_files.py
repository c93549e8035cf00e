import codecs
import json

import pytest

from tests.support.town import PLAIN
from vending.errors import BadInput
from vending.tariffs.files import EXAMPLES, example_names, load_tariff, read_tariff, tariff_toml

TEXT = (EXAMPLES / "bvm-domestic.toml").read_text()


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + TEXT.replace("\n", "\r\n").encode(),
        TEXT.encode("utf-16"),
        TEXT.replace("1.26", '"1,26"').replace('"up"', '" Up "').encode(),
    ],
    ids=["notepad", "utf-16", "decimal comma and capitals"],
)
def test_a_tariff_reads_the_same_however_it_was_saved(content):
    assert read_tariff(content) == load_tariff("bvm-domestic")


@pytest.mark.parametrize("name", example_names())
def test_a_tariff_that_is_written_out_reads_back_the_same(name):
    tariff = load_tariff(name)
    assert read_tariff(tariff_toml(tariff).encode()) == tariff


@pytest.mark.parametrize(
    ("blocks", "named"),
    [
        ([(350, 1), (50, 2), (None, 3)], "block 2 ends at 50"),
        ([(50, 1), (50, 2), (None, 3)], "block 2 ends at 50"),
        ([(50, 1), (350, 2)], "block 2 is the last and must be open"),
        ([(None, 1), (None, 2)], "block 1 needs up_to_kwh"),
        ([(50, 1), (350, -2), (None, 3)], "block 2, price.*negative"),
        ([(50, 1), (None, 0)], "block 2 is open"),
        ([], "blocks"),
    ],
)
def test_an_unusable_tariff_is_refused_naming_the_block(blocks, named):
    document = PLAIN | {"blocks": [{"up_to_kwh": kwh, "price": price} for kwh, price in blocks]}
    with pytest.raises(BadInput, match=named):
        read_tariff(json.dumps(document).encode())


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("vat_percent", "vat", "vat: unknown key"),
        ("price = 1.62", "price = 1,62", "line 12"),
        ("price = 1.62", "price = nan", "block 2, price"),
        ("vat_percent = 15", "vat_percent = 150", "vat_percent"),
        ('"up"', '"sideways"', "rounding"),
    ],
)
def test_a_broken_file_is_refused_naming_the_key_or_the_line(old, new, named):
    with pytest.raises(BadInput, match=named):
        read_tariff(TEXT.replace(old, new).encode())
