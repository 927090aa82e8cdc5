"""Which preset finds the speakers for a transcript, and getting its models along with Whisper.

Words show every mistake in a short turn, and the neural preset makes far fewer of those.
"""

import importlib.util
import os
from collections.abc import Callable

from diarize.errors import DiarizeError
from diarize.frontend.neural import store
from diarize.settings.sections import Config, Overrides

NEURAL = "neural"

_PATIENCE = 4  # seconds of silence from a hub, for models that nobody asked for by name


def for_transcribing(
    config: Config, overrides: Overrides, on_workers: Callable[[], bool] = lambda: True
) -> Config:
    """The neural preset if it can run and the user chose nothing; otherwise ``config``.

    ``on_workers`` says whether the other machines that will do the work can run it too.
    """
    chosen = config is not None or overrides or os.environ.get("DIARIZE_CONFIG")
    return config if chosen or not can_run_neural() or not on_workers() else NEURAL


def can_run_neural() -> bool:
    return importlib.util.find_spec("onnxruntime") is not None and store.is_installed()


def fetch_neural(say: Callable[[str], None], bar: bool) -> None:
    """Transcribing works without them, so a failure costs one line and a few seconds."""
    if store.is_installed():
        return
    from diarize.frontend.neural.install import install

    try:
        install(None, say, bar, _PATIENCE)
    except DiarizeError as error:
        say(
            "Going on without the neural preset, which gives more words the right speaker "
            f"({str(error).partition(';')[0]}); `diarize models install` gets its models."
        )
