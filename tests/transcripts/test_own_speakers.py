"""Each service's transcript, with a diarization and with only the speakers that it states."""

import json
from pathlib import Path

import pytest

from diarize import transcripts
from diarize.formats import diarizations, rttm
from diarize.turns import Turn
from tests.commands import diarize

WORDS = [("Is", 0.5, 1, 0), ("it?", 1, 1.75, 0), ("Not", 3, 3.5, 1), ("yet.", 3.5, 4.25, 1)]
LINES = [("Is it?", 0.5, 1.75, 0), ("Not yet.", 3, 4.25, 1)]
NAMES = "Ada L", "Bo"


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("d.rttm").write_text(rttm.dumps("t", [Turn(0, 2.5, "X"), Turn(2.75, 6, "Y")]))


def label(content, *arguments, format="txt"):
    Path("t").write_text(content if isinstance(content, str) else json.dumps(content), "utf-8")
    return diarize("label", "t", *arguments, "--format", format)


def each(layout, between="\n\n"):
    return between.join(layout.format(text=t, a=a, b=b, who=NAMES[n]) for t, a, b, n in LINES)


def google(words, text="", tag=None, times=("startTime", "endTime"), **result):
    listed = [
        {"word": w, times[0]: f"{a}s", times[1]: f"{b}s"} | (tag(n) if tag else {})
        for w, a, b, n in words
    ]
    return {"alternatives": [{"transcript": text, "words": listed}]} | result


def tags(n):
    return {"speakerTag": n + 1}


def elevenlabs(words, **more):
    entries = []
    for w, a, b, n in words:
        if entries:
            entries.append(entries[-1] | {"text": " ", "type": "spacing", "end": a})
        said = {"text": w, "start": a, "end": b, "type": "word", "logprob": -2.0 * (w == "yet.")}
        entries.append(said | {"speaker_id": f"speaker_{n}"})
    return {"language_code": "eng", "words": entries} | more


def ibm(words, final=True):
    best = {"transcript": "x", "timestamps": [[w, a, b] for w, a, b, _ in words]}
    return {"result_index": 0, "results": [{"final": final, "alternatives": [best]}]}


def marks_apart(word, mark):
    for w, a, b, n in WORDS:
        yield word(w.rstrip("?."), a, b, n)
        yield from [mark(w[-1], b, n)] if w[-1] in "?." else []


def item(kind, text, **more):
    return {"type": kind, "alternatives": [{"content": text, "confidence": "0.9"} | more]}


def seglst(session="t", lines=LINES):
    return [
        {"session_id": session, "speaker": NAMES[n], "start_time": a, "end_time": f"{b}"}
        | {"words": text}
        for text, a, b, n in lines
    ]


