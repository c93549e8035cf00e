"""The manual's examples are run, and must print what it shows."""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest

from vending.workshop import Usage, bill, load_contract, load_tariff

DOCS = Path(__file__).parents[2] / "docs"


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


@pytest.fixture(autouse=True)
def beside_the_sample_files(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(DOCS / "examples", tmp_path / "examples"))


@pytest.mark.parametrize(
    "example",
    examples("bills.md", "console") + examples("tariff-design.md", "console"),
    ids=lambda example: example.split()[2],
)
def test_a_command_prints_what_the_manual_shows(vending, example):
    command, *shown = example.replace("\\\n", "").splitlines()
    printed = vending(*shlex.split(command.removeprefix("$ vending")))
    assert [line.rstrip() for line in printed.splitlines()] == shown


def test_the_python_example_gives_what_the_manual_shows():
    (example,) = examples("tariff-design.md", "pycon")
    test = doctest.DocTestParser().get_doctest(example, {}, "the Python API", None, 0)
    assert doctest.DocTestRunner().run(test) == (0, example.count(">>>"))


def test_the_manuals_files_load(saved):
    blocks, time_of_use, contract = map(saved, examples("bills.md", "toml"))
    assert str(bill(load_tariff(blocks), Usage(kwh=1200)).total) == "241.50"  # 210 and VAT
    assert len(load_tariff(time_of_use).time_of_use) == 2
    assert load_contract(contract) == load_contract("contract.toml")


def test_every_sample_table_says_that_it_is_synthetic():
    titles = [file.read_text()[:14] for file in Path().glob("*.csv")]
    assert set(titles) == {"Synthetic data"}
