"""The entry point. One channel, or one signal on several, needs no further imports."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from diarize.audio import RATE, Recording
from diarize.frontend.microphones.front_end import Extractor, FrontEnd, Spans
from diarize.frontend.observations import Observations
from diarize.settings.sections import Settings

# The sample on which the channels are first judged: two minutes from all over, at any length.
_EXCERPTS = 30
_EXCERPT_SECONDS = 4
# The test for copies of one signal.
_WINDOW_SAMPLES = RATE // 4  # about a syllable, so that mostly one person speaks in it
_MAX_RESIDUAL_SHARE = 0.01  # of a window's power, unexplained by the other channel: codec noise
_PEAK_PERCENTILE = 90  # of the windows' power: loud speech, but no knock
_LOUD_SHARE = 0.03  # of that power, or 15 dB under it; quieter windows may be each channel's noise
_MAX_UNLIKE_SHARE = 0.01  # of the loud windows, so that a click on one channel does not count


@dataclass(frozen=True, eq=False)
class Extraction:
    observations: Observations  # times count from the start of the excerpt
    seconds: float  # of the excerpt
    summary: str | None  # what the channels were taken for; None if there is only one


def extract(
    recording: Recording,
    extractor: Extractor,
    settings: Settings,
    excerpt: tuple[float, float | None],
    given: Spans,
    within: Spans,
    jobs: int,
    advance: Callable[[float], object] = lambda seconds: None,
    mix: Callable[[], Observations] | None = None,
) -> Extraction:
    """``given`` and ``within`` are the front end's. ``advance`` is told of the seconds done.

    ``mix`` gives the observations of the channels' average, if the caller has them.
    """
    front_end = FrontEnd(recording, extractor, settings, excerpt, given, within, jobs, advance, mix)
    use = settings.microphones.use
    if recording.channels == 1 or use == "average" or (use == "signal" and not recording.combined):
        observations, description = front_end.extract_mix(), "averaged"
    else:
        sample = list(recording.sample(*excerpt, _EXCERPTS, _EXCERPT_SECONDS))
        if _is_one_signal([sound for _, sound in sample]):
            observations, description = front_end.extract_mix(), "taken for one signal"
        else:
            from diarize.frontend.microphones.multichannel import extract_multichannel

            observations, description = extract_multichannel(front_end, sample)
    summary = None if recording.channels == 1 else f"{_describe_count(recording)} {description}"
    return Extraction(observations, front_end.samples / RATE, summary)


def _is_one_signal(excerpts: Sequence[np.ndarray]) -> bool:
    """Whether every channel is the first one times a gain, wherever either is loud."""
    powers, products = [], []
    for excerpt in excerpts:
        # Differences, since a delay of a sample hardly changes low frequencies.
        rows = np.diff(np.ascontiguousarray(excerpt.T))
        windows = rows[:, : rows.shape[1] // _WINDOW_SAMPLES * _WINDOW_SAMPLES].reshape(
            len(rows), -1, _WINDOW_SAMPLES
        )
        powers.append(np.einsum("cwn,cwn->cw", windows, windows))
        products.append(np.einsum("cwn,wn->cw", windows, windows[0]))
    if not powers or not (power := np.hstack(powers).astype(float)).any(axis=1).all():
        return False
    totals, product = power.sum(axis=1, keepdims=True), np.hstack(products).astype(float)
    product *= np.sign(product.sum(axis=1, keepdims=True)) / np.sqrt(totals * totals[0])
    both = (power / totals + power[0] / totals[0]) / 2
    loud = both >= _LOUD_SHARE * np.percentile(both, _PEAK_PERCENTILE, axis=1, keepdims=True)
    unlike = loud & (2 * (both - product) > _MAX_RESIDUAL_SHARE * both)
    return bool((unlike.sum(axis=1) <= _MAX_UNLIKE_SHARE * loud.sum(axis=1)).all())


def _describe_count(recording: Recording) -> str:
    channels = f"{recording.channels} channels"
    count, kind = recording.tracks, "tracks"
    if recording.files > 1:
        count, kind = recording.files, "files"
    if count == 1:
        return channels
    return f"{count} {kind}" + ("" if count == recording.channels else f" with {channels}")