IBM_LABELS = {"speaker_labels": [{"from": a, "to": b, "speaker": n} for _, a, b, n in WORDS]}
UNTAGGED = [google(WORDS[:2], "Is it?", lambda _: {"speaker_tag": 0}), google(WORDS[2:], "Not")]
VERSION_2 = google(WORDS, "x", lambda n: {"speakerLabel": NAMES[n]}, ("startOffset", "endOffset"))
FROM_0, FROM_1 = ("0", "1"), ("1", "2")
FILES = {
    "google, all again with a text": (
        {"results": [google(WORDS[:2], "Is it?"), google(WORDS, " Not yet.", tags)]},
        FROM_1,
    ),
    "google, all again": (
        {"response": {"results": [{"alternatives": [{}]}, *UNTAGGED, google(WORDS, "", tags)]}},
        FROM_1,
    ),
    "google, growing": (
        {"results": [google(WORDS[:count], "x", tags) for count in (1, 2, 4)]},
        FROM_1,
    ),
    "google 2": (
        {"results": {"a.wav": {"inlineResult": {"transcript": {"results": [VERSION_2]}}}}},
        NAMES,
    ),
    "elevenlabs": (elevenlabs(WORDS), ("speaker_0", "speaker_1")),
    "elevenlabs, bare": ({"words": elevenlabs(WORDS)["words"]}, ("speaker_0", "speaker_1")),
    "elevenlabs, channels": (
        {
            "transcripts": [
                elevenlabs(WORDS[2:]),
                elevenlabs(WORDS[:2], speaker_names={"speaker_0": "Ada"}),
            ]
        },
        ("Ada", "speaker_1"),
    ),
    "spaces as words": (
        {
            "segments": [
                {"text": text, "start_time": a, "end_time": b, "speaker": {"name": NAMES[n]}}
                | {"words": [{"text": w, "start_time": a, "end_time": b} for w in (" ", text)]}
                for text, a, b, n in LINES
            ]
        },
        NAMES,
    ),
    "ibm": (ibm(WORDS) | IBM_LABELS, FROM_0),
    "ibm, job": ({"id": "j", "results": [ibm(WORDS) | IBM_LABELS]}, FROM_0),
    "ibm, stream": ([ibm(WORDS[:1], False), ibm(WORDS[:2]), ibm(WORDS[2:]), IBM_LABELS], FROM_0),
    "speechmatics 1": (
        {
            "speakers": [{"name": f"F{n}", "time": f"{a}"} for _, a, _, n in LINES],
            "words": list(
                marks_apart(
                    lambda w, a, b, _: {"name": w, "time": f"{a}", "duration": f"{b - a}"},
                    lambda mark, b, _: {"name": mark, "time": f"{b}", "duration": "0"},
                )
            ),
        },
        ("F0", "F1"),
    ),
    "speechmatics 2": (
        {
            "results": [
                {"type": "speaker_change", "start_time": 0, "end_time": 0},
                *marks_apart(
                    lambda w, a, b, n: (
                        item("word", w, speaker=f"S{n}") | {"start_time": a, "end_time": b}
                    ),
                    lambda mark, _, n: item("punctuation", mark, speaker=f"S{n}"),
                ),
            ]
        },
        ("S0", "S1"),
    ),
    "amazon": (
        {
            "results": {
                "transcripts": [],
                "speaker_labels": {
                    "segments": [
                        {"speaker_label": f"spk_{n}", "items": [{"start_time": f"{a}"}]}
                        for _, a, _, n in WORDS
                    ]
                },
                "items": list(
                    marks_apart(
                        lambda w, a, b, _: (
                            item("pronunciation", w) | {"start_time": f"{a}", "end_time": f"{b}"}
                        ),
                        lambda mark, *_: item("punctuation", mark),
                    )
                ),
            }
        },
        ("spk_0", "spk_1"),
    ),
    "assemblyai": (
        {
            "id": "j",
            "audio_duration": 5,
            "words": [
                {"text": w, "start": int(1000 * a), "end": int(1000 * b), "speaker": "AB"[n]}
                for w, a, b, n in WORDS
            ],
        },
        "AB",
    ),
    "deepgram, channels": (
        {
            "results": {
                "channels": [
                    {"alternatives": [{"words": [{"word": t, "start": a, "end": b, "speaker": 0}]}]}
                    for t, a, b, _ in LINES
                ]
            }
        },
        ("0 on channel 1", "0 on channel 2"),
    ),
    "rev": (
        {
            "monologues": [
                {"speaker": n, "elements": [{"type": "text", "value": t, "ts": a, "end_ts": b}]}
                for t, a, b, n in LINES
            ]
        },
        FROM_0,
    ),
    "azure": (
        {
            "recognizedPhrases": [
                {"offsetInTicks": a * 1e7, "durationInTicks": (b - a) * 1e7, "speaker": n + 1}
                | {"nBest": [{"display": text}]}
                for text, a, b, n in LINES
            ]
        },
        FROM_1,
    ),
    "seglst": (seglst(), NAMES),
    "seglst, sessions": (seglst("other", [("No.", 0, 9, 1)]) + seglst(), NAMES),
    "stm": (each("t 1 {who:.2} {a:.2f} {b} <o,f0,male> {text}", "\n"), ("Ad", "Bo")),
    "teams": (each("0:0:{a:.1f} --> 0:0:{b}\n{who}\n{text}", "\n"), NAMES),
    "teams, padded": (each("00:00:{a:06.3f} --> 00:00:{b:06.3f}\n{who}\n{text}"), NAMES),
    "teams, vtt": ("WEBVTT\n\n" + each("0:0:{a} --> 0:0:{b}\n<v {who}>{text}</v>"), NAMES),
    "zoom": ("WEBVTT\n\n" + each("00:{a:06.3f} --> 00:{b:06.3f}\n{who}: {text}"), NAMES),
    "our srt": (each("1\n00:00:{a:06.3f} --> 00:00:{b:06.3f}\n[{who}]: {text}"), NAMES),
    "otter": (each("{who}  0:{a:02.0f}  \n{text}") + "\n\nTranscribed by https://otter.ai", NAMES),
    "one space": (each("{who} 0:{a:02.0f}\n{text}"), NAMES),
    "rev, text": (each("{who} (00:{a:02.0f}):\n{text}"), NAMES),
    "word": (each("00:00:{a:02.0f} {who}\n{text}"), NAMES),
    "one line": (each("[00:00:{a:02.0f}] {who}: {text}"), NAMES),
}


