"""The JSON of speech services, and the units of times."""

import json

import pytest

from diarize.errors import DiarizeError, SettingsError
from diarize.turns import Turn

TURNS = [Turn(0, 2, "Ann"), Turn(2, 6, "Bo"), Turn(900, 9000, "Cy")]
WORDS = [("All", 0.5, 1), ("well?", 1, 1.75), ("Yes,", 2.25, 3), ("thanks.", 3, 4), ("Go.", 4, 5)]
CUES = [(0.5, 1.75, "Ann", "All well?"), (2.25, 4, "Bo", "Yes, thanks."), (4, 5, "Bo", "Go.")]
TEXT = " ".join(word for word, *_ in WORDS)


def bare(word):
    return word.rstrip("?,.")


def listed(text, start, end, time=lambda seconds: seconds):
    return [{text: word, start: time(a), end: time(b), "speaker": "Old"} for word, a, b in WORDS]


def ms(seconds):
    return round(1000 * seconds)


def items(time):
    for word, a, b in WORDS:
        times = {"start_time": time(a), "end_time": time(b), "speaker_label": "Old"}
        yield {"type": "word", "alternatives": [{"content": bare(word)}]} | times
        if word != bare(word):
            yield {"type": "punctuation", "alternatives": [{"content": word[-1]}]}


def elements():
    for word, a, b in WORDS:
        yield {"type": "text", "value": bare(word), "ts": a, "end_ts": b}
        yield from ({"type": "punct", "value": mark} for mark in word[len(bare(word)) :] + " ")


def ticks(start, end):
    return {"offsetInTicks": start * 1e7, "durationInTicks": (end - start) * 1e7}


def best(words):
    return {"alternatives": [{"transcript": TEXT, "words": words}]}


PUNCTUATED = [w | {"word": "x"} for w in listed("punctuated_word", "start", "end")]
SPOKEN = {"display": TEXT, "words": [{"word": bare(w).lower()} | ticks(a, b) for w, a, b in WORDS]}
DOCUMENTS = {
    "assemblyai": {"id": "a", "audio_duration": 9, "words": listed("text", "start", "end", ms)},
    "deepgram": {"results": {"channels": [best(PUNCTUATED)]}},
    "amazon": {"results": {"transcripts": [{"transcript": TEXT}], "items": list(items(str))}},
    "speechmatics": {"results": list(items(float))},
    "rev": {"monologues": [{"speaker": "Old", "elements": list(elements())}]},
    "google": {"results": [best(listed("word", "startTime", "endTime", "{}s".format))]},
    "azure": {"recognizedPhrases": [ticks(0.5, 5) | {"nBest": [SPOKEN]}]},
    "openai": {
        "text": TEXT,
        "words": [w | {"word": bare(w["word"])} for w in listed("word", "start", "end")],
    },
    "nested": {"data": {"tokens": listed("content", "start_ms", "end_ms", ms)}},
    "like assemblyai": {"id": 1, "audio_duration": 9, "words": listed("text", "start", "end")},
    "list": listed("word", "start", "end"),
    "durations": [{"text": text, "start": a, "duration": b - a} for a, b, _, text in CUES],
    "clock": {"segments": [{"text": t, "start": f"0:{a}", "end": f"0:{b}"} for a, b, _, t in CUES]},
    "lines": "\n".join(json.dumps({"start": a, "end": b, "text": t}) for a, b, _, t in CUES),
}


def cues(output):
    return [(s["start"], s["end"], s["speaker"], s["text"].strip()) for s in output["segments"]]


@pytest.mark.parametrize("name", DOCUMENTS)
def test_each_gives_sentences_in_seconds_and_reads_back(labelled, caplog, name):
    output = labelled(DOCUMENTS[name], "json", TURNS)
    assert cues(output) == CUES
    assert "Old" not in str(output)
    assert labelled(output, "json", TURNS) == output
    later = [Turn(turn.start + 10, turn.end + 10, turn.speaker) for turn in TURNS]
    assert cues(labelled(DOCUMENTS[name], "json", later, shift=10))[0] == (
        10.5,
        11.75,
        *CUES[0][2:],
    )
    assert caplog.text == ""


def test_two_channels_keep_their_sentences(labelled):
    def channel(at, *words):
        return best([{"word": w, "start": at + i, "end": at + i + 1} for i, w in enumerate(words)])

    document = {"results": {"channels": [channel(0.5, "c", "d."), channel(0, "a", "b.")]}}
    assert labelled(document, "txt", [Turn(0, 9, "A")]) == "A: a b. c d.\n"


@pytest.mark.parametrize(
    "document",
    [
        {"results": {"channels": [{"alternatives": [{"transcript": "a"}]}]}},
        {"results": {"transcripts": [], "items": [7]}},
        {"id": "a", "audio_duration": 1, "text": "a"},
        {"data": [{"text": "a", "start": "soon", "end": 1}]},
    ],
)
def test_a_faulty_one_gets_one_line(labelled, document):
    with pytest.raises(DiarizeError, match="malformed"):
        labelled(document, "txt")


IN_MS = [{"start": ms(a), "end": ms(b), "text": text} for a, b, _, text in CUES]


@pytest.mark.parametrize(
    ("content", "first", "unit"),
    [
        ("start,end,text\n0,2,All well?\n2,200,Yes.\n900,905,Go.\n", (0, 2), "seconds"),
        ("start\tend\ttext\n0\t2\tAll well?\n2\t200\tYes.\n900\t905\tGo.\n", (0, 2), "seconds"),
        ("start,end,text\n500,1750,All well?\n2250,4000,Yes.\n", (0.5, 1.75), "milliseconds"),
        ({"segments": IN_MS}, (0.5, 1.75), "milliseconds"),
        ({"words": listed("text", "start", "end", ms)}, (0.5, 1.75), "milliseconds"),
        ({"utterances": IN_MS}, (0.5, 1.75), "milliseconds"),
    ],
)
def test_a_unit_from_the_fit_gets_a_notice(labelled, caplog, content, first, unit):
    turns = [*TURNS[:2], Turn(900, 905, "Cy")]
    assert cues(labelled(content, "json", turns))[0][:2] == first
    assert f"read as {unit}" in caplog.text


def test_where_both_units_fit_the_user_is_asked(labelled, caplog):
    table = "start,end,text\n1000,1900,Hello.\n"
    with pytest.raises(SettingsError, match="--time-unit s or --time-unit ms"):
        labelled(table, "txt", TURNS)
    assert labelled(table, "txt", TURNS, unit="s") == "Cy: Hello.\n"
    assert labelled(table, "txt", TURNS, unit="ms") == "Ann: Hello.\n"
    assert labelled(table.replace("start", "start_ms"), "txt", TURNS) == "Ann: Hello.\n"
    assert caplog.text == ""


def test_seconds_stay_seconds_beside_the_turns_of_an_excerpt(labelled, caplog):
    table = "start,end,text\n0.5,2,All well?\n100,104,Yes.\n600,1200.5,Go.\n"
    assert cues(labelled(table, "json", TURNS[:1]))[-1][:2] == (600, 1200.5)
    assert caplog.text == ""
