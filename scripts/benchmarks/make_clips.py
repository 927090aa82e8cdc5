"""Cut the real conversations into clips of 30 s: OUT/clips as they are, and OUT/narrow through a
telephone band. A clip is where a model has least to go on, and merges people most readily."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.signal import butter, sosfilt

from benchmarks import corpora
from diarize.audio import RATE, open_audio

_SECONDS = 30
_BAND = butter(6, (300, 3400), "band", fs=RATE, output="sos")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    out = parser.parse_args().out
    for name in ("talk", "calls"):
        for audio in corpora.recordings(corpora.CORPORA[name]):
            with open_audio(audio) as recording:
                samples = np.concatenate(list(recording.blocks()))
            for start in range(0, len(samples) // RATE - _SECONDS + 1, _SECONDS):
                clip = samples[start * RATE : (start + _SECONDS) * RATE]
                turns = [
                    replace(t, start=max(t.start - start, 0), end=min(t.end - start, _SECONDS))
                    for t in corpora.reference(audio)
                    if t.end > start and t.start < start + _SECONDS
                ]
                corpora.save(out / "clips" / f"{audio.stem}_{start}", clip, turns)
                corpora.save(out / "narrow" / f"{audio.stem}_{start}", sosfilt(_BAND, clip), turns)


if __name__ == "__main__":
    main()