@pytest.mark.parametrize("name", FILES)
def test_turns_replace_the_speakers_and_without_turns_they_stay(name):
    content, (first, second) = FILES[name]
    assert label(content, "d.rttm").out == "X: Is it?\n\nY: Not yet.\n"
    own = label(content)
    assert (own.out, own.err) == (f"{first}: Is it?\n\n{second}: Not yet.\n", "")
    assert label(label(content, format="json").out).out == own.out


def test_google_keeps_what_two_channels_both_say():
    results = [google(WORDS[:2], "Is it?", channelTag=tag) for tag in (1, 2)]
    assert label({"results": results}, "d.rttm").out == "X: Is it? Is it?\n"


def test_elevenlabs_states_its_doubts_as_logarithms():
    assert "Not (yet?)." in label(elevenlabs(WORDS), "--mark-doubts").out


def test_speechmatics_without_diarization_has_no_speakers():
    word = item("word", "So", speaker="UU") | {"start_time": 0, "end_time": 1}
    assert "has no speakers" in label({"results": [word]}).err


def test_teams_counts_milliseconds_and_takes_any_name():
    text = "0:0:0.0 --> 0:0:1.250\nada's phone\nSo.\n0:0:2.90 --> 0:1:4.480\nLi, Bo\nYes."
    assert label(text, format="csv").out.splitlines()[1:] == [
        "0.000,1.250,ada's phone,So.",
        '2.090,64.480,"Li, Bo",Yes.',
    ]
    assert "are replaced: ada's phone, Li, Bo" in label(text, "d.rttm").err


def test_teams_may_have_a_title_and_a_name_with_no_speech():
    ran = label("Call\n" + FILES["teams"][0] + "\n0:0:5.0 --> 0:0:5.5\nAda L")
    assert ran.out == "Ada L: Is it?\n\nBo: Not yet.\n" and "title: 'Call'" in ran.err


@pytest.mark.parametrize(
    ("times", "first", "second"),
    [
        ("00:00:0{}.000", "And so we", "And so we"),
        ("00:00:0{}.000", "今天很好", "没有问题"),
        ("0:0:{}.0", "and so we", "but it was"),
    ],
)
def test_a_first_line_of_speech_is_no_name(times, first, second):
    cues = ((1, first), (3, second))
    text = "\n\n".join(f"{times.format(at)} --> {times.format(at + 1)}\n{x}\nok" for at, x in cues)
    assert label(text, "d.rttm").out == f"X: {first} ok\n\nY: {second} ok\n"


def test_a_stamped_line_needs_no_name():
    assert label("[00:00] Note: it is.\n[00:03] No.", "d.rttm").out == "X: Note: it is.\n\nY: No.\n"


def test_paragraphs_keep_speech_that_ends_in_a_time_and_name_their_title():
    ran = label("Weekly call\n\nAda  0:00\nSo.\nWe meet at 3:30\n\n0:02\nAgain.\n\nBo  0:03\nYes.")
    assert ran.out == "Ada: So. We meet at 3:30 Again.\n\nBo: Yes.\n"
    assert "'Weekly call'" in ran.err and "1 of 3 segments name no speaker" in ran.err
    assert "line 3: its time 0:01 is before" in label("Ada  0:05\nSo.\nBo  0:01\nYes.").err


def test_two_voices_in_a_cue_stay_two():
    text = "WEBVTT\n\n00:00.000 --> 00:02.000\n<v R&amp;D>Is it?</v>\n<v.loud Bo>No.\n"
    assert label(text).out == "R&D: Is it?\n\nBo: No.\n"


def test_a_session_is_chosen_and_never_mixed_with_another():
    both = seglst("mon") + seglst("tue", [("No.", 0, 9, 1)])
    assert label(both, "--uri", "tue").out == "Bo: No.\n"
    assert "only mon, tue; give the id with --uri" in label(both).err
    assert diarizations.read_turns("t")["tue"] == [Turn(0, 9, "Bo")]


def test_a_shift_moves_the_stated_turns_too():
    Path("t").write_text(FILES["otter"][0])
    _, turns = transcripts.read_with_speakers("t", shift=10)
    assert [(turn.start, turn.speaker) for turn in turns] == [(10, "Ada L"), (13, "Bo")]


@pytest.mark.parametrize(
    "content",
    [
        [*seglst(), {"session_id": "t"}],
        {"results": [{"alternatives": [{"timestamps": [["a", 1]]}]}]},
        {"words": [{"name": "a", "time": "soon", "duration": 1}]},
        {"results": {file: {"transcript": {"results": [VERSION_2]}} for file in "ab"}},
    ],
)
def test_a_faulty_one_gets_one_line(content):
    ran = label(content, "d.rttm")
    assert (ran.status, ran.err.count("\n")) == (1, 1) and "malformed" in ran.err
