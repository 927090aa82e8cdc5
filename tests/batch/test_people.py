"""``--link``. Most tests use recordings that are a letter for each speaker's voice."""

import csv
import json
import os
from pathlib import Path

import numpy as np
import pytest

from diarize import Result, Turn, pipeline
from diarize.batch import keys
from tests.commands import diarize, needs_models, rttms, two_meetings


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.mkdir("in")


@pytest.fixture
def link(monkeypatch):
    def run(audio, options):
        letters = Path(audio[0]).read_text()
        # A capital is someone whom the user named.
        names = [c if c.isupper() else f"SPEAKER_{i:02}" for i, c in enumerate(letters)]
        turns = tuple(Turn(10 * i, 10 * i + 4, name) for i, name in enumerate(names))
        vectors = np.eye(26)[[ord(letter) - ord("a") for letter in letters.lower()]]
        voices = dict(zip(names, vectors, strict=True)) if options.link else {}
        return Result(options.uri, 100, turns, voices=voices)

    def command(*options, audio="in", **recordings):
        for name, letters in recordings.items():
            Path(f"in/{name}.wav").write_text(letters)
        return diarize("run", audio, "-o", "out", "-c", "neural", *(options or ["--link"]))

    monkeypatch.setattr(pipeline, "run", run)
    monkeypatch.setattr(pipeline, "check", lambda _: None)
    monkeypatch.setattr(keys, "networks", lambda _: {"embedder": "one"})
    return command


def labels():
    return {
        uri: [line.split()[7].removeprefix("PERSON_00") for line in text.splitlines()]
        for uri, text in rttms(Path("out")).items()
    }


def table():
    return list(csv.reader(Path("out/people.csv").read_text().splitlines()))


def test_labels_stay_as_recordings_come_and_change(link):
    assert link(m="xy", n="zx", silent="").status == 0
    first = {"m": ["1", "2"], "n": ["3", "1"], "silent": []}
    assert labels() == first
    assert table()[:3] == [
        ["person", "recording", "seconds", "turns", "first_start"],
        ["PERSON_001", "m", "4.000", "1", "0.000"],
        ["PERSON_001", "n", "4.000", "1", "10.000"],
    ]
    assert link(a="wzz").computed == ["a"]
    assert link(audio="in/b.wav", b="yw").computed == ["b"]
    assert labels() == first | {"a": ["4", "3", "5"], "b": ["2", "4"]} and len(table()) == 10
    assert link(n="vxz").computed == ["n"] and labels()["n"][:2] == ["6", "1"]
    before = labels()
    assert len(link("--link", "--seed", 1).computed) == 5
    assert all(labels()[uri] == before[uri] for uri in "mb")


def test_a_name_reaches_the_other_recordings(link):
    link(m="xy", n="Y")
    assert labels() == {"m": ["1", "Y"], "n": ["Y"]}


def test_voices_are_stored_only_when_asked_for(link):
    link("--quiet", m="xy")
    assert sorted(os.listdir("out/.diarize")) in (["lock", "m.json"], ["m.json"])
    record = Path("out/.diarize/m.json").read_text()
    assert link().computed == ["m"] and Path("out/.diarize/m.json").read_text() == record
    assert link("--quiet").computed == [] and not Path("out/people.csv").exists()
    assert labels() == {"m": ["SPEAKER_00", "SPEAKER_01"]}
    assert link().computed == [] and labels() == {"m": ["1", "2"]}


def test_an_interrupted_run_resumes_to_the_same_labels(link, monkeypatch):
    whole = pipeline.run

    def interrupted(audio, options):
        if options.uri == "m":
            raise KeyboardInterrupt
        return whole(audio, options)

    with monkeypatch.context() as patch:
        patch.setattr(pipeline, "run", interrupted)
        assert link(m="xy", n="zxw").status == 130
    assert link().computed == ["m"] and labels() == {"m": ["1", "2"], "n": ["3", "1", "4"]}


@pytest.mark.parametrize(
    ("file", "change", "cause"),
    [
        (".diarize/link/people.json", {"version": 2}, "upgrade diarize"),
        (".diarize/link/people.json", {"embedder": "other"}, "another embedder"),
        (".diarize/link/people.json", {"recordings": 3}, "damaged"),
        ("people.csv", None, "someone's work"),
    ],
)
def test_a_folder_that_cannot_be_continued(link, file, change, cause):
    link(m="xy")
    path = Path("out", file)
    text = json.dumps(json.loads(path.read_text()) | change) if change else "name,age\n"
    path.write_text(text)
    ran = link(n="x")
    assert (ran.status, ran.computed, path.read_text()) == (1, [], text) and cause in ran.err


def test_it_needs_neural_and_a_folder():
    assert "add -c neural" in diarize("run", "a.wav", "--link", "-o", "out").err
    assert "-o FOLDER" in diarize("run", "a.wav", "--link", "-c", "neural").err


def test_recorded_voices():
    needs_models()
    two_meetings(Path("in"))
    assert diarize("run", "in", "-o", "out", "-c", "neural", "--link").status == 0
    people = {uri: list(dict.fromkeys(found)) for uri, found in labels().items()}
    assert people == {"mon": ["1", "2"], "tue": ["3", "1"]}
