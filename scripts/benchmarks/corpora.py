"""What the accuracy scripts share: corpora, a front end that runs once per file, and the scorer."""

import hashlib
import json
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs
from threadpoolctl import threadpool_limits

from diarize import Result, Turn
from diarize.audio import EXTENSIONS, open_audio
from diarize.files import write_atomically
from diarize.formats import rttm
from diarize.frontend import cepstral
from diarize.frontend.frames import read_frames
from diarize.frontend.neural import embedding
from diarize.frontend.observations import Observations
from diarize.settings.options import Options
from diarize.settings.sections import Settings, SpeakerRange
from diarize.speakers.inference import Speakers, infer
from diarize.speakers.outcome import describe

SHARED = Path(__file__).resolve().parents[3] / "shared"
CORPORA = {name: SHARED / "corpus" / name for name in ("replayed", "real")}
# Keyed by audio and settings, not by code: delete it after changing a front end.
CACHE = platformdirs.user_cache_path("diarize", appauthor=False) / "scripts"


@dataclass(frozen=True)
class Run:
    audio: Path
    observations: Observations
    speakers: Speakers | None
    result: Result


def recordings(corpus: Path) -> list[Path]:
    return sorted(path for path in corpus.iterdir() if path.suffix in EXTENSIONS)


def reference(audio: Path) -> list[Turn]:
    return rttm.read_turns(audio.with_suffix(".rttm"))[audio.stem]


def cache_path(audio: Path, settings: Settings) -> Path:
    if settings.front_end == "neural":
        later = {"dimensions": 0, "overlap": True, "bridge": 0, "shortest": 0}
        depends: Any = replace(settings.neural, enroll_threshold=0, **later)
    else:
        depends = (settings.speech.detector, settings.speech.webrtc_mode)
    return CACHE / hashlib.sha256(audio.read_bytes() + repr(depends).encode()).hexdigest()


def observe(audio: Path, settings: Settings) -> Observations:
    neural, path = settings.front_end == "neural", cache_path(audio, settings)
    if not path.exists():
        with open_audio(audio) as recording:
            if neural:
                heard: Any = embedding.hear(recording.blocks(), settings.neural, None, 1)
            else:
                heard = read_frames(recording.blocks(), settings.speech, 1)
        CACHE.mkdir(parents=True, exist_ok=True)
        write_atomically(path, pickle.dumps(heard))
    heard = pickle.loads(path.read_bytes())
    if neural:
        return embedding.observe(heard, settings.neural)
    return cepstral.observe(heard, settings)


def diarize(audio: Path, settings: Settings, alternatives: int = 0, jobs: int = 1) -> Run:
    """The pipeline's stages on the cached front end."""
    with threadpool_limits(1):
        observations, speakers = observe(audio, settings), None
        if len(observations.values):
            speakers = infer(observations, settings, SpeakerRange(), alternatives, jobs)
    options = Options(settings, audio.stem, alternatives=alternatives, jobs=jobs)
    duration = float(np.max(observations.spans, initial=0)) + 60  # the scorer has the true end
    return Run(audio, observations, speakers, describe(observations, speakers, options, duration))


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
    """Lenient DER / full DER (exact speaker counts)."""
    lenient, full = scores["lenient"]["der"], scores["full"]["der"]
    return f"{lenient:.1f} / {full:.1f} ({scores['exact_count']}/{scores['recordings']})"


def table_row(*cells: object) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"
