"""Correcting the words on the page, in real headless Chromium."""

import json
from dataclasses import replace

from diarize.diarization import Diarization
from diarize.recognised import Gap, Passage, Recognised, TimedWord
from diarize.transcripts import from_result
from diarize.turns import Turn
from tests import needs
from tests.commands import diarize
from tests.report.editor import HOSTILE


def passage(channel, start, text):
    words = [
        TimedWord(f" {word.strip('*')}", start + n, start + n + 0.75, 0.2 if "*" in word else 0.9)
        for n, word in enumerate(text.split())
    ]
    return Passage(channel, tuple(words))


PASSAGES = (
    passage(1, 1, "Ask Jon *smyth about the the cart."),
    passage(2, 4, "Yes."),  # wholly in overlap, where only its channel says whose it is
    passage(2, 12, "Jon is at Jonah's *art class."),
)
TURNS = (
    Turn(1, 9, "A", 0.95),
    Turn(4, 5, "B", 0.95),
    Turn(12, 18, "B", 0.6),
    Turn(18.5, 19.5, "A", 1),
)
RESULT = Diarization("talk", 20, TURNS, recognised=Recognised("model", "en", PASSAGES))
TEXT = "A: Ask Jon smyth about the the cart.\n\nB: Yes. Jon is at Jonah's art class.\n"


def opened(show, result=RESULT):
    return show(result, transcript=from_result.transcript(result))


def word(editor, text):
    return editor.page.locator("#words span", has_text=text).first


def enter(editor, text):
    editor.page.keyboard.insert_text(text)
    editor.press("Enter")


def timed(editor):
    segments = json.loads(editor.saved("words"))["segments"]
    return {
        w["word"].strip(): (w["start"], w["end"], w["speaker"])
        for s in segments
        for w in s["words"]
    }


def test_words_are_typed_added_and_deleted_with_undo_and_across_a_reload(show):
    editor = opened(show)
    assert editor.saved("txt") == TEXT
    word(editor, "smyth").dblclick()
    enter(editor, "van Smit")
    word(editor, "the").click()
    editor.page.click("#delete-words")
    word(editor, "about").click()
    editor.page.click("#type-more")
    enter(editor, "all")
    editor.click(19, 0)
    editor.press("Shift+T")
    enter(editor, "Thank you.")
    edited = TEXT.replace("smyth about the", "van Smit about all") + "\nA: Thank you.\n"
    assert editor.saved("txt") == edited
    words = timed(editor)
    assert (words["van"][0], words["Smit"][1], words["about"][:2]) == (3, 3.75, (4, 4.75))
    assert (words["all"], words["Thank"][0], words["you."][1]) == ((4.75, 5.05, "A"), 18.5, 19.5)

    editor.page.reload()
    assert "4 edits" in editor.ready().status and editor.saved("txt") == edited
    editor.press(4 * "Control+z ")
    assert editor.saved("txt") == TEXT
    editor.press(4 * "Control+Shift+z ")
    word(editor, "all").click()
    editor.press("2")
    assert "about\n\nB: all\n\nA: the cart." in editor.saved("txt")


def test_doubts_are_visited_and_mended_by_keyboard_while_the_sound_plays(show):
    editor = opened(show)
    editor.still().press("n")
    assert editor.page.inner_text("#words .chosen").strip() == "smyth"
    assert not editor.player("paused") and editor.player("currentTime") == 2
    editor.press("t s m i t h Space 2 Tab")  # no key of the page acts in the field
    assert editor.page.input_value("#typing") == "about" and not editor.player("paused")
    editor.press("x F4 Escape")
    assert editor.player("paused")
    editor.press("n")
    assert "B · confidence 60%" in editor.status
    editor.press("n c")
    assert editor.page.locator("#words .doubt").count() == 0
    assert editor.saved("txt") == TEXT.replace("smyth", "smith 2")


def test_find_and_replace(show):
    editor, replaced = opened(show), TEXT.replace("Jon ", "$& (J) ")
    editor.press("Control+f j o n")
    assert editor.page.inner_text("#found") == "2 found"
    editor.press("Tab")
    editor.page.keyboard.insert_text("$& (J)")
    editor.press("Control+Enter")
    assert editor.saved("txt") == replaced
    editor.press("Control+z")
    assert editor.saved("txt") == TEXT

    page = editor.page
    page.fill("#find", "the the")
    page.fill("#replacement", "a")
    page.click("#find-next")
    page.click("#replace-one")
    page.uncheck("#find-whole")
    page.fill("#find", "art")
    page.fill("#replacement", "")
    page.click("#replace-all")
    assert editor.saved("txt") == TEXT.replace("the the cart", "a c").replace("art ", "")
    page.fill("#find", ".")
    assert page.inner_text("#found") == "3 found"


