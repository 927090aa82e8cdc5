"""`diarize transcribe` against its targets, and beside faster-whisper alone with the same model.

From scripts/: python -m benchmarks.transcribing PART

lost        speech with neither words nor a mark, and speech that is marked, on the cases and calls
languages   speech in its own language: on two-language cases, on English, and on Sarawak Malay
speakers    words with the wrong speaker, and how many are marked, on real recordings
words       word error on synthesised voices in noise; needs `pip install piper-tts jiwer`
calls       the time on real calls, as whole processes
silence     the time on a call that is half silence
music       words found in music, in everyday noise and in silence
scored      whether meeteval reads our STM and SegLST; needs `pip install meeteval simplejson`
memory      peak memory on ten minutes and on two hours
conversion  tokens beside the original under Transformers; needs `pip install transformers torch`
"""

import argparse
import itertools
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import soxr

import diarize
from benchmarks.run import ROOT, Cost, measure
from diarize.assignment import best_sparse_pairs
from diarize.audio import EXTENSIONS, RATE, open_audio
from diarize.formats import rttm
from diarize.recognition import conversion, models, ranges
from diarize.transcription import Transcription
from diarize.transcripts.labelling import TurnIndex
from diarize.transcripts.uncertainty import LOW_SPEAKER_CONFIDENCE, LOW_WORD_PROBABILITY
from diarize.turns import Turn

SHARED = ROOT.parent / "shared"
CALLS = sorted((SHARED / "corpus/calls").glob("*.flac"))
VOICES = ("john", "ljspeech")
NOISES = ("blanket-rain-0", "arabic-washing_machine-0", "blanket-train-0", "street-hum-0")
# Its own defaults, but for the word times that speakers need, the beam and the number of threads.
ALONE = """
import json, sys, soundfile, faster_whisper
folder, audio, out, beam, jobs = sys.argv[1:]
model = faster_whisper.WhisperModel(folder, "cpu", compute_type="int8", cpu_threads=int(jobs))
samples, _ = soundfile.read(audio, dtype="float32")
segments, _ = model.transcribe(samples, beam_size=int(beam), word_timestamps=True)
segments = [{"words": [vars(word) for word in segment.words]} for segment in segments]
json.dump({"segments": segments}, open(out, "w"))
"""

Words = list[dict[str, Any]]


@dataclass(frozen=True)
class TranscriptionBench:
    model: str
    jobs: int
    beam: int
    folder: Path
    seconds: float | None  # of each recording, where the whole would take too long

    def transcribed(self, audio: Path) -> Transcription:
        """In this process. With --keep, a second run recognises nothing again."""
        os.environ["DIARIZE_CACHE"] = str(self.folder / "cache")
        uem = [(0, self.seconds)] if self.seconds else None
        options = {"beam_size": self.beam, "jobs": self.jobs, "uem": uem}
        return diarize.transcribe(audio, model=self.model, **options)

    def reference(self, audio: Path) -> list[Turn]:
        (turns,) = rttm.read_turns(audio.with_suffix(".rttm")).values()
        end = self.seconds or np.inf
        return [Turn(t.start, min(t.end, end), t.speaker) for t in turns if t.start < end]

    def cases(self, *names: str) -> list[Path]:
        """Simulated: they are spliced from real voices."""
        if not (self.folder / "cases").exists():
            make = [sys.executable, SHARED / "cases/0.3/make.py", self.folder / "cases"]
            subprocess.run(make, check=True)
        return [self.folder / f"cases/{name}.flac" for name in names]

    def ours(self, audio: Path) -> tuple[Words, Cost]:
        out, cache = self.folder / f"{audio.stem}.ours.json", self.folder / f"{audio.stem}.cache"
        shutil.rmtree(cache, ignore_errors=True)
        command = ["env", f"DIARIZE_CACHE={cache}", sys.executable, "-m", "diarize"]
        command += ["transcribe", str(audio), "--model", self.model, "-j", str(self.jobs)]
        cost = measure([*command, "--beam-size", str(self.beam), "-q", "-o", out])
        return _words(out), cost

    def alone(self, audio: Path) -> tuple[Words, Cost]:
        out, folder = self.folder / f"{audio.stem}.alone.json", models.install(self.model).folder
        command = [sys.executable, "-c", ALONE, folder, audio, out]
        cost = measure([*command, str(self.beam), str(self.jobs)])
        return _words(out), cost

    def save(self, name: str, blocks: Iterable[np.ndarray]) -> Path:
        """At Whisper's rate, so that neither program has to resample."""
        with soundfile.SoundFile(self.folder / f"{name}.wav", "w", RATE, 1, "PCM_16") as file:
            for block in blocks:
                file.write(block.clip(-1, 1))
        return self.folder / f"{name}.wav"


