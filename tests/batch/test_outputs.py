"""Nobody's file is lost, and nothing stale stays beside a result."""

import contextlib
import json
import os
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest

from diarize import pipeline
from diarize.batch import jobs, recordings
from diarize.batch.outputs import Destination
from diarize.batch.writing import TranscriptWriter
from diarize.formats import rttm
from diarize.settings.options import Options
from diarize.settings.sections import load_settings
from diarize.settings.time_marks import TimeMarks
from diarize.transcripts.documents import Document
from tests.commands import clip, diarize, stand_in, started


@pytest.fixture(autouse=True)
def calls(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    clip(tmp_path / "in/a.wav", 0, 2)
    clip(tmp_path / "corpus/a.wav", 0, 2, reference=True)
    return stand_in(monkeypatch)


def run(command):
    return diarize(*command.split())


def names(folder):
    return sorted(name for name in os.listdir(folder) if not name.startswith("."))


FORMS = [
    ("run in/a.wav -o in/", "a.rttm"),
    ("run in -o in", "a.rttm"),
    ("run in --combine --uri a -o in", "a.rttm"),
    ("run in/a.wav -o in --format json", "a.json"),
    ("run in -o in --format audacity", "a.txt"),
    ("run in/a.wav --report in", "a.html"),
    ("run in -o out --report in", "a.html"),
    ("run in/a.wav -o in/a.json --alternatives 1", "a.alt1.rttm"),
    ("eval m.csv -o in", "a.rttm"),
]


@pytest.mark.parametrize(("command", "name"), FORMS)
def test_a_name_that_we_choose_replaces_only_our_own_file(command, name, calls):
    Path("m.csv").write_text("audio,reference\nin/a.wav,corpus/a.rttm\n")
    theirs = Path("in", name)
    theirs.write_text("a day's work")
    refused = run(command)
    assert (refused.status, refused.err.count("\n"), calls) == (1, 1, [])
    assert name in refused.err and theirs.read_text() == "a day's work"

    theirs.unlink()
    assert [run(f"{command} --seed {seed}").status for seed in (0, 1)] == [0, 0]
    theirs.write_text("corrected")
    assert run(command).status == 1 and theirs.read_text() == "corrected"


def saving_meanwhile(monkeypatch, path):
    compute = pipeline.run

    def run_and_save(audio, options):
        Path(path).write_text("an hour's work")
        return compute(audio, options)

    monkeypatch.setattr(pipeline, "run", run_and_save)


@pytest.mark.parametrize("folder", ["in", "out"])
def test_a_file_saved_during_a_batch_costs_only_its_own_output(folder, monkeypatch):
    clip(Path("in/b.wav"), 0, 1)
    run(f"run in -o {folder}")
    saving_meanwhile(monkeypatch, f"{folder}/a.rttm")
    ran = run(f"run in -o {folder} --seed 1")
    assert ran.status == 1 and "a.rttm: was saved during this run" in ran.err
    assert Path(folder, "a.rttm").read_text() == "an hour's work"
    assert rttm.read_turns(f"{folder}/b.rttm")["b"][0].end == 3

    Path(folder, "a.rttm").unlink()
    again = run(f"run in -o {folder} --seed 1")
    assert (again.status, again.computed) == (0, [])


def test_a_named_file_saved_during_the_run_stays_and_the_result_goes_beside_it(monkeypatch):
    Path("x.new.rttm").write_text("another")
    saving_meanwhile(monkeypatch, "x.rttm")
    ran = run("run in/a.wav -o x.rttm")
    assert ran.status == 1 and "the new result is in x.new2.rttm" in ran.err
    assert [Path(name).read_text() for name in ("x.rttm", "x.new.rttm")] == [
        "an hour's work",
        "another",
    ]
    assert rttm.read_turns("x.new2.rttm")["a"]


@pytest.mark.parametrize("audio", ["in", "in/a.wav"])
@pytest.mark.parametrize(
    ("format", "name", "words"),
    [
        ("csv", "a.csv", "start;end;speaker;text\n0;1;Ada;Hello\n"),
        ("json", "a.json", '{"turns": [], "segments": []}'),
        ("audacity", "a.txt", "Ada: Hello\n"),
    ],
)
def test_turns_replace_turns_but_not_a_transcript(audio, format, name, words):
    command = f"run {audio} -o out/ --format {format} --seed"
    assert [run(f"{command} {seed}").status for seed in (0, 1)] == [0, 0]
    Path("out", name).write_text(words)
    assert run(f"{command} 0").status == 1 and Path("out", name).read_text() == words


def test_renaming_a_numbered_speaker_in_a_batch_gets_a_notice(monkeypatch):
    monkeypatch.setattr(TranscriptWriter, "render", lambda *_: b"words")
    writing = TranscriptWriter(Document("txt"), ["SPEAKER_00=Ada", "Bo=Ben"])
    files = {"a": ("in/a.wav",), "b": ("corpus/a.wav",)}
    console = mock.MagicMock()

    def execute(todo):
        return contextlib.nullcontext(enumerate(jobs.attempt(job, 1) for job in todo))

    destination = Destination("out", None, None, writing=writing)
    recordings.run(files, Options(load_settings()), TimeMarks(), destination, execute, console)
    (said,) = (call.args[0] for call in console.warn.mock_calls if "--rename" in call.args[0])
    assert "SPEAKER_00 may be someone else in each" in said


def test_a_named_file_is_replaced_and_a_link_does_not_hide_a_reference():
    os.symlink("corpus/a.wav", "a.wav")
    assert run("run a.wav -o corpus/").status == 1
    assert run("run a.wav -o corpus/a.rttm").status == 0
    assert "SPEAKER_00" in Path("corpus/a.rttm").read_text()


def test_a_result_beside_the_references_does_not_hide_them():
    os.mkdir("tree")
    os.rename("corpus", "tree/day")
    assert run("run tree/day/a.wav -o tree/day --format json").status == 0
    assert run("eval tree -o out").status == 0


def test_alternatives_are_rttm_whatever_the_format():
    assert run("run in/a.wav -o out.json --alternatives 2").status == 0
    assert len(rttm.read_turns("out.alt2.rttm")["a"]) == 2
    assert len(json.loads(Path("out.alt2.json").read_text())["turns"]) == 2


@pytest.mark.parametrize("audio", ["in", "in/a.wav"])
def test_a_new_result_takes_the_old_page_and_alternatives_away(audio):
    run(f"run {audio} -o out/ --report out/ --alternatives 2 --format csv")
    Path("out/a.alt7.rttm").write_text("a second opinion")
    assert len(names("out")) == 7
    ran = run(f"run {audio} -o out/ --alternatives 1 --seed 1 --format csv")
    assert names("out") == ["a.alt1.csv", "a.alt1.rttm", "a.alt7.rttm", "a.csv"]
    assert "a.alt7.rttm" in ran.err


def test_a_page_that_the_user_named_is_only_pointed_out():
    run("run in/a.wav -o x.rttm --report x.html")
    assert "x.html shows an earlier result" in run("run in/a.wav -o x.rttm --seed 1").err
    assert Path("x.html").exists()


@pytest.mark.parametrize("change", ["--seed 1", "--collar 0"])
def test_pages_stay_only_while_their_scores_hold(change):
    run("eval corpus -o out --report")
    with_pages = names("out")
    run("eval corpus -o out")
    assert names("out") == with_pages and "a.html" in with_pages
    run(f"eval corpus -o out {change}")
    assert names("out") == ["a.rttm", "scores.csv", "scores.json", "settings.yaml"]


def test_a_page_repeats_its_own_run():
    clip(Path("in/more/a.wav"), 0, 2)
    run("run in -o out --report out --seed 0 --set sampler.chains=2 --channel 1 --format csv -q")
    page = Path("out/more_a.html").read_text("utf-8")
    command = "diarize run in/more/a.wav --set sampler.chains=2 --seed 0 --channel 1 --uri more_a"
    assert command in page.replace('","', " ")


def test_the_index_makes_way_for_a_recording_and_for_someones_page():
    clip(Path("corpus/index.wav"), 0, 2, reference=True)
    assert run("eval corpus -o out --report").status == 0
    assert 'href="index.html"' in Path("out/index of pages.html").read_text("utf-8")
    Path("out/index.html").write_text("<h1>My site</h1>")
    assert run("eval corpus -o out --report --audio a.wav").status == 1


def test_a_stopped_run_leaves_no_old_scores_beside_its_settings(monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    run("eval corpus -o out")
    monkeypatch.setattr(pipeline, "run", interrupted)
    assert run("eval corpus -o out --seed 1").status == 130
    assert names("out") == ["a.rttm", "settings.yaml"]


def test_a_folder_is_locked_until_its_run_is_killed(calls):
    hold = (
        "import pathlib; from diarize.batch import store\n"
        "with store.locked(pathlib.Path('out')): print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with started([sys.executable, "-c", hold], **pipes) as holder:
        assert holder.stdout.readline()
        for command in ("eval corpus", "eval corpus -c default -c paper", "run in", "run in/a.wav"):
            ran = run(f"{command} -o out")
            assert (ran.status, ran.err.count("\n")) == (1, 1) and "another run" in ran.err
        assert (calls, names("out")) == ([], [])
    assert run("eval corpus -o out").status == 0
