import random

import av
import pytest

from diarize.errors import DiarizeError
from diarize.transcripts.labelling import TurnIndex
from diarize.turns import Turn
from tests.transcripts.conftest import TURNS

SRT = """\
1
00:00:00,000 --> 00:00:02,500
<i>Héllo</i>, <unk> & co
42

2
00:00:02,500 --> 00:00:04,000
Fine.
"""


def timed(*words, key="word"):
    return [{key: word, "start": time, "end": time + 1} for time, word in enumerate(words)]


def test_whisper_is_split_at_the_change_and_keeps_its_fields(labelled):
    words = [word | {"probability": 0.5} for word in timed(" All", " well?", " Yes,", " thanks.")]
    segment = {"id": 0, "start": 0, "end": 4.5, "text": " All well? Yes, thanks.", "words": words}
    output = labelled({"language": "en", "segments": [segment | {"tokens": [1], "x": 7}]}, "json")
    assert output["language"] == "en"
    assert [segment.pop("words") for segment in output["segments"]] == [
        [word | {"speaker": "Ann"} for word in words[:2]],
        [word | {"speaker": "Bo"} for word in words[2:]],
    ]
    assert output["segments"] == [
        {"id": 0, "start": 0, "end": 2, "text": " All well?", "x": 7, "speaker": "Ann"},
        {"id": 1, "start": 2, "end": 4.5, "text": " Yes, thanks.", "x": 7, "speaker": "Bo"},
    ]


def test_whisperx_words_without_times_stay_with_their_sentence(labelled):
    words = [{"word": "3"}, *timed("cats", "in"), {"word": "2014."}, {"word": "5"}]
    words.append({"word": "dogs", "start": 3, "end": 4, "speaker": "old"})
    segment = {"start": 0, "end": 4, "text": "3 cats in 2014. 5 dogs", "words": words}
    document = {"segments": [segment], "word_segments": words}
    assert labelled(document, "txt") == "Ann: 3 cats in 2014.\n\nBo: 5 dogs\n"
    speakers = [word["speaker"] for word in labelled(document, "json")["word_segments"]]
    assert speakers == 4 * ["Ann"] + 2 * ["Bo"]


TEXT = 'All well? "Yes," thanks.'
BARE = timed("all", "well", "yes", "thanks")
WHOLE = {"start": 0, "end": 4, "text": TEXT}


@pytest.mark.parametrize(
    "document",
    [
        {"segments": [WHOLE], "words": BARE},
        {"text": TEXT, "words": BARE},
        [WHOLE | {"words": timed(*TEXT.split(), key="text")}],
        [WHOLE | {"words": timed("or", "wool", "yes", "tanks")}],
        {"segments": [{"start": 0, "end": 4, "words": timed(*TEXT.split())}]},
        {"chunks": [{"text": w, "timestamp": [t + 0.1, None]} for t, w in enumerate(TEXT.split())]},
        {
            "transcription": [
                {"text": word, "offsets": {"from": 1000 * t, "to": 1000 * t + 900}}
                for t, word in enumerate(TEXT.split())
            ]
        },
    ],
)
def test_the_relatives_of_whisper(labelled, document):
    assert labelled(document, "txt") == 'Ann: All well?\n\nBo: "Yes," thanks.\n'


@pytest.mark.parametrize("words", [("你", "好。", "再", "见"), ("你", "好", "再", "见")])
def test_a_script_without_spaces(labelled, words):
    document = [{"start": 0, "end": 4, "text": "你好。再见", "words": timed(*words)}]
    assert labelled(document, "txt") == "Ann: 你好。\n\nBo: 再见\n"


def test_srt_keeps_its_markup_in_srt_only(labelled):
    expected = SRT.replace("<i>H", "[Ann]: <i>H").replace("Fine", "[Bo]: Fine")
    assert labelled(SRT, "srt") == expected + "\n"
    assert labelled(SRT, "txt") == "Ann: Héllo, <unk> & co 42\n\nBo: Fine.\n"
    assert "<v Ann>Héllo, &lt;unk&gt; &amp; co\n42\n" in labelled(SRT, "vtt")


@pytest.mark.parametrize(
    "content",
    [
        SRT.replace("\n", "\r\n").encode("utf-16"),
        SRT.encode("utf-8-sig"),
        SRT.encode("cp1252"),
        SRT.replace("\n", " \t\n"),
        SRT.replace("\n", "\n\n"),
        SRT.replace("\n\n", "\n"),
        SRT.replace(",000", ".0").replace(" --> ", "\t-->").replace("00:00:", "0:"),
        SRT.replace("1\n", "").replace("\n\n2\n", "\n\n"),
        "# exported\n\n" + SRT.rstrip(),
    ],
    ids=range(9),
)
def test_srt_as_people_save_it(labelled, content):
    assert labelled(content, "srt") == labelled(SRT, "srt")


