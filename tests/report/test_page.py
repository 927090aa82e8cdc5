"""The page, in real headless Chromium."""

import io
import random
import shutil

import numpy as np
import pytest
import soundfile

from diarize.audio import open_audio
from diarize.errors import DiarizeError
from diarize.report import sound, write_report
from diarize.result import Diagnostics, Result, Trace
from diarize.turns import Turn
from tests import needs
from tests.audio.signals import babble

HOSTILE = "</script><script>window.hacked=1</script><!--<img/src=x/onerror=window.hacked=1>$data"
TURNS = (
    Turn(1, 6, "Ann", 0.99),
    Turn(5, 10, "Bo", 0.5),
    Turn(11, 14, HOSTILE, 0.95),
    Turn(15, 19, "Ann", 0.6),
)
TRACES = (
    Trace((1, 2, 3), (-9, -8, -7.5), (5, 3, 3)),
    Trace((1, 2, 3), (-9, np.nan, -7), (3, 3, 3)),
)
RESULT = Result("talk", 20, TURNS, {3: 0.75, 4: 0.25}, diagnostics=Diagnostics(3, True, 0, TRACES))


@pytest.fixture(scope="module")
def browser():
    needs.module("playwright")
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium-browser") or shutil.which("google-chrome")
    program = shutil.which("chromium") or program or needs.tool("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def show(browser, tmp_path):
    """Open a report; afterwards, check that it raised nothing and asked for nothing."""
    page = browser.new_context(offline=True, viewport={"width": 1200, "height": 900}).new_page()
    problems, requests = [], []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("request", lambda request: requests.append(request.url))
    path = tmp_path / "report.html"

    def show(result=RESULT, audio=None, **options):
        write_report(path, result, audio or open_audio(babble(20), 16000), **options)
        page.goto(path.as_uri())
        page.wait_for_function("document.querySelector('audio').readyState >= 1")
        return page

    yield show
    page.context.close()
    assert problems == []
    assert [url for url in requests if not url.startswith(("blob:", "data:"))] == [path.as_uri()]


def player(page, field):
    return page.eval_on_selector("audio", f"audio => audio.{field}")


def click(page, time, lane, duration=20):
    width = page.locator("#lanes").bounding_box()["width"]
    page.click("#lanes", position={"x": width * time / duration, "y": 55 + 50 * lane})


def saved(page):
    with page.expect_download() as download:
        page.click("#save")
    lines = [line.split() for line in download.value.path().read_text("utf-8").splitlines()]
    assert all(len(fields) == 10 and fields[0] == "SPEAKER" for fields in lines)
    return [(float(f[3]), float(f[3]) + float(f[4]), f[7]) for f in lines]


def rename(page, lane, name):
    page.locator(".name").nth(lane).fill(name)
    page.keyboard.press("Enter")


def test_clicking_plays_and_keys_visit_the_doubts(show):
    page = show()
    assert player(page, "duration") == pytest.approx(20, abs=0.15)
    click(page, 8, lane=1)
    assert page.inner_text("#status") == "0:05.0 to 0:10.0 · Bo · confidence 50%"
    page.wait_for_function("document.querySelector('audio').currentTime > 8.1", timeout=7000)
    assert not player(page, "paused")
    page.keyboard.press("Space")
    assert player(page, "paused")
    page.eval_on_selector("audio", "audio => { audio.playbackRate = 0; audio.currentTime = 8 }")
    for key, time in [("n", 15), ("n", 5), ("n", 15), ("p", 5)]:
        page.keyboard.press(key)
        assert player(page, "currentTime") == pytest.approx(time, abs=0.1)


def test_corrections_reach_the_saved_rttm(show):
    page = show()
    assert saved(page) == [(turn.start, turn.end, turn.speaker) for turn in TURNS]
    rename(page, 0, "Zoë  van Dyck")
    zoe = "Zoë_van_Dyck"
    renamed = [(1, 6, zoe), (5, 10, "Bo"), (11, 14, HOSTILE), (15, 19, zoe)]
    assert saved(page) == renamed
    page.locator(".merge").nth(1).select_option(index=1)
    assert saved(page) == [(1, 10, zoe), (11, 14, HOSTILE), (15, 19, zoe)]
    page.keyboard.press("Control+z")
    assert saved(page) == renamed
    click(page, 17, lane=0)
    page.select_option("#assign", label="A new speaker")
    rename(page, 2, "Bo")
    assert saved(page) == [(1, 6, zoe), (5, 10, "Bo"), (11, 14, "Bo"), (15, 19, "SPEAKER_03")]


def test_names_stay_text(show):
    result = Result(HOSTILE, 20, TURNS, notices=(HOSTILE,))
    page = show(result, reference=[Turn(0, 20, HOSTILE)])
    assert page.inner_text("h1") == page.inner_text("#notices") == HOSTILE
    assert page.locator(".name").nth(2).input_value() == HOSTILE
    rename(page, 1, "<script>window.hacked=1</script>")
    page.keyboard.press("n")
    assert "<script>" in page.inner_text("#status")
    assert page.evaluate("[window.hacked, document.images.length]") == [None, 0]


def test_shares_counts_and_traces(show):
    page = show()
    assert page.locator(".talk").all_inner_texts() == ["0:09 · 53%", "0:05 · 29%", "0:03 · 18%"]
    assert page.inner_text("#counts").split() == ["3", "75%", "4", "25%"]
    assert page.locator("#traces polyline").count() == 4


def test_errors_are_coloured_by_kind(show):
    system = Result("talk", 20, (Turn(2, 12, "x"), Turn(12, 19, "y")))
    page = show(system, reference=[Turn(0, 9, "A"), Turn(9, 18, "B")], uem=[(0, 20)])
    legend = " ".join(page.inner_text("#legend").split())
    for text in ("DER 33.3%", "Wrong speaker 16.7%", "Missed speech 11.1%", "False alarm 5.6%"):
        assert text in legend
    pixel = "(c, t) => [...c.getContext('2d').getImageData(c.width * t / 20, 48, 1, 1).data]"
    miss, wrong, extra, right = (
        page.eval_on_selector("#lanes", pixel, t) for t in (1, 10.5, 18.5, 5.5)
    )
    assert (miss[:3], wrong[:3], extra[:3]) == ([47, 111, 228], [217, 45, 58], [164, 69, 214])
    assert right == [255, 255, 255, 255]
    page.keyboard.press("e")
    page.keyboard.press("e")
    assert page.inner_text("#status") == "0:09.0 to 0:12.0 · Wrong speaker: reference B, system x"


def test_sphere_plays_and_an_empty_result_shows(show):
    page = show(Result("a", 1.856, ()), needs.shared("formats/123_2pcle_shn.sph"), reference=[])
    page.keyboard.press("Space")
    page.wait_for_function("document.querySelector('audio').currentTime > 0.2")
    assert page.inner_text("#status") == "No speech was found."
    assert saved(page) == []


def test_four_hours_of_turns_make_no_more_elements_and_can_be_corrected(show):
    rng = random.Random(0)
    turns = tuple(Turn(t, t + 1, f"s{t % 12}", rng.random()) for t in range(4 * 3600))
    page = show(Result("long", 4 * 3600, turns))
    assert page.locator("*").count() < 1500
    rename(page, 0, "Ann")
    assert saved(page) == [
        (t.start, t.end, "Ann" if t.speaker == "s0" else t.speaker) for t in turns
    ]


@pytest.mark.parametrize("gain", [0.03, 1, 32768])
def test_the_embedded_sound_is_audible_and_in_time(gain):
    original = babble(9) / 32768
    mp3, seconds = sound.encode(open_audio(original * gain, 16000), 9)
    decoded, rate = soundfile.read(io.BytesIO(mp3))
    assert (seconds, rate, len(decoded)) == (9, 16000, len(original))
    assert 0.7 < np.abs(decoded).max() < 1.1
    assert np.corrcoef(decoded, original)[0, 1] > 0.95


def test_the_page_never_replaces_its_recording(tmp_path):
    soundfile.write(tmp_path / "a.wav", babble(1), 16000)
    with pytest.raises(DiarizeError, match="would overwrite"):
        write_report(tmp_path / "a.wav", RESULT, tmp_path / "a.wav")
