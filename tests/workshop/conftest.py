import itertools

import pytest


@pytest.fixture
def saved(tmp_path):
    """Saves text or bytes as a new file, and returns its path."""
    serials = itertools.count(1)

    def save(content, suffix=".csv"):
        path = tmp_path / f"file{next(serials)}{suffix}"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save
