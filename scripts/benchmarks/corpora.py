"""What the accuracy scripts share: corpora, a front end that runs once per file, and the scorer."""

import hashlib
import json
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs
import soundfile
from threadpoolctl import threadpool_limits

from diarize import Result, Turn, scoring
from diarize.audio import EXTENSIONS, RATE, open_audio
from diarize.files import write_atomically
from diarize.formats import rttm
from diarize.frontend import cepstral
from diarize.frontend.frames import read_frames
from diarize.frontend.neural import embedding
from diarize.frontend.observations import Observations
from diarize.settings.options import Options
from diarize.settings.sections import Settings, SpeakerRange
from diarize.speakers.hints import hinted_steps
from diarize.speakers.inference import infer
from diarize.speakers.posterior import SpeakerPosterior
from diarize.speakers.results import build_result

SHARED = Path(__file__).resolve().parents[3] / "shared"
CORPORA = {name: SHARED / "corpus" / name for name in ("talk", "real", "calls", "replayed")}
# Keyed by audio, settings and weights, not by code: delete it after changing a front end.
CACHE = platformdirs.user_cache_path("diarize", appauthor=False) / "scripts"


@dataclass(frozen=True)
class Run:
    audio: Path
    observations: Observations
    speakers: SpeakerPosterior | None
    result: Result

    @property
    def confusion(self) -> float:
        """In percent, by the lenient protocol."""
        truth = rttm.read(self.audio.with_suffix(".rttm"))[self.audio.stem]
        found = scoring.score(truth, self.result.turns, None, scoring.Protocol(0.25, True))
        return found.percent(found.confusion)


def scenes(folder: Path | None) -> dict[str, Path]:
    """The sets that ../shared/tools/scenes.py, make_clips.py and make_cases.py wrote there."""
    names = (
        "clips",
        "narrow",
        "callers",
        "lines",
        "rounds",
        "guests",
        "moods",
        "monologues",
        "crowds",
    )
    return {name: folder / name for name in names if folder and (folder / name).is_dir()}


def save(base: Path, samples: np.ndarray, turns: Sequence[Turn]) -> None:
    """A recording of a corpus: its audio, its reference and its UEM."""
    base.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(f"{base}.flac", samples.clip(-1, 1), RATE)
    Path(f"{base}.rttm").write_text(rttm.dumps(base.name, turns))
    Path(f"{base}.uem").write_text(f"{base.name} 1 0.000 {len(samples) / RATE:.3f}\n")


def recordings(corpus: Path) -> list[Path]:
    return sorted(path for path in corpus.iterdir() if path.suffix in EXTENSIONS)


@cache
def reference(audio: Path) -> list[Turn]:
    return rttm.read_turns(audio.with_suffix(".rttm"))[audio.stem]


def solo_shares(audio: Path, spans: np.ndarray, collar: float = 0) -> np.ndarray:
    """(spans, speakers): the share of each span in which the reference has that speaker alone."""
    turns = reference(audio)
    names = sorted({turn.speaker for turn in turns})
    edges = np.round(100 * spans).astype(int)
    talking = np.zeros((edges.max(initial=0) + 1, len(names)))
    for turn in turns:
        talking[round(100 * turn.start) : round(100 * turn.end), names.index(turn.speaker)] = 1
    talking *= talking.sum(axis=1, keepdims=True) == 1
    for edge in (time for turn in turns for time in (turn.start, turn.end)):
        talking[max(round(100 * (edge - collar)), 0) : round(100 * (edge + collar))] = 0
    totals = np.cumsum(talking, axis=0) - talking
    return (totals[edges[:, 1]] - totals[edges[:, 0]]) / np.maximum(np.diff(edges), 1)


@cache
def _weights() -> str:
    content = files("diarize.frontend.voice").joinpath("weights.npz").read_bytes()
    return hashlib.sha256(content).hexdigest()


def cache_path(audio: Path, settings: Settings) -> Path:
    if settings.front_end == "neural":
        later = {"dimensions": 0, "overlap": True, "bridge": 0, "shortest": 0}
        depends: Any = replace(
            settings.neural, enroll_threshold=0, link_threshold=0, cannot_link_weight=0, **later
        )
    else:
        speech, chosen = settings.speech, settings.features
        depends = speech.detector, speech.webrtc_mode, chosen.library, chosen.voice, _weights()
    return CACHE / hashlib.sha256(audio.read_bytes() + repr(depends).encode()).hexdigest()


def features(audio: Path, settings: Settings) -> Any:
    """The front end's one pass over the audio: ``Frames``, or the neural ``Analysis``."""
    path = cache_path(audio, settings)
    if not path.exists():
        with open_audio(audio) as recording:
            if settings.front_end == "neural":
                found: Any = embedding.analyse_audio(recording.blocks(), settings.neural, None, 1)
            else:
                found = read_frames(recording.blocks(), settings.speech, 1, settings.features)
        CACHE.mkdir(parents=True, exist_ok=True)
        write_atomically(path, pickle.dumps(found))
    return pickle.loads(path.read_bytes())


def observe(audio: Path, settings: Settings) -> Observations:
    if settings.front_end == "neural":
        return embedding.observe(features(audio, settings), settings.neural)
    return cepstral.observe(features(audio, settings), settings)


def diarize(
    audio: Path,
    settings: Settings,
    alternatives: int = 0,
    jobs: int = 1,
    hints: tuple[Turn, ...] = (),
    count: int | None = None,
) -> Run:
    """The pipeline's stages on the cached front end."""
    options = Options(settings, audio.stem, hints=hints, alternatives=alternatives, jobs=jobs)
    with threadpool_limits(1):
        observations, speakers = observe(audio, settings), None
        known, _ = hinted_steps(observations.spans, options)
        if len(observations.values):
            speakers = infer(
                observations,
                settings,
                SpeakerRange(count or 1, count),
                alternatives,
                jobs,
                None,
                known,
            )
    # The hints steer the model, and are left out of the turns as they are out of the score.
    options = replace(options, hints=())
    duration = float(np.max(observations.spans, initial=0)) + 60  # the scorer has the true end
    return Run(
        audio, observations, speakers, build_result(observations, speakers, options, duration)
    )


def score(turns: Mapping[Path, Sequence[Turn]]) -> dict[str, Any]:
    """../shared/tools/score.py on these recordings alone."""
    with tempfile.TemporaryDirectory() as corpus, tempfile.TemporaryDirectory() as system:
        for audio, found in turns.items():
            Path(system, audio.stem + ".rttm").write_text(rttm.dumps(audio.stem, found))
            for labels in (audio.with_suffix(".rttm"), audio.with_suffix(".uem")):
                Path(corpus, labels.name).symlink_to(labels.resolve())
        command = [sys.executable, str(SHARED / "tools/score.py"), corpus, system, "--json"]
        return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def summary(scores: Mapping[str, Any]) -> str:
    """Lenient DER / its confusion / full DER (exact speaker counts)."""
    lenient, full = scores["lenient"], scores["full"]["der"]
    counts = f"{scores['exact_count']}/{scores['recordings']}"
    return f"{lenient['der']:.1f} / {lenient['confusion']:.1f} / {full:.1f} ({counts})"


def table_row(*cells: object) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"
