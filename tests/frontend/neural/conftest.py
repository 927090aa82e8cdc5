import pytest

from diarize.frontend.neural import store
from diarize.frontend.neural.networks import load_networks
from diarize.settings.sections import load_settings
from tests import needs
from tests.frontend.neural import local_hub


@pytest.fixture(scope="session")
def networks():
    needs.module("onnx")
    if not store.is_installed():
        needs.missing("needs the models: run `diarize models install`")
    return load_networks()


@pytest.fixture(scope="session")
def options():
    return load_settings("neural", {"neural.overlap_threshold": 0.5}).neural


@pytest.fixture
def hub(monkeypatch):
    with local_hub.serving() as server:
        local_hub.point_at(server, monkeypatch)
        yield server
