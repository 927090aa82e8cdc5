"""Who spoke when: ``diarize.run("meeting.wav").turns``."""

from typing import TYPE_CHECKING, Any

from diarize.errors import DiarizeError, SettingsError
from diarize.result import Result
from diarize.turns import Turn

if TYPE_CHECKING:
    from diarize.api import run
    from diarize.live.session import Live

__all__ = ["DiarizeError", "Live", "Result", "SettingsError", "Turn", "run"]


def __getattr__(name: str) -> Any:
    # Deferred, so that `diarize --help` loads no numerical library.
    if name == "run":
        from diarize.api import run

        return run
    if name == "Live":
        from diarize.live.session import Live

        return Live
    raise AttributeError(f"module 'diarize' has no attribute {name!r}")
