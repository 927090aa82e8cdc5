"""``diarize transcribe`` with the real whisper-tiny, on the synthetic example."""

import importlib.util
import json
import re
import shlex
import weakref
from pathlib import Path

import numpy as np
import pytest
import soundfile

import diarize as api
from diarize.audio import RATE
from diarize.cli import label
from diarize.recognition import chunking, preset
from diarize.transcripts import documents, layouts
from diarize.transcripts.labelling import TurnIndex
from tests import commands, needs
from tests.commands import WHISPER, clip, diarize, true_turns

HOST = "good morning today we must decide what to plant along the north wall of the garden"
GARDENER = "that wall gets very little sun so i would choose ferns and a climbing hydrangea"


@pytest.fixture
def encoded_chunks(tmp_path, monkeypatch):
    """The seconds of each piece that reaches Whisper."""
    commands.needs_whisper()
    from diarize.recognition.whisper import Whisper

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DIARIZE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(preset, "can_run_neural", lambda: False)  # as on any machine
    clip(tmp_path / "talk.wav", 0, 12.4)
    lengths, encode = [], Whisper.encode

    def counted(self, samples, *levelled):
        lengths.append(len(samples) / RATE)
        return encode(self, samples, *levelled)

    monkeypatch.setattr(Whisper, "encode", counted)
    return lengths


def transcribe(line, stdin=b""):
    ran = diarize("transcribe", "--model", "tiny", "-j", 1, *shlex.split(line), stdin=stdin)
    assert ran.status == 0, ran.err
    return ran


def share(text, said):
    """Of the words that were said, those in the text."""
    found = set(re.findall(r"\w+", text.lower()))
    return np.mean([word in found for word in said.split()])


def paragraphs(path):
    return [one.text for one in needs.module("docx").Document(path).paragraphs]


def example(start, end):
    return soundfile.read(needs.ROOT / "examples/meeting.ogg")[0][
        int(start * RATE) : int(end * RATE)
    ]


def test_one_command_gives_a_document_and_nothing_is_recognised_twice(encoded_chunks):
    ran = transcribe("talk.wav -o talk.docx --num-speakers 2 --report talk.html")
    title, host, gardener = paragraphs("talk.docx")
    assert title == "talk" and "language en" in ran.err and "the default preset" in ran.err
    assert host.startswith("[00:00:01] SPEAKER_00: Good morning") and share(host, HOST) > 0.85
    assert gardener.startswith("[00:00:07] SPEAKER_01: ") and share(gardener, GARDENER) > 0.7
    page = Path("talk.html").read_text("utf-8")
    assert (
        "diarize transcribe talk.wav --num-speakers 2 --model tiny" in page and " morning" in page
    )
    assert len(encoded_chunks) == 1

    Path("hints.txt").write_text("2 5 Ada\n8 11 Bo\n")
    transcribe("talk.wav -o talk.json --hints hints.txt --rename Bo=Cy --language EN-gb")
    segments = json.loads(Path("talk.json").read_text())["segments"]
    words, truth = [w for s in segments for w in s["words"]], TurnIndex(true_turns(0, 12.4))
    names = {"host": "Ada", "gardener": "Cy"}
    for word in words:
        assert word["speaker"] == names[truth.speaker(word["start"], word["end"], None)]
        assert truth.distance(word["start"], word["end"]) < 0.2
    piped = transcribe("- --num-speakers 1 --rename Nobody=X", Path("talk.wav").read_bytes())
    assert piped.out == f"SPEAKER_00:{''.join(word['word'] for word in words)}\n"
    assert "no speaker is called Nobody" in piped.err

    assert share(transcribe("talk.wav --set speech.padding=0.2").out, HOST) > 0.85

    found = api.transcribe("talk.wav", model=WHISPER, num_speakers=2).renamed({"SPEAKER_00": "Al"})
    assert [word.text for word in found.words] == [word["word"] for word in words]
    assert (found.language, found.speakers) == ("en", ["Al", "SPEAKER_01"])
    found.write("talk.eaf")
    elan = needs.module("pympi").Eaf("talk.eaf")
    assert list(elan.get_tier_names()) == found.speakers
    assert elan.media_descriptors[0]["RELATIVE_MEDIA_URL"] == "./talk.wav"
    assert len(encoded_chunks) == 1
    assert diarize("label", "talk.json").out == Path("talk.json").read_text()


