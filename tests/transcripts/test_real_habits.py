"""What real recognisers and caption services write."""

import csv
import io
import json
import random
import re

import av
import pytest

from diarize.errors import DiarizeError
from diarize.formats import rttm
from diarize.transcripts.markup import clock
from diarize.turns import Turn
from tests import needs

ONE = [Turn(0, 999, "A")]
BENGALI = "আজ আমরা আগামী বছরের বাজেট নিয়ে আলোচনা করব"


def srt(*cues):
    return "".join(
        f"{number}\n{clock(start, ',')} --> {clock(end, ',')}\n{text}\n\n"
        for number, (start, end, text) in enumerate(cues, 1)
    )


def said(labelled, content):
    return [segment["text"] for segment in labelled(content, "json", ONE)["segments"]]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("rolling.vtt", "A: shall we begin now|B: yes please go ahead|A: first the budget"),
        ("open_end.json", "A: Hello.|B: Thanks.|A: Now to the first item"),
        ("empty_segments.json", "A: Hello, how are you?|B: Up 3.5 percent."),
        ("split_tokens.json", f"A: {BENGALI}"),
        ("labelled.srt", "A: Good morning.|B: [laughs] Morning."),
        ("time_in_text.srt", "A: 10:30:00.000 was logged"),
    ],
)
def test_the_shared_cases_and_their_outputs_labelled_again(labelled, caplog, name, expected):
    (turns,) = rttm.read_turns(needs.shared("cases/turns.rttm")).values()
    content = needs.shared(f"cases/{name}").read_bytes()
    expected = expected.replace("|", "\n\n") + "\n"
    assert labelled(content, "txt", turns) == expected
    others = [Turn(turn.start, turn.end, f"[Old] <b> {turn.speaker}") for turn in turns]
    for format in ("json", "srt", "vtt", "csv"):
        assert labelled(labelled(content, format, others), "txt", turns) == expected
        assert "Old" not in str(labelled(labelled(content, format, others), format, turns))
    assert caplog.text == ""


@pytest.mark.parametrize(("rows", "holds"), [(2, True), (2, False), (3, False)])
@pytest.mark.parametrize("seed", range(10))
def test_rolling_captions_give_what_was_said(labelled, rows, holds, seed):
    rng = random.Random(seed)
    lines = ["so", "we", "begin", *rng.choices(["no", "no", "no way", "yes", "42"], k=12)]
    cues = []
    for time, line in enumerate(lines):
        shown = lines[max(0, time + 1 - rows) : time + 1] if time else [" ", line]
        cues.append((time, time + 1 - holds / 100, "\n".join(shown)))
        cues += [(time + 0.99, time + 1, line + "\n ")] * holds
    assert said(labelled, srt(*cues)) == lines


@pytest.mark.parametrize(
    "texts",
    [
        ["No.", "No.", "No."],
        ["la la\nla la"] * 4,
        ["Ready?\nGo.", "Go.\nI said so."],
        ["a\nb", "b\nc", "d\ne", "e\nf", "g\nh", "i\nj"],
    ],
)
def test_what_was_said_twice_stays_twice(labelled, texts):
    assert said(labelled, srt(*((t, t + 1, text) for t, text in enumerate(texts)))) == texts


def test_cues_that_highlight_each_word_do_not_roll(labelled):
    cues = [(0, 1, "<u>a</u> b\nc"), (1, 1.02, "a b\nc"), (1.02, 2, "a <u>b</u>\nc")]
    assert said(labelled, srt(*cues)) == ["a b\nc"]


def test_a_missing_end_is_the_next_start_or_the_end_of_the_speech(labelled):
    times = [[0, None], [1, 1.5], [None, None]]
    output = labelled({"chunks": [{"timestamp": t, "text": "a", "x": 1} for t in times]}, "json")
    expected = [[0, 1], [1, 1.5], [1.5, 4]]  # not 12, which is after a long silence
    assert [[s["start"], s["end"]] for s in output["segments"]] == expected
    assert output["chunks"][2] == {"timestamp": [1.5, 4], "text": "a", "x": 1, "speaker": "Bo"}


@pytest.mark.parametrize(
    "text",
    [
        "10:30:00.000 was logged",
        "At\n10:30:00,000 sharp",
        "7\n10:30 --> 11:00 is free",
        "a --> 1:2",
        "2\n10:30:00.000 x",
    ],
)
def test_speech_may_look_like_times(labelled, text):
    content = srt((0, 1, text), (1, 2, "Fine."))
    assert said(labelled, content) == [text, "Fine."]
    assert said(labelled, "WEBVTT\n\n" + content.replace(",000 -", ".000 -")) == [text, "Fine."]


def test_only_speakers_are_taken_for_speakers(labelled):
    texts = ["[Music]: la", "[laughs] so [sic]: no", "Note: this", "[Ann]: [SPEAKER_01]: Hi"]
    assert said(labelled, srt(*((0, 1, text) for text in texts[:3]))) == texts[:3]
    assert said(labelled, srt((0, 1, texts[1]), (0, 1, texts[3]))) == [texts[1], "Hi"]
    piled = srt((0, 1, "<i>[SPEAKER_01]: a</i>\nSPEAKER_00: b"))
    assert labelled(piled, "srt") == srt((0, 1, "[Ann]: <i>a</i>\nb"))
    whisperx = "WEBVTT\n\n00:00.000 --> 00:01.000\n[SPEAKER_01]: Hi\n"
    assert labelled(whisperx, "vtt").endswith("\n<v Ann>Hi\n")
    document = {"segments": [], "speaker_embeddings": {"SPEAKER_01": [0.5]}}
    assert labelled(document, "json") == {"segments": []}


