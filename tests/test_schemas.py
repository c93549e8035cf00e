import pytest

from tests.support.schemas import FOLDER, generated


@pytest.mark.parametrize(("name", "text"), generated().items(), ids=generated())
def test_the_schemas_are_current(name, text):
    assert (FOLDER / name).read_text() == text, "run: make schemas"
