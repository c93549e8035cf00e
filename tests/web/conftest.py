import pytest
from jinja2 import FileSystemBytecodeCache

from vending.web.context import VendingFlask


@pytest.fixture(scope="session", autouse=True)
def templates_compiled_once(tmp_path_factory):
    """Each test makes its own application, and compiling its templates is a third of the cost."""
    cache = FileSystemBytecodeCache(str(tmp_path_factory.mktemp("templates")))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(VendingFlask, "jinja_options", {"bytecode_cache": cache})
        yield
