"""Documents in scripts without spaces, from the right, in several languages, and for scoring."""

import json
import re
import zipfile
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

import pytest

from diarize import text_breaks
from diarize.diarization import Diarization
from diarize.recognised import Gap, Passage, Recognised, TimedWord
from diarize.transcription import Transcription
from diarize.transcripts.documents import FORMATS
from diarize.turns import Turn
from tests import needs
from tests.commands import diarize

# Model-written sentences, with a bar wherever the text may break.
WORDS = {
    "zh": "今天|我们|讨论|学校|教育|问题",
    "ja": "明日|は|大学|で|コンピューター|会議",
    "th": "อากาศ|ดี|มาก|เรา|ไป|โรงเรียน",
    "lo": "ຂ້ອຍ|ມັກ|ຮຽນ|ພາສາ|ລາວ",
    "km": "ខ្ញុំ|ចូលចិត្ត|រៀន",
    "my": "ကျွန်တော်|မြန်မာ|စာ|လေ့လာ",
}


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def label(segments, turns, *options, **fields):
    Path("talk.json").write_text(json.dumps({"segments": segments, **fields}))
    Path("turns.txt").write_text("".join(f"{a}\t{b}\t{name}\n" for a, b, name in turns))
    ran = diarize("label", "talk.json", "turns.txt", "-q", *options)
    assert ran.status == 0, ran.err
    return ran.out


def by_letter(text):
    words = [
        {
            "word": letter,
            "start": n / 10,
            "end": (n + 1) / 10,
            "probability": 0.9 - 0.8 * (n % 7 == 1),
        }
        for n, letter in enumerate(text)
    ]
    return {"start": 0, "end": len(text) / 10, "text": text, "words": words}


def cuts_of(parts):
    return {len("".join(parts[:count])) for count in range(len(parts) + 1)}


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("language", WORDS)
def test_no_line_cue_or_turn_ends_inside_a_word(language, timed):
    words = WORDS[language].split("|") * 9
    segment = by_letter("".join(words)) | ({} if timed else {"words": []})
    turns = [(0, 0.1, "A"), (0.1, 2.15, "B"), (2.15, 60, "A")]
    lines = re.findall(r"^(?:\[.\]: )?(\D+?)$", label([segment], turns, "--format", "srt"), re.M)
    lines = [line.strip() for line in lines if line.strip()]
    assert "".join(lines) == segment["text"] and cuts_of(lines) <= cuts_of(words)
    assert len(lines) > 2 and max(map(text_breaks.width, lines)) <= 42

    marked = label([segment], turns, "--format", "txt", "--mark-doubts")
    parts = re.split(r"[AB]: |\(|\?\)|\n", marked)
    assert "".join(parts) == segment["text"] and cuts_of(parts) <= cuts_of(words)


def test_thai_keeps_its_spaces_between_phrases_and_gains_none():
    said = [
        {"start": n, "end": n + 1, "text": t} for n, t in enumerate(["อากาศดี", "มาก", " เราไป"])
    ]
    assert label(said, [(0, 3, "A")], "--format", "txt") == "A: อากาศดีมาก เราไป\n"


@pytest.mark.parametrize("end", "។။؟۔।。")
def test_a_sentence_ends_alike_for_segments_and_subtitles(end):
    assert text_breaks.ends_sentence(f"word{end}” ") and not text_breaks.ends_sentence(" Dr.")
    text = f"{'some words ' * 3}stop{end} {'and then more ' * 5}"
    cues = label([{"start": 0, "end": 9, "text": text}], [(0, 9, "A")], "--format", "vtt")
    assert f"stop{end}\n\n" in cues


def part(name, path="talk.docx"):
    needs.module("docx")
    return zipfile.ZipFile(path).read(f"word/{name}.xml").decode()


@pytest.mark.parametrize(
    ("text", "language", "from_the_right"),
    [
        ("Teams لا يفتح على جهازي", None, True),
        ("Microsoft Teams Rooms معطل", "ar", True),
        ("شكرا is how they say thanks", "en", False),
        ("All of this is English", "ar", False),
    ],
)
def test_word_runs_the_way_of_the_language_not_of_the_first_word(text, language, from_the_right):
    needs.module("docx")
    label(
        [{"start": 0, "end": 2, "text": text}], [(0, 2, "A")], "-o", "talk.docx", language=language
    )
    assert ("<w:bidi/>" in part("document")) == from_the_right
    _, _, *runs = needs.module("docx").Document("talk.docx").paragraphs[1].runs
    assert "".join(run.text for run in runs) == text
    assert all(bool(run.font.rtl) != run.text.isascii() for run in runs)
    assert ('w:bidi="ar"' in part("styles")) == (language == "ar")


