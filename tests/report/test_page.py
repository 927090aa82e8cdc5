"""What the page shows and plays, in real headless Chromium."""

import io
import random

import numpy as np
import pytest
import soundfile

from diarize.audio import open_audio
from diarize.diarization import Diarization
from diarize.errors import DiarizeError
from diarize.report import sound, write_report
from diarize.transcripts.transcript import Segment, Transcript
from diarize.turns import Turn
from tests import needs
from tests.audio.signals import babble
from tests.report.editor import HOSTILE, RESULT, TURNS, WAVEFORM

PIXEL = """(canvas, [share, y]) => (
    [...canvas.getContext('2d').getImageData(canvas.width * share, y, 1, 1).data].slice(0, 3)
)"""


def test_clicking_plays_and_keys_visit_the_doubts(show):
    editor = show()
    page = editor.page
    assert page.locator(".talk").all_inner_texts() == ["0:09 · 53%", "0:05 · 29%", "0:03 · 18%"]
    assert page.inner_text("#counts").split() == ["3", "75%", "4", "25%"]
    assert page.locator("#traces polyline").count() == 4
    assert editor.player("duration") == pytest.approx(20, abs=0.15)
    editor.click(8, lane=1)
    assert editor.status == "0:05.0 to 0:10.0 · Bo · confidence 50%"
    page.wait_for_function("document.querySelector('audio').currentTime > 8.1")
    editor.press("Space > >")
    assert (editor.player("paused"), editor.player("playbackRate")) == (True, 1.5)
    editor.still().click(8, WAVEFORM)
    for key, time in [("n", 15), ("n", 5), ("n", 15), ("p", 5)]:
        editor.press(key)
        assert editor.player("currentTime") == pytest.approx(time, abs=0.1)


def test_names_and_words_stay_text(show):
    result = Diarization(HOSTILE, 20, TURNS, notices=(HOSTILE,))
    transcript = Transcript("json", (Segment(11, 14, HOSTILE),))
    editor = show(result, reference=[Turn(0, 20, HOSTILE)], transcript=transcript)
    page = editor.page
    assert page.inner_text("h1") == page.inner_text("#notices") == HOSTILE
    assert page.inner_text("#words p") == page.locator(".name").nth(2).input_value() == HOSTILE
    editor.rename(1, "<script>window.hacked=1</script>")
    editor.press("n")
    assert "<script>" in editor.status
    assert page.evaluate("[window.hacked, document.images.length]") == [None, 0]


def test_errors_are_coloured_by_kind(show):
    system = Diarization("talk", 20, (Turn(2, 12, "x"), Turn(12, 19, "y")))
    editor = show(system, reference=[Turn(0, 9, "A"), Turn(9, 18, "B")], uem=[(0, 20)]).still()
    legend = " ".join(editor.page.inner_text("#legend").split())
    for text in ("DER 33.33%", "Wrong speaker 16.67%", "Missed speech 11.11%", "alarm 5.56%"):
        assert text in legend
    assert [
        editor.page.eval_on_selector("#lanes", PIXEL, [t / 20, 108]) for t in (1, 10.5, 18.5, 5.5)
    ] == [[47, 111, 228], [217, 45, 58], [164, 69, 214], [255, 255, 255]]
    editor.press("e e")
    assert editor.status == "0:09.0 to 0:12.0 · Wrong speaker: reference B, system x"


def test_sphere_plays_and_an_empty_result_can_be_filled(show):
    audio = needs.shared("formats/123_2pcle_shn.sph")
    editor = show(Diarization("a", 1.856, ()), audio, reference=[])
    assert (editor.status, editor.rttm()) == ("No speech was found.", [])
    editor.page.wait_for_function("document.querySelector('audio').readyState > 2")
    editor.press("a Space")
    # What was played, since a busy machine may first look when the short sound is over.
    editor.page.wait_for_function(
        "(({played}) => played.length && played.end(0) > 0.2)(document.querySelector('audio'))"
    )
    assert editor.turns() == [(0, 1.9, "SPEAKER_00")]


def test_an_excerpt_is_all_that_is_embedded_and_keeps_the_recordings_clock(show, tmp_path):
    samples = babble(60) * (np.arange(60 * 16000) >= 45 * 16000).astype(np.int16)
    result = Diarization("a", 50, (Turn(41, 49, "Ann"),), excerpt=((40, 50),))
    transcript = Transcript("json", (Segment(1, 2, "confidential"), Segment(42, 44, "hello")))
    editor = show(result, open_audio(samples, 16000), transcript=transcript).still()
    assert "confidential" not in (tmp_path / "report.html").read_text("utf-8")
    assert editor.player("duration") == pytest.approx(10, abs=0.15)
    silent, loud = (editor.page.eval_on_selector("#lanes", PIXEL, [x, 50]) for x in (0.33, 0.545))
    assert (silent, loud) == ([255, 255, 255], [59, 115, 209])
    editor.click(46, lane=0)
    assert editor.player("currentTime") == pytest.approx(6, abs=0.1)
    editor.press("s")
    assert editor.turns() == [(41, 46, "Ann"), (46, 49, "Ann")]


def test_four_hours_make_no_more_elements_and_can_be_corrected(show):
    rng = random.Random(0)
    turns = tuple(Turn(t, t + 1, f"s{t % 12}", rng.random()) for t in range(4 * 3600))
    segments = tuple(Segment(t, t + 1, "one two three") for t in range(4 * 3600))
    editor = show(Diarization("long", 4 * 3600, turns), transcript=Transcript("json", segments))
    editor.page.eval_on_selector("#words", "panel => { panel.scrollTop = panel.scrollHeight }")
    editor.page.wait_for_selector("#words >> text=3:59:59")
    editor.rename(0, "Ann")
    assert editor.page.locator("*").count() < 3500
    assert editor.rttm() == [
        (t.start, t.end, "Ann" if t.speaker == "s0" else t.speaker) for t in turns
    ]


@pytest.mark.parametrize("gain", [0.03, 1, 32768])
def test_the_embedded_sound_is_audible_and_in_time(gain):
    original = babble(9) / 32768
    encoded = sound.encode(open_audio(original * gain, 16000), 9)
    decoded, rate = soundfile.read(io.BytesIO(encoded.mp3))
    assert (encoded.seconds, rate, len(decoded)) == (9, 16000, len(original))
    assert 0.7 < np.abs(decoded).max() < 1.1
    assert np.corrcoef(decoded, original)[0, 1] > 0.95
    levels = np.abs(original).reshape(900, -1).max(axis=1)
    assert np.corrcoef(list(encoded.peaks), levels)[0, 1] > 0.98


def test_the_sound_between_excerpts_is_left_out():
    original = babble(12) / 32768
    encoded = sound.encode(open_audio(original, 16000), 12, [(2, 3), (9, 10.5)])
    decoded, _ = soundfile.read(io.BytesIO(encoded.mp3))
    assert (encoded.start, encoded.seconds) == (2, 8.5)
    assert np.abs(decoded[18_000:110_000]).max() < 1e-4
    assert np.corrcoef(decoded[112_000:], original[144_000:168_000])[0, 1] > 0.95


def test_the_page_never_replaces_its_recording(tmp_path):
    soundfile.write(tmp_path / "a.wav", babble(1), 16000)
    with pytest.raises(DiarizeError, match="would overwrite"):
        write_report(tmp_path / "a.wav", RESULT, tmp_path / "a.wav")
