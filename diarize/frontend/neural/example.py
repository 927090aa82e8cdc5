"""The start of the synthetic example, whose turns are known."""

from pathlib import Path

import numpy as np

from diarize.audio import open_audio
from diarize.formats import rttm
from diarize.turns import Turn

_TURNS = 6  # two for each of the three speakers


def read_example() -> tuple[np.ndarray, list[Turn]]:
    # In the wheel the examples lie inside the package, and in a checkout beside it.
    package = Path(__file__).resolve().parents[2]
    folder = (
        package / "examples" if (package / "examples").is_dir() else package.parent / "examples"
    )
    turns = rttm.read_turns(folder / "meeting.rttm")["meeting"][:_TURNS]
    with open_audio(folder / "meeting.ogg") as recording:
        return np.concatenate(list(recording.blocks(0, turns[-1].end))), turns
