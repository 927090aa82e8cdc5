"""From a command to the page in real headless Chromium, and back."""

import json
import shlex
from pathlib import Path

from diarize import Result, pipeline
from diarize.formats import rttm
from diarize.speakers import hints
from diarize.turns import Turn
from tests import commands
from tests.report.editor import WAVEFORM

JOSE = "Dr. José García"


def speaker_at(turns, time):
    return next((turn["speaker"] for turn in turns if turn["start"] <= time < turn["end"]), None)


def test_saved_hints_and_their_command_part_a_merged_pair(visit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    audio = commands.clip(Path("Jo's call.wav"), 0, 30).name
    longest = sorted(commands.true_turns(0, 30), key=lambda turn: -turn.duration)
    first = longest[0]
    second = next(turn for turn in longest if turn.speaker != first.speaker)
    Path("merged.rttm").write_text(rttm.dumps(Path(audio).stem, [Turn(0, 30, "Both")]))
    assert commands.diarize("report", audio, "merged.rttm", "-o", "page.html").status == 0

    editor = visit(tmp_path / "page.html").ready()
    editor.drag(first.start, first.end, WAVEFORM)
    editor.press("0")
    editor.rename(1, JOSE)
    editor.drag(second.start, second.end, WAVEFORM)
    editor.press("c")
    editor.page.reload()
    download = editor.download("hints")
    download.save_as(download.suggested_filename)
    hints = editor.turns("hints")
    words = shlex.split(editor.page.text_content("#command"))
    ran = commands.diarize(*words[1:])
    assert ran.status == 0, ran.err

    turns = json.loads(Path(words[words.index("-o") + 1]).read_text("utf-8"))["turns"]
    for true, name in ((first, JOSE), (second, "Both")):
        times = [true.start + true.duration * tenth / 10 for tenth in range(2, 9)]
        assert {speaker_at(turns, time) for time in times} - {None} == {name}
    again = visit(tmp_path / words[words.index("--report") + 1]).ready()
    assert {hint[2] for hint in again.turns("hints")} == {hint[2] for hint in hints}


def test_the_index_and_its_pages_show_the_der_of_the_table(visit, tmp_path):
    commands.clip(tmp_path / "corpus/right.wav", 0, 11, reference=True)
    wrong = commands.clip(tmp_path / "corpus/wrong.wav", 0, 11).with_suffix(".rttm")
    wrong.write_text(rttm.dumps("wrong", [Turn(t, t + 1.5, f"s{t}") for t in range(10)]))
    options = ["-o", tmp_path / "out", "--report", "--collar", 0.1, "--skip-overlap"]
    table = commands.diarize("eval", tmp_path / "corpus", *options).out
    ders = {row[0]: row[1] for row in map(str.split, table.splitlines()) if len(row) > 1}
    page = visit(tmp_path / "out/index.html").page
    assert page.locator("tbody th").all_inner_texts() == ["wrong", "right"]
    for uri in ("wrong", "right"):
        assert page.inner_text(f"tr:has-text('{uri}') td") == f"{ders[uri]}%"
        page.click(f"a:text('{uri}')")
        shown = page.inner_text("#legend strong")
        assert shown == f"DER {ders[uri]}% (collar 0.1 s, overlap not scored)"
        page.click("#index")


def save_as_a_browser_does(download):
    """It never replaces a file: the second of one name becomes "NAME (1)"."""
    path = Path(download.suggested_filename)
    download.save_as(path.with_stem(f"{path.stem} (1)") if path.exists() else path)


def test_a_second_round_keeps_the_first_and_the_options(visit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    asked = []

    def run(audio, options):
        asked.append(options)
        turns = hints.overlaid([Turn(0, 5, "SPEAKER_00"), Turn(5, 11, "SPEAKER_01")], options.hints)
        return Result(options.uri, 11, tuple(sorted(turns)))

    def correct(editor, start, end):
        editor.drag(start, end, WAVEFORM)
        editor.press("c")
        save_as_a_browser_does(editor.download("hints"))

    def next_page(editor):
        for element in ("#command", "#words-command"):
            words = shlex.split(editor.page.text_content(element))
            assert commands.diarize(*words[1:]).status == 0
        return visit(tmp_path / words[-1]).ready()

    def held():
        return [(round(hint.start), round(hint.end)) for hint in asked[-1].hints]

    monkeypatch.setattr(pipeline, "run", run)
    commands.clip(Path("talk.wav"))
    Path("t.srt").write_text("1\n00:00:01,000 --> 00:00:03,000\nHello\n")
    options = ["--num-speakers", 2, "--seed", 7, "--set", "sampler.chains=3"]
    commands.diarize("run", "talk.wav", *options, "-o", "first.json")
    commands.diarize("report", "talk.wav", "first.json", "--transcript", "t.srt", "-o", "p.html")

    editor = visit(tmp_path / "p.html").ready()
    correct(editor, 1, 2)
    correct(editor, 3, 4)  # saved twice from one page
    editor = next_page(editor)
    assert held() == [(1, 2), (3, 4)]
    assert "Hello" in editor.page.inner_text("#words")
    correct(editor, 6, 8)
    editor.download("json").save_as("corrected.json")
    next_page(editor)
    assert held() == [(1, 2), (3, 4), (6, 8)]
    assert (asked[-1].num_speakers, asked[-1].settings) == (2, asked[0].settings)
    assert len(list(tmp_path.glob("*.hinted.json"))) == 2

    commands.diarize("report", "talk.wav", "corrected.json", "-o", "p.html")
    editor = visit(tmp_path / "p.html").ready()
    assert [(round(a), round(b)) for a, b, _ in editor.turns("hints")] == held()
    assert "--seed 7 --num-speakers 2" in editor.page.text_content("#command")