def _words(path: Path) -> Words:
    return [word for one in json.loads(path.read_bytes())["segments"] for word in one["words"]]


def sound(path: Path) -> np.ndarray:
    with open_audio(path) as recording:
        return np.concatenate(list(recording.blocks()))


def corpus(name: str) -> list[Path]:
    return sorted(
        path for path in (SHARED / "corpus" / name).iterdir() if path.suffix in EXTENSIONS
    )


def milliseconds(spans: Iterable[Any]) -> list[ranges.Range]:
    return ranges.union((round(1000 * one.start), round(1000 * one.end)) for one in spans)


def times(ours: Cost, alone: Cost) -> str:
    cpu = [cost.seconds * cost.cores for cost in (ours, alone)]
    return (
        f"CPU {cpu[0]:.1f} s against {cpu[1]:.1f} s ({cpu[0] / cpu[1]:.2f}), "
        f"wall {ours.seconds:.0f} s against {alone.seconds:.0f} s"
    )


def calls(bench: TranscriptionBench) -> None:
    for call in CALLS:
        audio = bench.save(
            call.stem, [sound(call)[: bench.seconds and round(bench.seconds * RATE)]]
        )
        print(f"{call.stem}: {times(bench.ours(audio)[1], bench.alone(audio)[1])}", flush=True)


def lost(bench: TranscriptionBench) -> None:
    """Speech is the reference's. The targets are no gap of 3 s, and at most 2% marked."""
    marked = whole = 0
    for audio in (*bench.cases("mixed", "intro", "chinese", "quiet", "plain"), *CALLS):
        found, speech = bench.transcribed(audio), milliseconds(bench.reference(audio))
        marks = milliseconds(segment for segment in found.segments if segment.inaudible)
        written = ranges.union(marks + milliseconds(found.words))
        between = ranges.difference([(0, speech[-1][1])], written)
        start, end = max(between, key=lambda gap: ranges.length(ranges.within(speech, *gap)))
        marked += (own := ranges.length(ranges.intersection(marks, speech)))
        whole += ranges.length(speech)
        longest = ranges.length(ranges.within(speech, start, end)) / 1000
        print(
            f"{audio.stem}: gap of {longest:.1f} s at {start // 1000}, {own / 1000:.1f} s marked",
            flush=True,
        )
    print(f"{marked / whole:.1%} of {whole / 1000:.0f} s of speech is marked")


def languages(bench: TranscriptionBench, corpora: list[str]) -> None:
    """The targets are 90% on the cases, 99% on English, and no change within Sarawak Malay."""
    for audio in bench.cases("mixed", "intro") if "cases" in corpora else ():
        turns, segments = bench.reference(audio), bench.transcribed(audio).segments
        right = 0
        for code in ("en", "de"):  # the German is VoxLingua107's clips
            own = milliseconds(t for t in turns if t.speaker.startswith("clip") == (code == "de"))
            said = milliseconds(s for s in segments if s.language == code and not s.inaudible)
            wrong = milliseconds(s for s in segments if s.language != code or s.inaudible)
            right += ranges.length(
                ranges.difference(ranges.intersection(own, _bridged(said)), wrong)
            )
        print(
            f"{audio.stem}: {right / ranges.length(milliseconds(turns)):.1%} in its own language",
            flush=True,
        )
    for name in (name for name in corpora if name != "cases"):
        seconds: Counter[str | None] = Counter()
        changes = 0
        for audio in corpus(name):
            segments = bench.transcribed(audio).segments
            changes += sum(a.language != b.language for a, b in itertools.pairwise(segments))
            for segment in segments:
                seconds[segment.language] += round(1000 * (segment.end - segment.start))
        shares = ", ".join(f"{code} {n / seconds.total():.1%}" for code, n in seconds.most_common())
        print(f"{name}: {shares} of {seconds.total() / 1000:.0f} s; {changes} changes", flush=True)


def _bridged(spans: list[ranges.Range]) -> list[ranges.Range]:
    """With the pauses of under 3 s between sentences, which a reference counts as speech."""
    return ranges.union(
        [*spans, *((a[1], b[0]) for a, b in itertools.pairwise(spans) if b[0] - a[1] < 3000)]
    )


def speakers(bench: TranscriptionBench) -> None:
    """The targets are at most 2.5% wrong, half of those marked, and at most 8% of all marked."""
    everything = []
    for name in ("real", "talk", "calls"):
        own = [
            row for a in corpus(name) for row in judged(bench.transcribed(a), bench.reference(a))
        ]
        everything += own
        print(f"{name}: {_shares(own)}", flush=True)
    print(f"all: {_shares(everything)}")