def test_a_stopped_run_goes_on_to_the_same_words(encoded_chunks, monkeypatch):
    from diarize.recognition.whisper import Whisper

    clip(Path("long.wav"), 0, 42)
    whole = transcribe("long.wav --format json --no-cache -j 2").out
    assert len(encoded_chunks) == 2 and not Path("cache").exists()
    with monkeypatch.context() as patch:
        encode = Whisper.encode
        patch.setattr(
            Whisper, "encode", lambda *a: encode(*a) if len(encoded_chunks) < 3 else 1 / 0
        )
        assert diarize("transcribe", "long.wav", "--model", "tiny", "-j", 1).status == 1
    assert transcribe("long.wav --format json").out == whole
    assert sorted(encoded_chunks[2:]) == sorted(encoded_chunks[:2])


def test_whisper_gets_only_speech_and_times_are_the_files(encoded_chunks):
    hiss = np.random.default_rng(0).normal(0, 0.001, 40 * RATE)
    found = api.transcribe(hiss, RATE, model=WHISPER)
    assert (found.words, found.text, found.language, encoded_chunks) == ((), "", None, [])
    found.write("empty.docx")
    assert paragraphs("empty.docx") == ["audio"]

    sound = np.concatenate([example(7, 12.4), hiss, example(0, 7), hiss])
    found = api.transcribe(sound, RATE, model=WHISPER, uem=[(20, 90)])
    assert len(encoded_chunks) == 1 and encoded_chunks[0] < 7.5
    assert share(found.text, HOST) > 0.85 and "sun" not in found.text
    assert found.words[0].start == pytest.approx(45.4 + true_turns(0, 7)[0].start, abs=0.3)


def test_both_sides_of_an_overlap_keep_their_words(encoded_chunks):
    call = np.random.default_rng(0).normal(0, 0.0005, (9 * RATE, 2))
    call[: 7 * RATE, 0] += example(0, 7)
    call[3 * RATE : int(8.4 * RATE), 1] += example(7, 12.4)
    soundfile.write("call.wav", call, RATE)
    transcribe("call.wav -o call.json --num-speakers 2 --language en")
    segments = json.loads(Path("call.json").read_text())["segments"]
    for channel, speaker, said in ((1, "SPEAKER_00", HOST), (2, "SPEAKER_01", GARDENER)):
        own = [segment for segment in segments if segment["speaker"] == speaker]
        assert {segment["channel"] for segment in own} == {channel}
        assert share("".join(segment["text"] for segment in own), said) > 0.7


def test_terms_change_the_spelling_and_too_many_get_a_notice(encoded_chunks):
    assert "Northwall" not in transcribe("talk.wav").out
    Path("terms.txt").write_text("\n".join(f"Xq{number}" for number in range(300)))
    assert "Northwall" in transcribe("talk.wav --terms 'Northwall, hydrangea'").out
    assert "room for only the first" in transcribe("talk.wav --terms-file terms.txt").err


def test_a_loop_or_an_early_stop_is_decoded_again(encoded_chunks, monkeypatch):
    from diarize.recognition.whisper import Whisper

    generate = Whisper.generate
    for fault in (lambda tokens: tokens[:3] * 70, lambda tokens: tokens[:18]):

        def faulty(self, encoded, *rest, fault=fault):
            found = generate(self, encoded, *rest)
            return found._replace(tokens=fault(found.tokens)) if len(encoded_chunks) == 1 else found

        encoded_chunks.clear()
        monkeypatch.setattr(Whisper, "generate", faulty)
        text = transcribe("talk.wav --no-cache --language en").out
        assert text.count("morning") == 1 and share(text, f"{HOST} {GARDENER}") > 0.75
        assert len(encoded_chunks) == 2 and max(encoded_chunks) <= chunking.WINDOW / RATE


def test_a_loaded_model_serves_two_languages_in_one_chunk(encoded_chunks):
    from diarize import pipeline
    from diarize.progress import reporting_to
    from diarize.recognition import models
    from diarize.settings.options import Options
    from diarize.settings.recognition import Recognition
    from diarize.settings.sections import load_settings

    german = soundfile.read(needs.shared("voices/wide/voxlingua/0209.ogg"))[0][: 8 * RATE]
    sound = np.concatenate([example(0, 7), german])
    wanted = models.prepared(Recognition(WHISPER), print, False)
    options, shares = Options(load_settings(), recognition=wanted, jobs=1), []
    with reporting_to(lambda *report: shares.append(report)):
        result = pipeline.run([sound], options, RATE)
    english, *rest = result.recognised.passages
    assert (english.language, {passage.language for passage in rest}) == ("en", {"de"})
    assert share("".join(word.text for word in english.words), HOST) > 0.85
    assert english.words[-1].end < 7 < rest[0].words[0].start + 0.3
    assert shares[-1] == ("recognising", 1)


