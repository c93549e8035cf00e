import pytest

from tests.meter_sim.factory import new_meter


@pytest.fixture
def meter():
    return new_meter()


@pytest.fixture
def file(tmp_path, meter):
    path = tmp_path / "meter.json"
    path.write_text(meter.model_dump_json())
    return path
