"""Correcting turns, in real headless Chromium."""

import itertools
import json
import random

import pytest

from diarize.audio import open_audio
from diarize.diarization import Diarization
from diarize.report import write_report
from diarize.transcripts.transcript import Segment, Transcript
from diarize.turns import Turn
from tests.audio.signals import babble
from tests.report.editor import HOSTILE, TURNS, WAVEFORM

JOSE = "Dr. José García"
PAIR = Diarization("talk", 20, (Turn(1, 10, "A", 0.9), Turn(10, 14, "B", 0.9), Turn(15, 19, "A")))


def test_renames_and_merges_reach_the_saved_rttm(show):
    editor = show()
    assert editor.rttm() == [(turn.start, turn.end, turn.speaker) for turn in TURNS]
    editor.rename(0, "Zoë  van Dyck")
    zoe = "Zoë_van_Dyck"
    renamed = [(1, 6, zoe), (5, 10, "Bo"), (11, 14, HOSTILE), (15, 19, zoe)]
    assert editor.rttm() == renamed
    editor.page.locator(".merge").nth(1).select_option(index=1)
    assert editor.rttm() == [(1, 10, zoe), (11, 14, HOSTILE), (15, 19, zoe)]
    editor.press("Control+z")
    assert editor.rttm() == renamed
    editor.click(17, lane=0)
    editor.page.click("#give-new")
    editor.rename(2, "Bo")
    assert editor.rttm() == [(1, 6, zoe), (5, 10, "Bo"), (11, 14, "Bo"), (15, 19, "SPEAKER_03")]


def test_split_drag_undo_reload_redo_and_save(show):
    editor = show(PAIR)
    editor.page.mouse.dblclick(*editor.point(6, lane=0))
    editor.press("0")
    editor.rename(2, JOSE)
    split = [(1, 6, "A"), (6, 10, JOSE), (10, 14, "B"), (15, 19, "A")]
    editor.drag(10, 12, lane=2)
    dragged = [(1, 6, "A"), (6, 12, JOSE), (12, 14, "B"), (15, 19, "A")]
    assert editor.turns() == dragged
    editor.press("Control+z")
    editor.page.reload()
    assert editor.turns() == split
    editor.press("Control+Shift+z")
    editor.page.reload()
    assert editor.turns() == dragged
    assert editor.turns("hints") == [(6, 12, JOSE), (12, 13, "B")]
    editor.page.click("#save")
    editor.page.click("#reset")
    assert editor.turns() == [(turn.start, turn.end, turn.speaker) for turn in PAIR.turns]
    editor.press("Control+z")
    assert editor.turns() == dragged


def test_the_mouse_adds_moves_and_gives_stretches(show):
    editor = show(PAIR)
    editor.drag(14, 16, lane=1)  # pushes the next turn back
    editor.drag(2, 3, lane=1)
    editor.drag(17, 17, lane=0, to_lane=1)
    editor.drag(5, 7, WAVEFORM)
    editor.press("2")
    editor.drag(8, 11, WAVEFORM)
    editor.press("Delete")
    assert editor.turns() == [
        *((1, 5, "A"), (2, 3, "B"), (5, 7, "B"), (7, 8, "A"), (11, 16, "B"), (16, 19, "B"))
    ]
    assert editor.turns("hints") == [(2, 3, "B"), (5, 7, "B"), (14, 19, "B")]


def test_the_keyboard_alone_does_it_all(show):
    editor = show(PAIR)
    editor.press("ArrowDown ArrowRight s 0 r")
    editor.page.keyboard.type("Cy 1\n")
    editor.press("h h l ArrowDown . . . [ ArrowDown Delete a 1 ArrowUp c")
    assert editor.turns() == [(1, 5.8, "A"), (5.8, 10.4, "Cy 1"), (10.4, 14, "B"), (15, 17, "A")]
    editor.press("i Shift+ArrowRight Shift+ArrowRight 1")
    assert editor.turns()[2:4] == [(10.4, 10.9, "A"), (10.9, 14, "B")]