def test_neural_finds_the_speakers_unless_the_user_chose(encoded_chunks, monkeypatch):
    commands.needs_models()
    monkeypatch.setattr(preset, "can_run_neural", lambda: True)
    ran = transcribe("talk.wav --format json")
    assert "the neural preset" in ran.err and json.loads(ran.out)["options"] == ["-c", "neural"]
    found = api.transcribe("talk.wav", model=WHISPER).diarization
    assert (found.options, found.settings["front_end"]) == (("-c", "neural"), "neural")

    choose = preset.for_transcribing
    assert [choose("paper", ()), choose(None, ["seed=1"]), choose({}, ())] == ["paper", None, {}]
    assert choose(None, (), on_workers=lambda: False) is None
    monkeypatch.setenv("DIARIZE_CONFIG", "default")
    assert choose(None, ()) is None


def test_cuda_without_a_gpu_is_one_line_before_the_work(encoded_chunks, monkeypatch):
    monkeypatch.setattr(needs.module("ctranslate2"), "get_cuda_device_count", lambda: 0)
    ran = diarize("transcribe", "talk.wav", "--model", "maker/absent", "--device", "cuda")
    assert (ran.status, ran.err.count("\n")) == (2, 1) and "no CUDA GPU" in ran.err


def test_a_batch_resumes_and_spares_a_corrected_document(encoded_chunks):
    Path("in").mkdir()
    Path("talk.wav").rename("in/a.wav")
    Path("in/bad.wav").write_text("no sound")
    ran = diarize("transcribe", "in", "-o", "out", "--format", "docx", "--model", "tiny")
    assert ran.status == 1 and "bad.wav" in ran.err
    Path("in/bad.wav").unlink()
    written = Path("out/a.docx").read_bytes()
    assert transcribe("in -o out --format docx").computed == []
    assert Path("out/a.docx").read_bytes() == written
    assert transcribe("in -o out --format srt --report out --rename SPEAKER_00=Al").computed == []
    assert "[Al]: Good morning" in Path("out/a.srt").read_text() and Path("out/a.html").exists()

    Path("out/a.docx").write_bytes(written + b"corrected")
    ran = diarize("transcribe", "in", "-o", "out", "--format", "docx", "--model", "tiny")
    assert ran.status == 1 and "would be overwritten" in ran.err
    assert Path("out/a.docx").read_bytes().endswith(b"corrected")


def test_a_cluster_does_the_work(encoded_chunks):
    cluster = needs.module("distributed").LocalCluster
    with cluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as one:
        assert share(transcribe(f"talk.wav --scheduler {one.scheduler_address}").out, HOST) > 0.85


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("gone.wav", 1, "no such file"),
        ("talk.wav -o talk.pdf", 2, ".docx"),
        ("talk.wav --format docx", 2, "give -o"),
        ("talk.wav -o talk.srt --layout f4", 2, ".docx and .txt"),
        ("talk.wav talk.wav -o talk.docx", 2, "--format docx"),
        ("talk.wav -o gone/talk.docx", 1, "does not exist"),
        ("talk.wav --language German", 2, "such as en"),
        ("talk.wav --language xx", 2, " en "),
        ("talk.wav --language en,xx", 2, "--language xx"),
        ("talk.wav --rename Ada", 2, "OLD=NEW"),
        ("talk.wav --terms-file gone.txt", 1, "no such file"),
        ("talk.wav --alternatives 2", 2, "give -o"),
    ],
)
def test_failures_are_one_line_and_come_before_the_work(encoded_chunks, line, status, cause):
    ran = diarize("transcribe", "--model", "tiny", *line.split())
    assert (ran.status, ran.out, ran.err.count("\n"), encoded_chunks) == (status, "", 1, [])
    assert cause in ran.err


def test_without_the_extra_one_line_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    ran = diarize("transcribe", "talk.wav")
    assert (ran.status, ran.err.count("\n")) == (1, 1) and "pip install '.[transcribe]'" in ran.err


def test_the_commands_offer_every_format_and_layout():
    assert (label.FORMATS, label.LAYOUTS) == (documents.FORMATS, layouts.LAYOUTS)


def test_the_observations_are_freed_before_whisper_is_loaded(encoded_chunks, monkeypatch):
    from diarize.frontend import extraction
    from diarize.recognition.whisper import Whisper

    extract, made, alive = extraction.extract, [], []

    def watched(*arguments):
        found = extract(*arguments)
        made.append(weakref.ref(found.observations))
        return found

    def load(*_):
        alive.extend(reference() is not None for reference in made)
        raise InterruptedError

    monkeypatch.setattr(extraction, "extract", watched)
    monkeypatch.setattr(Whisper, "__init__", load)
    with pytest.raises(InterruptedError):
        api.transcribe("talk.wav", model=WHISPER)
    assert alive == [False]
