"""`diarize transcribe` beside faster-whisper alone, with one model, as whole processes.

From scripts/: python -m benchmarks.transcribing PART

calls       the time on real calls
speakers    the share of their words with the right speaker
silence     the time on a call that is half silence
words       word error on synthesised voices in noise; needs `pip install piper-tts jiwer`
music       words found in five minutes of music, of everyday noise and of silence
memory      peak memory on ten minutes and on two hours
conversion  tokens beside the original under Transformers; needs `pip install transformers torch`
"""

import argparse
import itertools
import json
import re
import shutil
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

from benchmarks.run import ROOT, Cost, measure
from diarize.assignment import best_sparse_pairs
from diarize.audio import RATE, open_audio
from diarize.formats import rttm
from diarize.recognition import conversion, models
from diarize.transcripts.labelling import TurnIndex
from diarize.transcripts.uncertainty import LOW_WORD_PROBABILITY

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

    def ours(self, audio: Path, *options: str, afresh: bool = True) -> tuple[Words, Cost]:
        out, cache = self.folder / f"{audio.stem}.ours.json", self.folder / f"{audio.stem}.cache"
        if afresh:
            shutil.rmtree(cache, ignore_errors=True)
        command = ["env", f"DIARIZE_CACHE={cache}", sys.executable, "-m", "diarize"]
        command += ["transcribe", str(audio), "--model", self.model, "-j", str(self.jobs)]
        cost = measure([*command, "--beam-size", str(self.beam), "-q", "-o", out, *options])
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


def times(ours: Cost, alone: Cost) -> str:
    cpu = [cost.seconds * cost.cores for cost in (ours, alone)]
    return (
        f"CPU {cpu[0]:.1f} s against {cpu[1]:.1f} s ({cpu[0] / cpu[1]:.2f}), "
        f"wall {ours.seconds:.0f} s against {alone.seconds:.0f} s"
    )


def calls(bench: TranscriptionBench) -> None:
    for call in CALLS:
        audio = bench.save(call.stem, [sound(call)])
        print(f"{call.stem}: {times(bench.ours(audio)[1], bench.alone(audio)[1])}", flush=True)


def speakers(bench: TranscriptionBench) -> None:
    """A word's true speaker is the reference's at the word's time. Names are paired one to one."""
    for call, options in itertools.product(CALLS, ("", "--num-speakers 2", "-c neural")):
        found, _ = bench.ours(bench.save(call.stem, [sound(call)]), *options.split(), afresh=False)
        (turns,) = rttm.read_turns(call.with_suffix(".rttm")).values()
        truth = TurnIndex(turns)
        pairs = [(w["speaker"], truth.speaker(w["start"], w["end"], None)) for w in found]
        ids = {name: number for number, name in enumerate({n for pair in pairs for n in pair})}
        counts = Counter((ids[ours], ids[true]) for ours, true in pairs)
        right = sum(counts[pair] for pair in best_sparse_pairs(counts))
        print(
            f"{call.stem} {options:16}  {right} of {len(found)} words ({right / len(found):.1%}), "
            f"{len({word['speaker'] for word in found})} speakers",
            flush=True,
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
        found, _ = bench.ours(bench.save(name, [np.resize(samples, 300 * RATE)]))
        print(f"{name}: {len(found)} words", "".join(word["word"] for word in found), flush=True)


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
        "calls": calls,
        "speakers": speakers,
        "silence": silence,
        "words": words,
        "music": music,
    }
    parts["conversion"] = converted
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("part", choices=[*parts, "memory"])
    parser.add_argument("--model", default="openai/whisper-tiny")
    parser.add_argument("--jobs", type=int, default=1, help="threads, for both")
    parser.add_argument("--beam", type=int, default=1, help="for both")
    parser.add_argument("--speech", type=float, default=1, help="for memory: the share of speech")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="for the audio and the words")
    given = parser.parse_args()
    name = models.full_name(given.model)
    models.install(name, print, sys.stderr.isatty())
    with tempfile.TemporaryDirectory() as scratch:
        bench = TranscriptionBench(
            name, given.jobs, given.beam, (given.keep or Path(scratch)).resolve()
        )
        bench.folder.mkdir(exist_ok=True)
        if given.part == "memory":
            memory(bench, given.speech)
        else:
            parts[given.part](bench)


if __name__ == "__main__":
    main()