def judged(found: Transcription, reference: list[Turn]) -> list[tuple[bool, bool]]:
    """Whether each word's speaker is wrong, and whether it is marked as doubtful.

    Right is anyone whom the reference has speaking at the word's middle, or else whoever has most
    of the word or is nearest. Names are paired one to one.
    """
    index, words = TurnIndex(reference), found.words
    true = [
        index.speaking((w.start + w.end) / 2) or {index.speaker(w.start, w.end, None)}
        for w in words
    ]
    ours, theirs = sorted({w.speaker for w in words}), sorted({t.speaker for t in reference})
    counts = Counter(
        (ours.index(word.speaker), theirs.index(name))
        for word, names in zip(words, true, strict=True)
        for name in names
    )
    paired = {ours[a]: theirs[b] for a, b in best_sparse_pairs(counts)} if counts else {}
    return [
        (paired.get(word.speaker) not in names, word.speaker_probability < LOW_SPEAKER_CONFIDENCE)
        for word, names in zip(words, true, strict=True)
    ]


def _shares(rows: list[tuple[bool, bool]]) -> str:
    wrong, marked = np.array(rows).T
    return (
        f"{wrong.sum()} of {len(rows)} words wrong ({wrong.mean():.1%}), "
        f"{(wrong & marked).sum()} of those marked; {marked.mean():.1%} of all marked"
    )


def silence(bench: TranscriptionBench) -> None:
    """Two minutes of a call, with twenty seconds of faint hiss after every twenty."""
    rng, parts = np.random.default_rng(0), sound(CALLS[0])[: 120 * RATE].reshape(6, -1)
    audio = bench.save("half", (np.append(p, rng.normal(0, 3e-4, len(p))) for p in parts))
    print(times(bench.ours(audio)[1], bench.alone(audio)[1]))