def token(text, start, end):
    offsets = {"from": start, "to": end}
    stamps = {key: clock(time / 1000, ",") for key, time in offsets.items()}
    return {"text": text, "timestamps": stamps, "offsets": offsets, "p": 0.5}


def test_whisper_cpp_keeps_its_fields_and_is_split_between_words(labelled):
    tokens = [
        *(token("[_BEG_]", 0, 0), token(" Good", 0, 900), token(" mor", 900, 1950)),
        *(token("ning", 1950, 2200), token(".", 2200, 3900), token(" Hi", 3000, 4000)),
        token("[_TT_200]", 4000, 4000),
    ]
    whole = token(" Good morning. Hi", 0, 4000) | {"tokens": tokens}
    output = labelled({"model": {"type": "base"}, "transcription": [whole]}, "json")
    assert output["model"] == {"type": "base"}
    assert output["transcription"] == [
        token(" Good morning.", 0, 2200) | {"tokens": tokens[:5], "speaker": "Ann"},
        token(" Hi", 3000, 4000) | {"tokens": tokens[5:], "speaker": "Bo"},
    ]
    assert [word["word"] for word in output["segments"][0]["words"]] == [" Good", " morning."]
    assert labelled(output, "json") == output
    moved = labelled({"transcription": [whole]}, "json", shift=10)["transcription"][0]
    assert moved["tokens"][1] == token(" Good", 10000, 10900)


@pytest.mark.parametrize("size", [1, 2, 4, 5])
def test_characters_split_between_tokens_or_segments_are_mended(labelled, size):
    pieces = []
    for start, text in ((0, "你好。"), (2000, "再见")):
        data = text.encode()
        pieces += [
            token(data[i : i + size].decode("utf-8", "surrogateescape"), start + i, start + i + 99)
            for i in range(0, len(data), size)
        ]
    for entries in (pieces, [token("你好。再见", 0, 4000) | {"tokens": pieces}]):
        text = json.dumps({"transcription": entries}, ensure_ascii=False)
        content = text.encode("utf-8", "surrogateescape")
        assert labelled(content, "txt") == "Ann: 你好。\n\nBo: 再见\n"
    written = labelled(content, "json")["transcription"]
    assert ["".join(t["text"] for t in entry["tokens"]) for entry in written] == ["你好。", "再见"]


def test_token_times_outside_their_segment_are_not_believed(labelled):
    whole = token(" a b", 10000, 12000) | {"tokens": [token(" a", 0, 900), token(" b", 3000, 4000)]}
    assert labelled({"transcription": [whole]}, "txt") == "Ann: a b\n"


@pytest.mark.parametrize(
    ("texts", "joined"),
    [
        (["今日は\n晴れ。", " そうですね"], "今日は晴れ。そうですね"),
        (["我们用Python,", "很好"], "我们用Python,很好"),
        (["안녕하세요", "반갑습니다"], "안녕하세요 반갑습니다"),
        (["He said", "你好", "to me"], "He said 你好 to me"),
    ],
)
def test_segments_are_joined_as_their_script_is(labelled, texts, joined):
    assert labelled(srt(*((0, 1, text) for text in texts)), "txt") == f"Ann: {joined}\n"


@pytest.mark.parametrize("name", ["<b>Al</b>", "a --> b", "{\\an8}Al", "<font color=red>"])
def test_a_name_stays_text_in_srt_for_ffmpeg(labelled, tmp_path, name):
    output = labelled([{"start": 0, "end": 1, "text": "<i> is a tag"}], "srt", [Turn(0, 1, name)])
    assert output.count("-->") == 1
    (tmp_path / "a.srt").write_text(output, encoding="utf-8")
    with av.open(str(tmp_path / "a.srt")) as container:
        (cue,) = [cue for packet in container.demux() if packet.size for cue in packet.decode()]
    shown = re.sub("\u2060", "", cue.ass.decode()).split(",", 8)[-1]
    assert shown.replace("\\", "") == f"[{name}]: <i> is a tag".replace("\\", "")


def test_csv_is_inert_and_reads_back(labelled):
    document = [{"start": 0, "end": 1.5, "text": ' =1+1, "é"\nmore'}]
    output = labelled(document, "csv", [Turn(0, 2, "@Al")])
    assert list(csv.reader(io.StringIO(output.removeprefix("\ufeff")))) == [
        ["start", "end", "speaker", "text"],
        ["0.000", "1.500", "'@Al", '\'=1+1, "é" more'],
    ]
    assert labelled(output, "txt") == 'Ann: =1+1, "é" more\n'


def test_the_tables_of_whisper_are_in_milliseconds(labelled):
    expected = 'Ann: "Hi\n\nBo: Yes\n'
    assert labelled('start\tend\ttext\n0\t2000\t"Hi\n2000\t4000\tYes\n', "txt") == expected
    assert labelled('start;end;text\n0;2;"""Hi"\n2;4;Yes\n', "txt") == expected
    with pytest.raises(DiarizeError, match=r"line 2: the end 'x'"):
        labelled("start,end,text\n0,x,Hi\n", "txt")