def test_hints_hold_nothing_that_the_user_left_alone(show):
    editor = show(PAIR, hints=[Turn(16, 17, "A")]).still()
    editor.click(5, WAVEFORM)
    editor.press("s")
    assert json.loads(editor.saved("hints")) == {
        "version": 1,
        "uri": "talk",
        "turns": [{"start": 16, "end": 17, "speaker": "A", "confidence": None}],
    }
    editor.press("c")
    editor.rename(1, JOSE)  # a name needs some speech to carry it
    assert editor.turns("hints") == [(5, 10, "A"), (10, 14, JOSE), (16, 17, "A")]


def test_edits_belong_to_one_result_and_are_shared_by_its_tabs(show, tmp_path):
    editor = show(PAIR)
    tab = editor.page.context.new_page()
    tab.goto(editor.page.url)
    editor.rename(0, "Al")
    tab.wait_for_function("document.querySelector('.name').value === 'Al'")
    rerun = Diarization("talk", 20, PAIR.turns[:2])
    write_report(tmp_path / "report.html", rerun, open_audio(babble(20), 16000))
    editor.page.reload()
    assert editor.turns() == [(1, 10, "A"), (10, 14, "B")]


def test_a_browser_without_storage_says_so_and_still_edits(show):
    editor = show(PAIR)
    editor.page.evaluate("() => { Storage.prototype.setItem = () => { throw Error('full') } }")
    editor.rename(0, "Al")
    assert "save before you leave" in editor.page.inner_text("#notices")
    assert editor.turns()[0] == (1, 10, "Al")


def test_a_phone_shows_whole_names_and_edits_by_touch(show):
    editor = show(PAIR, window={"width": 390, "has_touch": True, "is_mobile": True}).still()
    page = editor.page
    editor.rename(0, JOSE)
    assert page.eval_on_selector(".name", "name => name.scrollWidth <= name.clientWidth")
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    page.touchscreen.tap(*editor.point(6, lane=0))
    page.tap("#split")
    page.locator("#speakers button").nth(1).tap()
    finger = page.context.new_cdp_session(page)
    for kind, time in [("Start", 6), ("Move", 5), ("Move", 4), ("End", None)]:
        points = [dict(zip("xy", editor.point(time, lane=1), strict=True))] if time else []
        finger.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    assert editor.turns()[:2] == [(1, 4, JOSE), (4, 10, "B")]


def test_any_run_of_keys_leaves_valid_files_and_can_be_undone(show):
    transcript = Transcript("json", tuple(Segment(t, t + 3, "a b c") for t in range(0, 18, 3)))
    editor = show(transcript=transcript).still()
    rng = random.Random(0)
    keys = [*"ssaac0123[]hjklioww,..", "ArrowUp", "ArrowDown", "ArrowRight", "Delete", "Escape"]
    editor.page.evaluate(
        """keys => keys.forEach((key) => (
            document.body.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }))
        ))""",
        rng.choices(keys, k=300),
    )
    edited, hints = (json.loads(editor.saved(kind))["turns"] for kind in ("json", "hints"))
    assert len(hints) > 3
    assert all(0 <= turn["start"] < turn["end"] <= 20 for turn in edited)
    for ours, theirs in itertools.combinations(edited, 2):
        assert ours["speaker"] != theirs["speaker"] or ours["end"] <= theirs["start"]
    for hint in hints:
        own = [turn for turn in edited if turn["speaker"] == hint["speaker"]]
        held = sum(max(0, min(t["end"], hint["end"]) - max(t["start"], hint["start"])) for t in own)
        assert held == pytest.approx(hint["end"] - hint["start"])
    editor.page.reload()
    assert json.loads(editor.saved("json"))["turns"] == edited
    editor.page.eval_on_selector("#undo", "undo => { while (!undo.disabled) undo.click() }")
    assert editor.rttm() == [(turn.start, turn.end, turn.speaker) for turn in TURNS]
