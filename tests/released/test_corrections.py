"""What commit 8001717 stored still opens: hints, edits, linked folders and its ledger.

``samples-8001717`` was written by that commit, from synthetic speech, and must never be
regenerated. ``local_storage.json`` is what Chromium kept of four edits on the page of
``result.json`` and ``a.srt``, the last of them undone; ``a.corrected.json``, ``a.hints.json`` and
``a.transcript.txt`` are what that page then saved.
"""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from diarize import pipeline
from diarize.batch import keys, people, store
from diarize.formats import hints, json_result, render
from diarize.settings.sections import load_settings
from diarize.turns import Turn
from tests.commands import clip, diarize, rttms, stand_in
from tests.released.test_promises import EXAMPLE, HERE, run, stored, within
from tests.report.conftest import browser, visit  # noqa: F401

JOSE = "Dr. José García"


@pytest.fixture(autouse=True)
def _a_users_folder(tmp_path, monkeypatch):
    shutil.copytree(HERE / "samples-8001717", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    clip(tmp_path / "corpus/a.wav", 0, 11, source=EXAMPLE)


@pytest.mark.parametrize("name", ["result.json", "a.corrected.json"])
def test_a_result_opens_whole(name):
    old = stored(name)
    assert within(old, json.loads(render(json_result.read(name), "json")))
    assert within(old.get("settings", {}), load_settings(old.get("settings")).to_dict())


def test_hints_reach_the_run(monkeypatch):
    asked = stand_in(monkeypatch)
    run("run corpus/a.wav --hints a.hints.json")
    assert asked[0].hints == tuple(Turn(**turn) for turn in stored("a.hints.json")["turns"])
    assert hints.read("a.hints.txt") == {None: (Turn(1, 3, JOSE),)}


def test_a_new_page_restores_the_stored_edits(visit, tmp_path):  # noqa: F811
    run("report corpus/a.wav result.json --transcript a.srt -o page.html")
    editor = visit(tmp_path / "page.html")
    editor.page.evaluate("kept => Object.assign(localStorage, kept)", stored("local_storage.json"))
    editor.page.reload()
    assert "3 edits" in editor.ready().status
    assert editor.page.is_enabled("#redo")
    assert within(stored("a.corrected.json"), json.loads(editor.saved("json")))
    assert json.loads(editor.saved("hints")) == stored("a.hints.json")
    assert editor.saved("txt") == Path("a.transcript.txt").read_text("utf-8")
    assert "--seed 3" in editor.page.text_content("#command")


def test_a_linked_folder_opens_whole_and_keeps_its_labels(monkeypatch):
    folder, old = Path("linked"), stored("linked/.diarize/link/people.json")
    table, results = (folder / people.TABLE).read_bytes(), rttms(folder)
    people.save(folder, people.load(folder, old["embedder"]))
    assert within(old, stored("linked/.diarize/link/people.json"))
    assert (folder / people.TABLE).read_bytes() == table

    # Diarized again to the same result, the recording finds its people among the stored voices.
    key = old["recordings"]["a"]["key"]
    result = replace(store.load(folder, "a", key), voices=people.load_voices(folder, "a", key))
    monkeypatch.setattr(pipeline, "run", lambda *_: result)
    monkeypatch.setattr(pipeline, "check", lambda _: None)
    monkeypatch.setattr(keys, "networks", lambda _: {"embedder": old["embedder"]})
    assert run("run corpus -o linked -c neural --link").computed == ["a"]
    assert rttms(folder) == results


def test_the_ledger_still_tells_our_files_from_edited_ones(monkeypatch):
    stand_in(monkeypatch)
    shutil.copy("corpus/a.wav", "beside")
    ours = Path("beside/a.rttm").read_text()
    Path("beside/a.rttm").write_text(ours.replace("SPEAKER_00", "Ann"))
    assert "would be overwritten" in diarize("run", "beside/a.wav", "-o", "beside/").err
    Path("beside/a.rttm").write_text(ours)
    run("run beside/a.wav -o beside/")
    assert Path("beside/a.rttm").read_text() != ours
