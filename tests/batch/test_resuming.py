import json
from dataclasses import replace

import pytest

from diarize.batch import jobs, keys
from diarize.frontend.neural import store as models
from diarize.settings.options import Options
from diarize.settings.sections import load_settings
from diarize.turns import Turn
from tests.commands import clip, diarize, rttms


@pytest.fixture
def again(tmp_path):
    """Runs a batch that has already been run once."""
    for name, start in (("a", 0), ("b", 6)):
        clip(tmp_path / "in" / f"{name}.wav", start, start + 3)

    def run(*options):
        return diarize("run", tmp_path / "in", "-o", tmp_path / "out", *options)

    assert run().computed == ["a", "b"]
    return run


def test_only_what_changed_is_computed(tmp_path, again):
    before = rttms(tmp_path / "out")
    (tmp_path / "out/a.rttm").unlink()
    (tmp_path / "in/b.wav").touch()
    assert (again().computed, rttms(tmp_path / "out")) == ([], before)
    assert again("--format", "csv").computed == [] and (tmp_path / "out/a.csv").exists()
    clip(tmp_path / "in/b.wav", 4, 7)
    assert again().computed == ["b"] and rttms(tmp_path / "out")["b"] != before["b"]
    assert again("--seed", 1).computed == ["a", "b"]


def test_a_damaged_record_is_recomputed_and_a_newer_one_refused(tmp_path, again):
    record = tmp_path / "out/.diarize/a.json"
    record.write_text(record.read_text()[:50])
    assert again().computed == ["a"]
    record.write_text(json.dumps({"version": 2}))
    ran = again()
    assert (ran.status, ran.computed) == (1, []) and "upgrade diarize" in ran.err


def test_an_output_left_by_an_earlier_run_is_pointed_out(tmp_path, again):
    (tmp_path / "in/a.wav").write_text("no longer audio")
    ran = again()
    assert ran.status == 1 and "a.rttm is from an earlier run" in ran.err


def test_the_key_covers_everything_that_matters(tmp_path, monkeypatch):
    monkeypatch.setattr(keys, "networks", lambda _: {})
    for name, content in (("a", "1"), ("copy", "1"), ("b", "2")):
        (tmp_path / name).write_text(content)
    a, copy, b = (str(tmp_path / name) for name in ("a", "copy", "b"))
    options = Options(load_settings("neural"), "m", enroll={"Ada": [a]})

    def key(audio=(a,), **change):
        return keys.key(jobs.Job(audio, replace(options, **change)))

    assert key((copy,), enroll={"Ada": [copy]}, jobs=3, progress=True) == key()
    changes = [
        {},
        {"audio": (b,)},
        {"audio": (a, b)},
        {"combine": True},
        {"hints": (Turn(0, 1, "Ada"),)},
        {"uri": "n"},
        {"settings": load_settings("neural", seed=1)},
        {"speech": []},
        {"speech": [(0, 1)]},
        {"uem": [(0, 1)]},
        {"enroll": {"Ada": [b]}},
        {"enroll": {"Bo": [a]}},
        *({name: 2} for name in ("num_speakers", "min_speakers", "max_speakers")),
        *({name: 2} for name in ("channel", "track", "alternatives")),
    ]
    found = {key(**change) for change in changes}
    monkeypatch.setattr(keys, "package", lambda: "99")
    assert len(found | {key()}) == len(changes) + 1


def test_the_key_follows_the_content_of_models(tmp_path, monkeypatch):
    monkeypatch.setenv("DIARIZE_MODELS", str(tmp_path))
    models.folder().mkdir()
    own, audio = tmp_path / "own.onnx", tmp_path / "a.wav"
    files = [models.folder() / models.SEGMENTATION, models.folder() / models.EMBEDDER, own]
    for file in (*files, audio):
        file.write_text("one")

    def both():
        settings = [load_settings("neural", {"neural.embedder": path}) for path in (None, own)]
        return [keys.key(jobs.Job((str(audio),), Options(one))) for one in settings]

    for file, changes in zip(files, [[True, True], [True, False], [False, True]], strict=True):
        before = both()
        file.write_text("another")
        assert [old != new for old, new in zip(before, both(), strict=True)] == changes


def test_our_own_code_and_weights_count_as_a_version(tmp_path, monkeypatch):
    monkeypatch.setattr(keys, "PACKAGE", tmp_path)
    versions = []
    for name in ("pipeline.py", "frontend/voice/weights.npz", "__pycache__/a.pyc", "cli/run.py"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("changed")
        versions.append(keys.package.__wrapped__())
    assert versions[0] != versions[1] == versions[2] == versions[3]
