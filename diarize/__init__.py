"""Who spoke when: ``diarize.run("meeting.wav").turns``."""

from typing import TYPE_CHECKING, Any

from diarize.errors import Cancelled, DiarizeError, SettingsError
from diarize.result import Result
from diarize.turns import Turn

if TYPE_CHECKING:
    from diarize.api import Pipeline, features, run, transcribe
    from diarize.corpus_api import evaluate, score, tune
    from diarize.live.session import Live
    from diarize.transcription import Transcription, label

__all__ = [
    "Cancelled",
    "DiarizeError",
    "Live",
    "Pipeline",
    "Result",
    "SettingsError",
    "Transcription",
    "Turn",
    "evaluate",
    "features",
    "label",
    "run",
    "score",
    "transcribe",
    "tune",
]


def __getattr__(name: str) -> Any:
    # Deferred, so that `diarize --help` loads no numerical library.
    if name in ("Pipeline", "features", "run", "transcribe"):
        from diarize import api

        return getattr(api, name)
    if name in ("evaluate", "score", "tune"):
        from diarize import corpus_api

        return getattr(corpus_api, name)
    if name in ("Transcription", "label"):
        from diarize import transcription

        return getattr(transcription, name)
    if name == "Live":
        from diarize.live.session import Live

        return Live
    raise AttributeError(f"module 'diarize' has no attribute {name!r}")
