"""The transcript on the page, in real headless Chromium."""

import json
import random

import pytest

from diarize import transcripts
from diarize.diarization import Diarization
from diarize.transcripts.labelling import label
from diarize.transcripts.transcript import Segment, Transcript, Word
from diarize.turns import Turn

JOSE = "Dr. José García"
TEXT = " Shall we begin? Yes please. Good."
MERGED = Diarization("talk", 20, (Turn(0.8, 7.2, "A"), Turn(12, 14, "B")))


def spoken(timed):
    words = [Word(f" {text}", time, time + 1) for time, text in enumerate(TEXT.split(), 1)]
    first = Segment(1, 7, TEXT, tuple(words) if timed else ())
    return Transcript("json", (first, Segment(12, 14, " Bye.")))


def select(page, first, last):
    boxes = [page.locator("#words span", has_text=text).bounding_box() for text in (first, last)]
    page.mouse.move(boxes[0]["x"] + 6, boxes[0]["y"] + 8)
    page.mouse.down()
    page.mouse.move(boxes[1]["x"] + boxes[1]["width"] - 2, boxes[1]["y"] + 8, steps=2)
    page.mouse.up()
    page.wait_for_selector(f"#words .chosen >> text={last}")


@pytest.mark.parametrize("timed", [True, False])
def test_selected_words_go_to_a_speaker_whose_name_is_saved_unchanged(show, timed):
    editor = show(MERGED, transcript=spoken(timed))
    select(editor.page, "Yes", "please")
    editor.press("2")
    editor.rename(1, JOSE)
    editor.page.reload()
    expected = f"A: Shall we begin?\n\n{JOSE}: Yes please.\n\nA: Good.\n\n{JOSE}: Bye.\n"
    assert editor.saved("txt") == expected
    if timed:
        assert editor.turns("hints") == [(4, 6, JOSE)]
        turns = [Turn(*turn) for turn in editor.turns()]
        assert transcripts.dumps(label(spoken(timed), turns), "txt") == expected


def test_words_follow_the_sound_and_the_turns(show):
    editor = show(MERGED, transcript=spoken(True))
    page = editor.page
    page.click("#words >> text=begin?")
    assert editor.player("currentTime") == 3
    editor.press("w Shift+ArrowRight Shift+ArrowRight 0")
    assert editor.turns()[:2] == [(0.8, 4, "A"), (4, 7.2, "SPEAKER_02")]  # no scrap is left to A
    editor.drag(4, 5, lane=2)
    assert page.locator("#words p").all_inner_texts()[:2] == [
        "Shall we begin? Yes",
        "please. Good.",
    ]
    page.click("#words >> text=please")
    editor.press("Space")
    page.wait_for_function(
        "['Good.', 'Bye.'].includes($('words').querySelector('.now')?.textContent.trim())"
    )


def test_a_long_transcript_scrolls_to_the_sound(show):
    from playwright.sync_api import expect

    segments = tuple(Segment(t / 200, (t + 1) / 200, f"w{t}") for t in range(4000))
    editor = show(MERGED, transcript=Transcript("json", segments))
    for key, word in [("ArrowRight", 1000), (3 * "ArrowRight ", 3999), ("ArrowLeft", 3000)]:
        editor.press(key)
        expect(editor.page.locator("#words .now")).to_have_text(f"w{word}", timeout=30_000)
        expect(editor.page.locator("#words .now")).to_be_in_viewport(timeout=30_000)


def test_the_page_labels_and_writes_as_the_command_does(show):
    rng = random.Random(0)
    vocabulary = ["a", "Zoë,", "=7", "-->", "<i>", "R&D", "end.", '"x"', "日本", "語。"]
    names = [JOSE, "<b>-->", "=1+1", "]x", "李"]
    segments, time = [], 0.0
    for _ in range(150):
        start, words = time, []
        for number in range(rng.randint(1, 9)):
            times = (time, time := time + rng.randrange(0, 8) / 4)
            known = not number or rng.random() < 0.8
            words.append(Word(" " + rng.choice(vocabulary), *(times if known else (None, None))))
        text = "".join(word.text for word in words)
        segments.append(Segment(start, time, text, tuple(words) if rng.random() < 0.7 else ()))
    starts = sorted(rng.sample(range(int(time)), 200))
    turns = tuple(Turn(s, s + rng.choice([1, 2, 5]), rng.choice(names)) for s in starts)
    transcript = Transcript("txt", tuple(segments))
    editor = show(Diarization("talk", time, turns), transcript=transcript)
    labelled = label(transcript, turns)
    for format in ("txt", "srt", "vtt", "csv"):
        assert editor.saved(format) == transcripts.dumps(labelled, format)
    keys = ("start", "end", "speaker", "text")
    assert [[s[key] for key in keys] for s in json.loads(editor.saved("words"))["segments"]] == [
        [getattr(segment, key) for key in keys] for segment in labelled.segments
    ]
