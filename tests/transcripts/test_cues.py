"""Cues as meeting tools and highlighters write them, and as players need them."""

import random
import re

import av
import pytest

from diarize.transcripts.splitting import offsets
from diarize.transcripts.transcript import Word
from diarize.turns import Turn
from tests.transcripts.test_real_habits import ONE, said, srt


def highlighted(sentences, mark, filler):
    cues, time = [], 0
    for words in map(str.split, sentences):
        for index, word in enumerate(words):
            shown = " ".join([*words[:index], mark.format(word), *words[index + 1 :]])
            cues.append((time, time + 0.75, shown))
            cues += [(time + 0.75, time + 1, " ".join(words))] * (filler and index + 1 < len(words))
            time += 1
    return srt(*cues)


@pytest.mark.parametrize("filler", [False, True])
@pytest.mark.parametrize("mark", ["<u>{}</u>", '<font color="#0f0"><b>{}</b></font>'])
def test_highlighted_sentences_come_once_for_each_time_said(labelled, mark, filler):
    sentences = ["no no no", "no no no", "Go.", "Go.", "<i>So</i> we did."]
    assert labelled(highlighted(sentences, mark, filler), "srt", ONE) == srt(
        *zip(
            [0, 3, 6, 7, 8],
            [2.75, 5.75, 6.75, 7.75, 10.75],
            [f"[A]: {s}" for s in sentences],
            strict=True,
        )
    )


def test_highlights_are_word_times(labelled):
    content = highlighted(["All well? Yes, thanks."], "<u>{}</u>", True)
    assert labelled(content, "txt") == "Ann: All well?\n\nBo: Yes, thanks.\n"
    assert labelled(content, "txt", shift=1) == "Ann: All\n\nBo: well? Yes, thanks.\n"


def test_emphasis_is_not_a_highlight(labelled):
    texts = ["I <u>will</u> go.", "I <u>will</u> go.", "<u>I</u> will go."]
    content = srt(*((t, t + 1, text) for t, text in enumerate(texts)))
    assert said(labelled, content) == ["I will go."] * 3


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        ("Room 2: a|Room 2: Note: b|Room 2: c", "a|Note: b|c"),
        ("Ann Lee: a|Dr. Bo van Dam (he/him): b|李明：c", "a|b|c"),
        ("ann's phone: a|Bo: b|ann's phone: c|cy: d", "a|b|c|d"),
        ("Bo: a|Bo: b|The plan is this: go", "a|b|The plan is this: go"),
        ("Ann: a|b|c|Bo: d|e|f|Ann: g|h|Bo: i|j", "a|b|c|d|e|f|g|h|i|j"),
        ("(Ann Lee)\na|(Bo)\nb|(Ann Lee)\nc", "a|b|c"),
        ("Speaker 1: a|b|c", "a|b|c"),
        ("Note: a|Warning: b|Step 2: c", None),
        ("She said: yes|He said: no|She said: why", None),
        ("We need three things: a|Here is the list: b", None),
        ("Paris: a fine city|We left at 10:30 sharp|so it goes", None),
        ("(laughs)\nYes|(laughs)\nNo|Well", None),
        ("Ann: a", None),
    ],
)
def test_names_go_and_colons_in_speech_stay(labelled, caplog, texts, expected):
    content = srt(*((t, t + 1, text) for t, text in enumerate(texts.split("|"))))
    assert "|".join(said(labelled, content)) == (expected or texts)
    assert ("names before its cues" in caplog.text) == bool(expected)


def words_only(text, step=0.3):
    words = [
        {"word": w, "start": i * step, "end": (i + 1) * step} for i, w in enumerate(text.split())
    ]
    return {"words": words}


def test_a_monologue_is_split_at_sentences(labelled):
    sentences = [
        "Dr. J. Lee came.",
        'She said "go!"',
        "It is 3.5 in the U.S. now.",
        "So did I.",
        "Why?",
    ]
    assert [s.strip() for s in said(labelled, words_only(" ".join(sentences)))] == sentences


def test_a_monologue_without_punctuation_is_split_too(labelled):
    text = " ".join(f"w{number}" for number in range(500))
    segments = labelled(words_only(text), "json", ONE)["segments"]
    assert "".join(segment["text"] for segment in segments) == text
    assert all(1 < s["end"] - s["start"] <= 7 and len(s["text"]) <= 84 for s in segments)


@pytest.mark.parametrize("format", ["srt", "vtt"])
def test_cues_are_in_order_and_end_after_they_start(labelled, tmp_path, format):
    spans = [(3, 2), (1, 1), (1.2, 1.2001), (5, 6)]
    output = labelled([{"start": a, "end": b, "text": "x"} for a, b in spans], format)
    (tmp_path / f"a.{format}").write_text(output)
    with av.open(str(tmp_path / f"a.{format}")) as container:
        cues = [(cue.pts, cue.duration) for cue in container.demux() if cue.size]
    assert cues == [(1000, 200), (1200, 500), (3000, 500), (5000, 1000)]
    assert re.findall(r"^00:00:0(\d)", output, re.M) == list("1135")


def test_a_split_leaves_no_tag_open(labelled):
    cue = "<i>One <c.red>two<00:02.000> three</c> four<00:10.000> five</i>"
    output = labelled(
        f"WEBVTT\n\n00:00.000 --> 00:11.000\n{cue}\n",
        "vtt",
        [Turn(0, 2, "A"), Turn(2, 9, "B"), Turn(9, 12, "A")],
    )
    assert re.findall("<v .>(.*)", output) == [
        "<i>One <c.red>two</c></i>",
        " <i><c.red>three</c> four</i>",
        " <i>five</i>",
    ]


def test_a_long_text_that_differs_from_its_words_is_cut_at_them():
    rng = random.Random(0)
    spoken = [f"w{rng.randrange(50)}" for _ in range(3000)]
    written = [" uh" * (rng.random() < 0.05) + f" {word.upper()}," for word in spoken]
    text, words = "".join(written), [Word(word, 0, 0) for word in spoken]
    places = offsets(text, words, list(range(len(words))))
    assert [text[place : place + 9].split()[0] for place in places] == [
        f"{w.upper()}," for w in spoken
    ]
