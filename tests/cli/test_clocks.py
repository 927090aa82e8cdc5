"""Options that say how one file's clock lies to another's: --offset and --gaps-of."""

import json
from pathlib import Path

import pytest
import soundfile

import diarize
from diarize.result import Result
from diarize.turns import Turn
from tests import commands
from tests.audio.signals import babble, encode
from tests.frontend.microphones.scenes import IN_TURN, RATE, errors, scene


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_an_offset_places_a_file_and_the_result_repeats_it():
    turns = [(start, end, number % 2) for number, (start, end, _) in enumerate(IN_TURN)]
    host, guest = scene([[1, 0], [0, 1]], turns=turns).T
    soundfile.write("host.wav", host, RATE)
    soundfile.write("guest.wav", guest[2 * RATE :], RATE)
    files = ["host.wav", "guest.wav"]
    ran = commands.diarize("run", *files, "--combine", "--offset", "guest.wav=2", "-o", "a.json")
    written = json.loads(Path("a.json").read_text())
    assert ran.status == 0 and "--offset guest.wav=2.0" in " ".join(written["options"])
    result = diarize.run(files, combine=True, offsets={Path("guest.wav"): 2})
    assert "--offset 2=2.0" in " ".join(result.options) and not result.notices
    assert [turn.start for turn in result.turns] == [turn["start"] for turn in written["turns"]]
    assert errors(result.turns, turns, collar=0.25).der < 3


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--combine --offset 1.5", "is not FILE=SECONDS"),
        ("--combine --offset b.wav=1", "names none of the files"),
        ("--combine --offset a.wav=1", "names several of the files"),
        ("--combine --offset 2=nan", "within a day"),
        ("--offset 2=1", "add --combine"),
    ],
)
def test_a_wrong_offset_is_refused(words, cause):
    files = ["x/a.wav", "y/a.wav"]
    ran = commands.diarize("run", *files, *words.split())
    assert ran.status == 2 and cause in ran.err


SAID = [(0.5, 1.5), (2.5, 3.5), (4.5, 5.5)]  # on the recogniser's clock
TRANSCRIPTS = {
    "whisper": json.dumps({"segments": [{"start": a, "end": b, "text": "So."} for a, b in SAID]}),
    "whisper.cpp": json.dumps(
        {
            "transcription": [
                {"offsets": {"from": 1000 * a, "to": 1000 * b}, "text": "So."} for a, b in SAID
            ]
        }
    ),
    "srt": "".join(f"00:00:0{a}00 --> 00:00:0{b}00\nAt {a}.\n\n" for a, b in SAID),
    "table": "start,end,text\n" + "".join(f"{a},{b},So.\n" for a, b in SAID),
}


@pytest.mark.parametrize("kind", TRANSCRIPTS)
def test_the_gaps_that_a_recogniser_closed_are_put_back(kind):
    sound = babble(2)
    encode("talk.mkv", "pcm_s16le", [(1, sound), (13, sound), (20, sound)], video=True)
    Result("talk", 22, (Turn(1, 3, "A"), Turn(13, 15, "B"), Turn(20, 22, "C"))).write("d.rttm")
    Path("words").write_text(TRANSCRIPTS[kind])
    ran = commands.diarize("label", "words", "d.rttm", "--gaps-of", "talk.mkv", "--format", "json")
    found = [(round(s["start"], 1), s["speaker"]) for s in json.loads(ran.out)["segments"]]
    assert (found, ran.err) == ([(1.5, "A"), (13.5, "B"), (20.5, "C")], "")


def test_the_page_puts_them_back_too_and_a_recording_without_gaps_gets_a_notice():
    encode("talk.mkv", "pcm_s16le", [(0, babble(2)), (12, babble(4))])
    encode("whole.wav", "pcm_s16le", [(0, babble(6))])
    Result("talk", 16, (Turn(0, 2, "A"), Turn(12, 16, "B"))).write("d.rttm")
    Path("words").write_text(TRANSCRIPTS["whisper"])
    words = ["report", "talk.mkv", "d.rttm", "-o", "page.html", "--transcript", "words"]
    ran = commands.diarize(*words, "--gaps-of", "talk.mkv")
    assert ran.status == 0 and "far from any turn" not in ran.err
    assert "--gaps-of talk.mkv" in Path("page.html").read_text("utf-8")
    ran = commands.diarize(*words, "--gaps-of", "whole.wav")
    assert "far from any turn" in ran.err and "whole.wav: its timestamps have no gaps" in ran.err