def synthesised(lines: list[str]) -> Iterator[np.ndarray]:
    from huggingface_hub import hf_hub_download
    from piper import PiperVoice, SynthesisConfig

    voices = []
    for name in VOICES:
        stem = f"en/en_US/{name}/medium/en_US-{name}-medium.onnx"
        files = (hf_hub_download("rhasspy/piper-voices", stem + end) for end in ("", ".json"))
        voices.append(PiperVoice.load(*files))
    rng, steady = np.random.default_rng(0), SynthesisConfig(noise_scale=0, noise_w_scale=0)
    for number, line in enumerate(lines):
        for sentence in voices[number % 2].synthesize(line, steady):
            yield 0.4 * soxr.resample(sentence.audio_float_array, sentence.sample_rate, RATE)
            yield np.zeros(RATE // 4)
        yield np.zeros(round(rng.uniform(0, 1.5) * RATE))


def words(bench: TranscriptionBench) -> None:
    """Also how many of the wrong words are marked as doubtful, and how many marked are wrong."""
    import jiwer

    def plain(text: str) -> list[str]:
        return re.findall(r"[\w']+", text.lower().replace("colour", "color"))

    text = Path(__file__).with_name("interview.txt").read_text("utf-8")
    clean = bench.folder / "interview.wav"
    speech = sound(
        clean if clean.exists() else bench.save("interview", synthesised(text.split("\n")))
    )
    noises = [sound(SHARED / f"background/{name}.ogg") for name in NOISES]
    noise = np.resize(np.concatenate([one / one.std() for one in noises]), len(speech))
    level = speech[speech != 0].std()
    for ratio in (20, 10, 5):
        audio = bench.save(f"interview_{ratio}", [speech + noise * level * 10 ** (-ratio / 20)])
        print(f"{len(plain(text))} words in {len(speech) / RATE:.0f} s, {ratio} dB over the noise")
        runs = {"ours": bench.ours(audio), "alone": bench.alone(audio)}
        for name, (found, cost) in runs.items():
            said = [(one, word["probability"]) for word in found for one in plain(word["word"])]
            scored = jiwer.process_words(" ".join(plain(text)), " ".join(one for one, _ in said))
            wrong = np.zeros(len(said), bool)
            for chunk in scored.alignments[0]:
                wrong[chunk.hyp_start_idx : chunk.hyp_end_idx] = chunk.type != "equal"
            marked = np.array([probability < LOW_WORD_PROBABILITY for _, probability in said])
            print(
                f"  {name:5} word error {scored.wer:.1%}, CPU {cost.seconds * cost.cores:.1f} s; "
                f"{wrong.sum()} wrong, {marked.sum()} marked, {(wrong & marked).sum()} both",
                flush=True,
            )


def scored(bench: TranscriptionBench) -> None:
    """One transcript in both formats, with a word changed in the reference."""
    import meeteval

    found = bench.transcribed(ROOT / "examples/meeting.ogg")
    found.write(reference := bench.folder / "reference.stm")
    reference.write_text(reference.read_text().replace(" morning", " evening", 1))
    for name in ("words.stm", "words.seglst", "words.seglst.json"):
        found.write(bench.folder / name)
        (rate,) = meeteval.wer.tcpwer(reference, bench.folder / name, collar=1).values()
        print(f"{name}: tcpWER finds {rate.errors} error in {rate.length} words")
        if rate.errors != 1:
            raise SystemExit(1)


def music(bench: TranscriptionBench) -> None:
    voiceless = [
        path
        for path in sorted(SHARED.glob("background/*-0.ogg"))
        if not re.search("coffee|city", path.name)
    ]
    sounds = {
        "music": np.concatenate([sound(path) for path in sorted(SHARED.glob("noise/*.ogg"))]),
        "noise": np.concatenate([sound(path)[: 12 * RATE] for path in voiceless]),
        "silence": np.zeros(RATE),
    }
    for name, samples in sounds.items():
        found = bench.transcribed(bench.save(name, [np.resize(samples, 300 * RATE)]))
        print(f"{name}: {len(found.words)} words", found.text.strip(), flush=True)


def memory(bench: TranscriptionBench, share: float) -> None:
    """The calls over and over for ``share`` of each minute, and fresh noise under all of it."""
    talk, rng = np.concatenate([sound(call) for call in CALLS]), np.random.default_rng(0)
    size, level = round(share * 60 * RATE), 0.03 * talk.std()

    def minute(number: int) -> np.ndarray:
        part = talk.take(np.arange(number * size, (number + 1) * size), mode="wrap")
        return np.pad(part, (0, 60 * RATE - size)) + rng.normal(0, level, 60 * RATE)

    for minutes in (10, 120):
        found, cost = bench.ours(bench.save("long", map(minute, range(minutes))))
        print(
            f"{minutes} min, {share:.0%} of it calls: {len(found)} words, {cost.megabytes:.0f} MB, "
            f"CPU {cost.seconds * cost.cores:.0f} s",
            flush=True,
        )


def converted(bench: TranscriptionBench) -> None:
    """Greedy tokens in float32, from the same features and prompt, with the same suppression."""
    import ctranslate2
    import torch
    from huggingface_hub import snapshot_download
    from transformers import WhisperFeatureExtractor, WhisperForConditionalGeneration

    source = Path(snapshot_download(bench.model, allow_patterns=["*.json", "*.safetensors"]))
    (target := bench.folder / "float32").mkdir(exist_ok=True)
    conversion.convert(source, target, bench.model, "float32")
    ours = ctranslate2.models.Whisper(str(target), compute_type="float32", intra_threads=bench.jobs)
    original = WhisperForConditionalGeneration.from_pretrained(
        source, dtype=torch.float32, use_kernels=False
    )
    extract = WhisperFeatureExtractor.from_pretrained(source)
    prompt = ["<|startoftranscript|>", "<|en|>", "<|transcribe|>", "<|notimestamps|>"]
    for path in (ROOT / "examples/meeting.ogg", *CALLS):
        features = extract(sound(path)[: 30 * RATE], sampling_rate=RATE, return_tensors="np")
        features = np.ascontiguousarray(features.input_features)
        (found,) = ours.generate(
            ctranslate2.StorageView.from_array(features), [prompt], beam_size=1
        )
        (wanted,) = original.generate(torch.from_numpy(features), language="en", task="transcribe")
        expected = [t for t in wanted.tolist() if t < original.config.eos_token_id]
        same = found.sequences_ids[0] == expected
        print(f"{path.stem}: {len(expected)} tokens, {'the same' if same else 'DIFFERENT'}")
        if not same:
            raise SystemExit(1)


def main() -> None:
    parts = {
        "lost": lost,
        "calls": calls,
        "speakers": speakers,
        "silence": silence,
        "words": words,
        "music": music,
        "scored": scored,
    }
    parts["conversion"] = converted
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("part", choices=[*parts, "languages", "memory"])
    parser.add_argument("--model", default="openai/whisper-base")
    parser.add_argument("--seconds", type=float, help="use only the start of each recording")
    parser.add_argument("--corpus", action="append", help="for languages: only this one")
    parser.add_argument("--jobs", type=int, default=1, help="threads, for both")
    parser.add_argument("--beam", type=int, default=1, help="for both")
    parser.add_argument("--speech", type=float, default=1, help="for memory: the share of speech")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="for the audio and the words")
    given = parser.parse_args()
    name = models.full_name(given.model)
    models.install(name, print, sys.stderr.isatty())
    with tempfile.TemporaryDirectory() as scratch:
        bench = TranscriptionBench(
            name, given.jobs, given.beam, (given.keep or Path(scratch)).resolve(), given.seconds
        )
        bench.folder.mkdir(exist_ok=True)
        if given.part == "memory":
            memory(bench, given.speech)
        elif given.part == "languages":
            languages(bench, given.corpus or ["cases", "calls", "real", "replayed", "talk"])
        else:
            parts[given.part](bench)


if __name__ == "__main__":
    main()
