"""Who spoke when: ``diarize.run("meeting.wav").turns``."""

from typing import TYPE_CHECKING, Any

from diarize.errors import DiarizeError, SettingsError
from diarize.result import Result
from diarize.turns import Turn

if TYPE_CHECKING:
    from diarize.api import run

__all__ = ["DiarizeError", "Result", "SettingsError", "Turn", "run"]


def __getattr__(name: str) -> Any:
    # Deferred, so that `diarize --help` loads no numerical library.
    if name == "run":
        from diarize.api import run

        return run
    raise AttributeError(f"module 'diarize' has no attribute {name!r}")
