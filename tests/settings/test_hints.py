"""Reading and checking hints. What they do to a result is tested with the speaker search."""

import json
from pathlib import Path

import numpy as np
import pytest

import diarize
from diarize import Result, Turn
from diarize.formats import hints, render
from tests import commands

HINTS = (Turn(0.5, 2.25, "Dr. José García"), Turn(2, 3, "007"))


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    for name in ("a", "b"):
        Path(f"in/{name}.wav").write_text(name)


def save(path, format, uri="a", encoding="utf-8"):
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(render(Result(uri, 9, HINTS), format), encoding)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("format", ["json", "audacity", "rttm"])
def test_each_format_reaches_the_options(format, encoding, monkeypatch):
    calls = commands.stand_in(monkeypatch)
    save("marks", format, encoding=encoding)
    assert commands.diarize("run", "in/a.wav", "--hints", "marks").status == 0
    name = "Dr._José_García" if format == "rttm" else "Dr. José García"
    assert calls[0].hints == (Turn(0.5, 2.25, name), HINTS[1])


@pytest.mark.parametrize(
    "text",
    [
        "1,5\t2\tZoe\u0308 B \r\n\\\t100.0\t900.0\r\n\r\n1.5\t2.0\tZoë B\r\n",
        json.dumps([{"start": 1.5, "end": "2", "speaker": "Zoë B"}]),
        json.dumps({"turns": [{"start": 1.5, "end": 2, "speaker": "Zoë B", "confidence": 1}]}),
    ],
)
def test_files_as_people_write_them(text):
    Path("h").write_text(text, "utf-8")
    assert hints.read("h") == {None: (Turn(1.5, 2, "Zoë B"),)}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no hints"),
        ('{"version": 1, "turns": []}', "holds no hints"),
        ("1\t2\tA\n3\t4\t\n", "line 2: the label has no name"),
        ("1\t1\tA\n", "line 1: the label has no length"),
        ("-1\t1\tA\n", "from -1 to 1"),
        ('[{"start": 1, "end": 2, "speaker": " "}]', "has no name"),
        ('{"segments": []}', "not a diarization"),
        ("SPEAKER b 1 0 1 <NA> <NA> A <NA> <NA>", "nothing for a, only b"),
        ('{"uri": "b", "turns": [{"start": 1, "end": 2, "speaker": "A"}]}', "nothing for a"),
    ],
)
def test_bad_files(text, cause):
    Path("h").write_text(text)
    ran = commands.diarize("run", "in/a.wav", "--hints", "h")
    assert (ran.status, ran.err.count("\n")) == (1, 1) and cause in ran.err


def test_hints_are_not_overwritten_and_must_fit_the_count():
    save("h.json", "json")
    command = ["run", "in/a.wav", "--hints", "h.json"]
    assert "overwrite the input" in commands.diarize(*command, "-o", "h.json").err
    assert "names 2 people" in commands.diarize(*command, "--num-speakers", 1).err


def test_a_batch_redoes_only_the_hinted_recordings(monkeypatch):
    calls = commands.stand_in(monkeypatch)
    command = ["run", "in", "-o", "out"]
    commands.diarize(*command)
    save("fixes/b.hints.txt", "audacity")
    assert commands.diarize(*command, "--hints", "fixes").computed == ["b"]
    assert calls[-1].hints == HINTS
    save("fixes/z.json", "json", "z")
    assert "hints for z" in commands.diarize(*command, "--hints", "fixes").err
    assert commands.diarize(*command, "--hints", "fixes/z.json").status == 1


@pytest.mark.parametrize("bad", [[(1, 2)], [(2, 1, "A")], [(0, np.nan, "A")], [(0, 1, None)], 3])
def test_bad_lists(bad):
    with pytest.raises(diarize.SettingsError, match="hints"):
        diarize.run(np.zeros(16_000), 16_000, hints=bad)


def test_hints_must_lie_in_the_audio():
    def run(*given, **options):
        return diarize.run(np.zeros(64_000), 16_000, hints=given, **options)

    for uem in (None, [(0, 1)]):
        for late in ((3, 9, "A"), Turn(8, 9, "A")):
            with pytest.raises(diarize.DiarizeError, match=r"ends at 9 s.*audio ends at 4 s"):
                run(late, uem=uem)
    assert "1 of the 2 hints" in run((0, 1, "A"), (3, 4.01, "B"), uem=[(0, 1)]).notices[0]
