import pytest

from diarize.frontend.neural import store
from diarize.frontend.neural.networks import load_networks
from diarize.frontend.neural.options import Options
from tests import needs


@pytest.fixture(scope="session")
def networks():
    needs.module("onnx")
    if not store.is_installed():
        needs.missing("needs the models: run `diarize models install`")
    return load_networks()


@pytest.fixture(scope="session")
def options():
    return Options(
        hop=5.0,
        speech_threshold=0.5,
        overlap_threshold=0.5,
        second_opinion=3.0,
        row=1.0,
        row_gap=0.5,
        shortest_row=0.2,
        context=1.5,
    )