def passage(start, text, language):
    words = [
        TimedWord(word, start + n, start + n + 1, 0.9) for n, word in enumerate(text.split("|"))
    ]
    return Passage(None, tuple(words), language)


TALK = Diarization(
    "our talk",
    20,
    (Turn(0, 6, "Dr Ada", 1), Turn(6, 14, "B", 1)),
    recognised=Recognised(
        "model",
        "en",
        (
            passage(0, " Good| morning| all.", "en"),
            passage(3, "大家|好。", "zh"),
            passage(6, " שלום.", "he"),
        ),
        (Gap(None, 9, 14, "he"),),
    ),
)


@pytest.mark.parametrize("format", FORMATS)
def test_every_document_marks_the_inaudible(format):
    needs.module("docx"), needs.module("pympi")
    Transcription(TALK).write("talk.out", format, mark_doubts=True)
    if format == "docx":
        text = needs.module("docx").Document("talk.out").paragraphs[-1].text
    else:
        text = Path("talk.out").read_text("utf-8")
    assert "[inaudible]" in text and len(Transcription(TALK).words) == 6


def test_documents_tag_each_language_also_by_way_of_the_json():
    needs.module("docx"), needs.module("pympi")
    Transcription(TALK).write("talk.json")
    segments = json.loads(Path("talk.json").read_text("utf-8"))["segments"]
    assert [(s["language"], len(s["words"])) for s in segments] == [
        ("en", 3),
        ("zh", 2),
        ("he", 1),
        ("he", 0),
    ]
    for suffix in ("docx", "eaf", "vtt", "csv"):
        assert diarize("label", "talk.json", "-o", f"talk.{suffix}").status == 0
    assert re.search(r'w:eastAsia="zh-CN"/></w:rPr><w:t[^>]*> 大家好。<', part("document"))
    assert re.search(
        r'<w:rtl/><w:lang w:val="he" w:bidi="he"/></w:rPr><w:t[^>]*>שלום', part("document")
    )
    assert "<v Dr Ada><lang zh>大家好。</lang>" in Path("talk.vtt").read_text("utf-8")
    assert "B,שלום.,he" in Path("talk.csv").read_text("utf-8")
    elan = ElementTree.parse("talk.eaf")
    assert [tier.get("LANG_REF") for tier in elan.iter("TIER")] == ["en", "he"]
    assert [one.get("LANG_REF") for one in elan.iter("ALIGNABLE_ANNOTATION")] == [
        None,
        "zh",
        None,
        None,
    ]
    assert {one.get("LANG_ID") for one in elan.iter("LANGUAGE")} == {"en", "zh", "he"}


def test_elan_escapes_the_relative_address_of_the_media():
    name = "día #1, 100%.wav"
    Transcription(TALK, Path(name)).write("talk.eaf")
    (media,) = needs.module("pympi").Eaf("talk.eaf").media_descriptors
    address = media["RELATIVE_MEDIA_URL"]
    assert unquote(address) == f"./{name}" and media["MEDIA_URL"].endswith(address[1:])


def test_stm_and_seglst_are_written_for_scorers_and_read_back():
    said = [(4, 6, "<unk> to\nall."), (0, 2, "Good morning."), (2, 3, "  ")]
    segments = [{"start": a, "end": b, "text": text} for a, b, text in said]
    for name in ("hyp.stm", "hyp.seglst", "hyp.seglst.json"):
        label(segments, [(0, 3, "Dr Ada"), (4, 6, "B")], "-o", name, "--mark-doubts")
        assert diarize("label", name, "--format", "txt").out.endswith("\nB: <unk> to all.\n")
    assert Path("hyp.stm").read_text().splitlines() == [
        "talk 1 Dr_Ada 0.000 2.000 Good morning.",
        "talk 1 B 4.000 6.000 <o> <unk> to all.",
    ]
    assert json.loads(Path("hyp.seglst.json").read_text())[0] == {
        "session_id": "talk",
        "speaker": "Dr Ada",
        "start_time": 0,
        "end_time": 2,
        "words": "Good morning.",
    }
