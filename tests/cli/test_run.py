import json
import os

import pytest

from diarize import pipeline
from diarize.formats import rttm
from diarize.turns import Turn
from tests.commands import clip, diarize, rttms, stand_in


@pytest.fixture(autouse=True)
def talk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return clip(tmp_path / "my talk.wav")


@pytest.fixture
def calls(monkeypatch):
    return stand_in(monkeypatch)


def test_the_result_goes_to_stdout_and_the_summary_to_stderr(talk, tmp_path):
    ran = diarize("run", talk)
    turns = rttm.loads(ran.out, "stdout")["my_talk"].turns
    assert ran.status == 0 and 8 < sum(turn.duration for turn in turns) <= 11
    assert ran.err.splitlines()[-1].startswith("  ") and turns[0].speaker in ran.err
    quiet = diarize("run", talk, "-o", "out.rttm", "--quiet")
    assert (quiet.out, quiet.err, (tmp_path / "out.rttm").read_text()) == ("", "", ran.out)


def test_standard_input_with_a_report(talk, tmp_path):
    ran = diarize("run", "-", "--report", "page.html", "--format", "json", stdin=talk.read_bytes())
    assert ran.status == 0 and json.loads(ran.out)["uri"] == "stdin"
    assert "<audio" in (tmp_path / "page.html").read_text("utf-8")
    failed = diarize("run", "-", "--report", "page.html", stdin=b"not audio")
    assert failed.status == 1 and failed.err.startswith("diarize: error: standard input:")


def test_speech_and_uem_bound_the_turns(talk, tmp_path):
    (tmp_path / "r.rttm").write_text(rttm.dumps("m", [Turn(1, 5, "A"), Turn(7, 10, "B")]))
    (tmp_path / "r.uem").write_text("other 1 0 1\nm 1 2 9\n")
    ran = diarize("run", talk, "--uri", "m", "--speech", "r.rttm", "--uem", "r.uem")
    turns = rttm.loads(ran.out, "stdout")["m"].turns
    assert sum(turn.duration for turn in turns) == pytest.approx(5, abs=0.05)
    assert all(2 <= t.start < t.end <= 5.001 or 7 <= t.start < t.end <= 9.001 for t in turns)


def test_options_reach_the_pipeline(talk, calls):
    options = ["--seed", 7, "--set", "sampler.chains=3", "--min-speakers", 2, "--max-speakers", 4]
    enroll = [
        part for one in ("Ada=a.wav", "Bo=b=c.wav", "Ada=d.wav") for part in ("--enroll", one)
    ]
    assert (
        diarize("run", talk, *options, *enroll, "--channel", 1, "-j", 3, "-c", "neural").status == 0
    )
    (call,) = calls
    assert (call.settings.seed, call.settings.sampler.chains) == (7, 3)
    assert (call.min_speakers, call.max_speakers, call.channel, call.jobs) == (2, 4, 1, 3)
    assert call.enroll == {"Ada": ["a.wav", "d.wav"], "Bo": ["b=c.wav"]}


def test_alternatives_get_files_and_a_shortfall_is_said(talk, tmp_path, calls):
    ran = diarize("run", talk, "-o", "out.rttm", "--alternatives", 3)
    lengths = {name: text.count("\n") for name, text in rttms(tmp_path).items()}
    assert lengths == {"out": 1, "out.alt1": 1, "out.alt2": 2}
    assert "only 2 of the 3" in ran.err and "a notice" in ran.err