def test_webvtt_keeps_its_other_parts_and_splits_at_inline_times(labelled):
    head = "WEBVTT - talk\nKind: captions\n\nSTYLE\n::cue { color: red }\n\nintro\n"
    cue = "00:00.000 --> 00:04.000 align:start\n<v Old>R&amp;D<00:02.000><c> yes</c></v>\n"
    tail = "\nNOTE checked\n\n00:10.000 --> 00:11.000\nNOTE this\n"
    assert labelled(head + cue + tail, "vtt", [Turn(0, 2, "<A>"), *TURNS[1:]]) == (
        f"{head}00:00:00.000 --> 00:00:02.000 align:start\n<v &lt;A&gt;>R&amp;D\n\n"
        "00:00:02.000 --> 00:00:04.000 align:start\n<v Bo><c> yes</c>\n\nNOTE checked\n\n"
        "00:00:10.000 --> 00:00:11.000\n<v Ann>NOTE this\n"
    )
    assert labelled(head + cue + tail, "txt") == "Ann: R&D\n\nBo: yes\n\nAnn: NOTE this\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (SRT.replace("00:00:04,000", "00:0x:04"), "line 7"),
        (SRT.replace("02,500 --> 00", "02,500 00"), "line 7"),
        ("Title\n\n" + SRT, "line 1"),
        ("Just words.", "not a transcript"),
        ('{"text": "no times"}', 'no "segments"'),
        ('{"segments": [{"text": "a", "start": 0}]}', "segment 1 .* no 'end'"),
        ('{"segments": [{"text": "a", "start": "soon", "end": 1}]}', "'soon' is not a time"),
        ('{"segments": [7]}', "segment 1"),
        ('{"segments": [\n{]}', "line 2"),
    ],
    ids=range(9),
)
def test_malformed_transcripts_get_one_line(labelled, content, cause):
    with pytest.raises(DiarizeError, match=cause):
        labelled(content, "txt")


def random_turns(rng):
    starts = [rng.randrange(60) for _ in range(rng.randint(1, 12))]
    return [Turn(s, s + rng.choice([1, 2, 3, 20]), f"s{i}") for i, s in enumerate(starts)]


def test_the_speaker_is_the_one_that_a_full_search_finds():
    rng = random.Random(0)
    for _ in range(2000):
        turns, start = random_turns(rng), rng.randrange(-20, 360) / 4
        end = start + rng.randrange(12) / 4
        scores = {t.speaker: min(end, t.end) - max(start, t.start) for t in turns}
        previous = rng.choice(turns).speaker
        found = TurnIndex(turns).speaker(start, end, previous)
        assert scores[found] == max(scores.values())
        assert found == previous or scores[previous] < scores[found] or scores[found] <= 0


@pytest.mark.parametrize("seed", range(40))
def test_no_word_is_lost_or_altered_in_any_format(labelled, tmp_path, seed):
    rng = random.Random(seed)
    vocabulary = ["a", "Zoë,", "7", "-->", "<unk>", "R&D", "&amp;", "end.", "NOTE", '"x"', "한글"]
    segments, time = [], 0.0
    for _ in range(rng.randint(1, 8)):
        start, words = time, []
        for _ in range(rng.randint(1, 9)):
            times = {"start": time, "end": (time := time + rng.randrange(1, 12) / 4)}
            words.append({"word": rng.choice(vocabulary)} | (times if rng.random() < 0.8 else {}))
        text = " " + " ".join(word["word"] for word in words)
        segments.append({"start": start, "end": time, "text": text, "words": words})
    document, turns = {"segments": segments}, random_turns(rng)
    text = "".join(segment["text"] for segment in segments)
    pieces = labelled(document, "json", turns)["segments"]
    assert "".join(piece["text"] for piece in pieces) == text
    assert [word["word"] for piece in pieces for word in piece["words"]] == text.split()
    for piece in pieces:
        assert {word["speaker"] for word in piece["words"]} == {piece["speaker"]}
        assert piece["text"].split() == [word["word"] for word in piece["words"]]
    for format in ("srt", "vtt"):
        output = labelled(document, format, turns)
        again = labelled(output, "txt", [Turn(0, 1, "[s]")]).split()
        assert again == ["[s]:", *text.split()]
        (tmp_path / f"a.{format}").write_text(output, encoding="utf-8")
        with av.open(str(tmp_path / f"a.{format}")) as container:  # FFmpeg's own parsers
            cues = [packet for packet in container.demux() if packet.size]
            assert [(cue.pts / 1000, (cue.pts + cue.duration) / 1000) for cue in cues] == [
                (piece["start"], piece["end"]) for piece in pieces
            ]
