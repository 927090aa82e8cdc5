import json
import re
import shutil
import sys
import zipfile

import pytest

from diarize.errors import DiarizeError
from diarize.frontend.neural import hubs, install, store
from diarize.frontend.neural.networks import load_networks
from tests import needs
from tests.commands import diarize


@pytest.fixture
def installed():
    if not store.is_installed():
        needs.missing("needs the models: run `diarize models install`")
    return store.folder()


@pytest.fixture
def empty(tmp_path, monkeypatch):
    needs.module("onnx")
    monkeypatch.setenv("DIARIZE_MODELS", str(tmp_path / "models"))
    monkeypatch.setenv("HF_HUB_OFFLINE", "1")  # so that no test here can download


def run(*arguments):
    return diarize("models", "install", *arguments)


def refusal(*arguments):
    done = run(*arguments)
    assert done.status == 1 and not store.is_installed()
    assert "Traceback" not in done.err
    return done.err.splitlines()[-1]


def test_copies_another_installation_and_repairs_damage(installed, empty):
    assert run("--from", installed.parent).status == 0
    assert "already installed" in run().out
    assert b"Apache" in store.read(store.LICENCES) and b"MIT" in store.read(store.LICENCES)
    (store.folder() / store.EMBEDDER).write_bytes(b"cut short")
    with pytest.raises(DiarizeError, match=r"damaged.*diarize models install"):
        load_networks()
    assert run("--from", installed).status == 0
    assert load_networks().dimension == 192


def test_newer_models_are_refused(installed, empty, tmp_path):
    newer = shutil.copytree(installed, tmp_path / "newer")
    (newer / store.MANIFEST).write_text(json.dumps({"version": store.VERSION + 1}))
    assert "newer diarize" in refusal("--from", newer)


def test_missing_models_name_the_command(empty):
    with pytest.raises(DiarizeError, match="not installed; run `diarize models install`"):
        load_networks()


def test_missing_extra_names_the_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    for function in (load_networks, install.install):
        with pytest.raises(DiarizeError, match=r"pip install '\.\[neural\]'"):
            function()


def test_bad_sources(empty, tmp_path):
    source = tmp_path / "source"
    source.mkdir()
    assert f"has no {hubs.EMBEDDER.name}" in refusal("--from", source)
    (source / hubs.EMBEDDER.name).write_bytes(b"other weights")
    assert "wrong SHA-256" in refusal("--from", source)
    wheel = source / "senko-0.2.2-py3-none-any.whl"
    wheel.write_bytes(b"cut short")
    assert "not a complete wheel" in refusal("--from", source)
    with zipfile.ZipFile(wheel, "w") as archive:
        archive.writestr(f"senko/models/{hubs.EMBEDDER.name}", "other weights")
    assert f"{wheel}: {hubs.EMBEDDER.name} has the wrong SHA-256" in refusal("--from", source)


def test_offline_mode_offers_the_offline_way(empty):
    assert re.search("HF_HUB_OFFLINE is set.*--from FOLDER", refusal())


def test_unwritable_folder(empty, tmp_path):
    (tmp_path / "models").write_text("a file is in the way")
    assert "DIARIZE_MODELS" in refusal()