def test_what_is_saved_goes_to_word_and_elan_with_the_edits(show, tmp_path):
    editor = opened(show)
    word(editor, "smyth").dblclick()
    enter(editor, f"{HOSTILE} & 日本")
    editor.rename(1, 'Dr. "José" <García>')
    word(editor, "cart.").click()
    editor.press("0")
    assert editor.page.evaluate("window.hacked") is None
    for kind, name in (("docx", "page.docx"), ("eaf", "page.eaf"), ("words", "page.json")):
        editor.download(kind).save_as(tmp_path / name)
    editor.download("json").save_as(tmp_path / "turns.json")

    def content(name):
        if name.endswith(".docx"):
            return [one.text for one in needs.module("docx").Document(tmp_path / name).paragraphs]
        elan = needs.module("pympi").Eaf(tmp_path / name)
        return {tier: elan.get_annotation_data_for_tier(tier) for tier in elan.get_tier_names()}

    assert content("page.docx")[1:3] == [
        f"[00:00:01] A: Ask Jon {HOSTILE} & 日本 about the the",
        "[00:00:07] SPEAKER_02: cart.",
    ]
    assert content("page.eaf")['Dr. "José" <García>'][0] == (4000, 4750, "Yes.")
    for inputs in (["page.json"], ["page.json", "turns.json"]):
        for suffix in (".docx", ".eaf"):
            diarize("label", *(tmp_path / name for name in inputs), "-o", tmp_path / f"cli{suffix}")
            assert content(f"cli{suffix}") == content(f"page{suffix}")


def test_typed_words_reach_the_page_of_the_next_round_of_hints(show, tmp_path):
    from diarize.audio import open_audio
    from diarize.report import write_report
    from tests.audio.signals import babble

    editor = opened(show)
    word(editor, "smyth").dblclick()
    enter(editor, "Smith")
    hinted = replace(RESULT, turns=tuple(replace(t, speaker=t.speaker * 2) for t in TURNS))
    path, words = tmp_path / "next.html", from_result.transcript(hinted)
    write_report(path, hinted, open_audio(babble(20), 16000), transcript=words)
    editor.page.goto(path.as_uri())
    assert editor.ready().saved("txt").startswith("AA: Ask Jon Smith about")


def test_the_inaudible_is_a_doubt_and_other_scripts_are_saved_as_label_saves_them(show, tmp_path):
    def letters(start, text, language):
        times = [round(start + n / 25, 2) for n in range(len(text) + 1)]
        return Passage(
            None, tuple(map(TimedWord, text, times, times[1:], [0.9] * len(text))), language
        )

    passages = (
        letters(1, "อากาศดีมากเราไปโรงเรียน" * 3, "th"),
        letters(4, "今天我们讨论学校教育问题" * 5, "zh"),
        passage(None, 8, "Teams لا يفتح")._replace(language="ar"),
    )
    turns = (Turn(1, 4.13, "A", 1), Turn(4.13, 7, "B", 1), Turn(8, 18, "A", 1))
    heard = Recognised("model", "zh", passages, (Gap(None, 13, 17, "ar"),))
    editor = opened(show, Diarization("talk", 20, turns, recognised=heard))
    assert "[inaudible]" in editor.page.locator("#doubts button").inner_text()
    editor.download("words").save_as(tmp_path / "page.json")
    for kind in ("srt", "vtt", "csv", "txt"):
        assert editor.saved(kind) == diarize("label", tmp_path / "page.json", "--format", kind).out

    editor.download("docx").save_as(tmp_path / "page.docx")
    diarize("label", tmp_path / "page.json", "-o", tmp_path / "cli.docx")
    ours, theirs = (
        [
            (
                bool(one.paragraph_format.element.xpath("w:pPr/w:bidi")),
                [(r.text, r.font.rtl, r.element.xpath("w:rPr/w:lang/@*")) for r in one.runs],
            )
            for one in needs.module("docx").Document(tmp_path / name).paragraphs[1:]
        ]
        for name in ("page.docx", "cli.docx")
    )
    assert ours == theirs and [from_the_right for from_the_right, _ in ours] == [False, False, True]