def test_one_recording_into_a_folder(talk, tmp_path, calls):
    assert diarize("run", talk, "-o", "new/", "--format", "textgrid").status == 0
    assert os.listdir(tmp_path / "new") == ["my_talk.TextGrid"]


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        (["-o", "my talk.wav"], 1, "overwrite the input"),
        (["--report", "my talk.wav"], 1, "overwrite the input"),
        (["--speech", "r.rttm", "-o", "r.rttm"], 1, "overwrite the input"),
        (["-c", "neural", "--enroll", "A=r.rttm", "-o", "r.rttm"], 1, "overwrite the input"),
        (["-o", "same", "--report", "same"], 1, "two outputs"),
        (["-o", "absent/out.rttm"], 1, "does not exist"),
        (["--speech", "r.rttm", "--uri", "other"], 1, "nothing for other"),
        (["--alternatives", "2"], 2, "give -o"),
        (["--enroll", "Ada"], 2, "NAME=AUDIO"),
        (["--set", "sampler.chainz=2"], 2, "sampler.chains"),
        (["b.wav"], 2, "-o FOLDER"),
        (["b.wav", "-o", "out.rttm"], 2, "must be a folder"),
        (["b.wav", "-o", "out", "--uri", "x"], 2, "--uri"),
        (["-", "-o", "out"], 2, "standard input"),
    ],
)
def test_refusals_come_before_any_work(talk, tmp_path, calls, options, status, cause):
    (tmp_path / "r.rttm").write_text(rttm.dumps("my_talk", [Turn(0, 1, "A")]))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    ran = diarize("run", talk, *options)
    assert (ran.status, ran.out, ran.err.count("\n"), calls) == (status, "", 1, [])
    assert cause in ran.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_an_interrupt_leaves_the_old_output(talk, tmp_path, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(pipeline, "run", interrupted)
    (tmp_path / "out.rttm").write_text("old")
    assert diarize("run", talk, "-o", "out.rttm").status == 130
    assert rttms(tmp_path) == {"out": "old"} and len(os.listdir(tmp_path)) == 2


def test_a_batch_survives_a_bad_file_and_keeps_namesakes_apart(tmp_path):
    clip(tmp_path / "in/mon/talk.wav", 0, 6)
    clip(tmp_path / "in/tue/Talk.flac", 5, 13)
    (tmp_path / "in/bad.wav").write_text("not audio")
    ran = diarize("run", "in", "in/mon/talk.wav", "-o", "out", "--report", "pages")
    assert ran.status == 1 and ran.err.splitlines()[-1].startswith("diarize: error: in/bad.wav:")
    written = rttms(tmp_path / "out")
    assert list(written) == ["mon_talk", "tue_Talk"]
    assert sorted(os.listdir("pages")) == ["mon_talk.html", "tue_Talk.html"]
    assert written["tue_Talk"] == diarize("run", "in/tue/Talk.flac", "--uri", "tue_Talk").out


def test_a_batch_in_place_spares_references_and_hides_no_audio(tmp_path, calls):
    clip(tmp_path / "in/day/a.wav", reference=True)
    refused = diarize("run", "in/day", "-o", "in/day")
    assert (refused.status, calls) == (1, []) and "host" in rttms(tmp_path / "in/day")["a"]
    (tmp_path / "in/day/a.rttm").unlink()
    assert [diarize("run", "in/day", "-o", "in/day").status for _ in range(2)] == [0, 0]
    assert diarize("run", "in", "-o", "out").computed == ["a"]


def test_microphones_make_one_recording(tmp_path):
    """The second recorder starts 2 s before the first, whose clock the result keeps."""
    clip(tmp_path / "room/near.wav", 2, 9)
    clip(tmp_path / "room/wide.flac", 0, 9)
    command = ["--combine", "--format", "json"]
    ran = diarize("run", "room/near.wav", "room/wide.flac", *command, "--report", "page.html")
    result = json.loads(ran.out)
    assert (result["uri"], result["duration"]) == ("near", pytest.approx(7, abs=0.01))
    assert f"  {result['channels']}." in ran.err and "2 files" in ran.err
    folder = json.loads(diarize("run", "room", *command).out)
    assert (folder["uri"], folder["turns"]) == ("room", result["turns"])

    (tmp_path / "late.uem").write_text("room 1 60 70\n")
    assert "audio ends at 7 s" in diarize("run", "room", *command, "--uem", "late.uem").err
    assert "no track 2" in diarize("run", "room/near.wav", "--track", 2).err
