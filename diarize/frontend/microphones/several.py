"""Find out what differing channels are, and hear them as close or as distant microphones."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from diarize.audio import RATE
from diarize.audio.cleaning import regroup, remove_offset
from diarize.frontend import detectors, silero
from diarize.frontend.chunks import ordered_map
from diarize.frontend.microphones import activity, delays, levels, outages, places, room, seats
from diarize.frontend.microphones.hearing import Hearing
from diarize.frontend.microphones.layout import Close, Comparison
from diarize.frontend.microphones.spectra import CHUNK, chunks
from diarize.frontend.microphones.unfolding import Unfolding
from diarize.frontend.observations import Observations
from diarize.turns import clock

_WINDOW_SECONDS = levels.WINDOW * levels.FRAME_SECONDS
_TRIES = 30  # seconds of a channel in which speech is looked for

Taken = tuple[Observations, str]  # and what the channels were taken for


def hear_several(hearing: Hearing, sample: Sequence[tuple[float, np.ndarray]]) -> Taken:
    """``sample`` holds excerpts of the channels, each with its time."""
    everything = list(range(hearing.recording.channels))
    excerpts = [next(chunks([sound])) for _, sound in sample]
    if sample:
        measured = [levels.measure(excerpt) for excerpt in excerpts]
        compared = _compare(hearing, measured, [start for start, _ in sample])
        if compared.live == everything and not compared.close(everything):
            return _distant(hearing, room.survey(excerpts, compared, everything))

    # Someone who says little may be missing from the sample, so all of it is measured.
    hearing.share = 0.5
    measured = list(ordered_map(levels.measure, chunks(hearing.channel_blocks()), hearing.jobs))
    if not measured:
        return hearing.hear_mix(), "averaged"
    starts = hearing.excerpt[0] + CHUNK / RATE * np.arange(len(measured))
    compared = _compare(hearing, measured, starts)
    if not (live := compared.live):
        return hearing.hear_mix(), "averaged"
    close = compared.close(live)
    # A channel of clatter or music must not make all the others pass for one close microphone.
    while close and len(close.channels) < len(compared.live):
        leaders = zip(close.channels, close.own, strict=True)
        noisy = [channel for channel, own in leaders if not _speaks(hearing, channel, own)]
        if not noisy or noisy == live:
            break
        live = [channel for channel in live if channel not in noisy]
        close = compared.close(live)
    if not close:
        layout = room.survey(excerpts, compared, live)
        del measured, compared
        return _distant(hearing, layout)
    if hearing.settings.microphones.use == "signal":
        return hearing.hear_mix(), "taken for close microphones and averaged"
    active = activity.activity(measured, close, hearing.jobs)
    suspected = outages.suspected(compared, close, active.shape[1])
    del measured, compared
    observations, taken_for = _close(hearing, close, active, suspected)
    return observations, taken_for + _left_out(hearing, live)


def _distant(hearing: Hearing, layout: room.Room) -> Taken:
    without = _left_out(hearing, layout.channels)
    if layout.alike:
        return hearing.hear_mix(layout.channels), "taken for one signal" + without
    found: list[delays.Delays] = []

    def beamformed() -> Iterator[np.ndarray]:
        steer = partial(delays.steer, reference=layout.reference, weights=layout.weights)
        pieces = chunks(hearing.channel_blocks(layout.channels))
        for sound, more in ordered_map(steer, pieces, hearing.jobs):
            found.append(more)
            yield sound

    wanted = hearing.settings.microphones
    placing = wanted.use == "places" and wanted.weight > 0
    if layout.in_step:  # the very mix, so that nothing changes if the levels tell nothing
        hearing.share /= 1 + placing
        heard, taken_for = hearing.hear_mix(layout.channels), "taken for a mix"
        for _ in beamformed() if placing else ():
            pass
    else:
        heard = hearing.hear(remove_offset(regroup(beamformed(), RATE), RATE))
        taken_for = "taken for distant microphones"
    if placing and len(heard.spans):
        where = seats.seats(delays.joined(found), heard.spans, heard.first)
        heard, count = places.joined(heard, where, wanted.weight), len(where.nearness)
        taken_for += f", with speech from {count} places" if count > 1 else ""
    return heard, taken_for + without


def _close(
    hearing: Hearing, close: Close, active: np.ndarray, suspected: list[outages.Outage]
) -> Taken:
    settings, wanted = hearing.settings, hearing.settings.microphones
    if hearing.given is not None:
        active = activity.fitted(active, activity.frames_of(hearing.given, active.shape[1]))
    if hearing.within is not None:
        active &= activity.frames_of(hearing.within, active.shape[1])
    unfolding, speech = Unfolding(active), levels.decibels(close.spectra)
    gains = 10 ** ((np.median(speech) - speech) / 20)
    weights = np.vstack([np.diag(gains), gains]).astype(np.float32)
    signal = unfolding.signal(hearing.channel_blocks(close.channels), weights)
    overlap = wanted.overlap and (settings.front_end != "neural" or settings.neural.overlap)
    # What the segmentation network would take for overlap is crosstalk here.
    settings = replace(settings, neural=replace(settings.neural, overlap=False))
    given = None if hearing.given is None else unfolding.spans
    unfolded = hearing.front_end(signal, settings, given, unfolding.spans, hearing.jobs)
    heard, sources = unfolding.folded(unfolded, wanted.bridge, overlap)

    def hear_crosstalk(wanted: np.ndarray, through: list[int]) -> tuple[Observations, np.ndarray]:
        pieces = Unfolding(wanted)
        blocks = hearing.recording.only(close.channels).channel_blocks(*hearing.excerpt)
        sound = pieces.signal(blocks, weights[through])
        found = hearing.front_end(sound, settings, pieces.spans, pieces.spans, hearing.jobs)
        return pieces.folded(found, 0, False)

    heard, restored = outages.restored(heard, sources, active, suspected, hear_crosstalk)
    for source in np.unique(restored[restored != sources]).tolist():
        spans = heard.spans[(restored != sources) & (restored == source)]
        notice = (
            f"{hearing.recording.labels[close.channels[source]]} is silent at "
            f"{clock(hearing.excerpt[0] + spans.min())} while its people speak; wherever that is "
            "so, they are heard through another microphone"
        )
        heard = replace(heard, notices=(*heard.notices, notice))
    sources = restored
    where = places.of_close(sources, len(gains))
    heard = places.joined(heard, where, wanted.weight)
    count = "" if len(gains) == hearing.recording.channels else f"{len(gains)} "
    return heard, f"taken for {count}close microphones"


def _compare(
    hearing: Hearing, measured: Sequence[levels.Levels], starts: Iterable[float]
) -> Comparison:
    """``starts`` are the times in the recording of the chunks that were measured."""
    times = np.concatenate(
        [
            start + _WINDOW_SECONDS * np.arange(one.windows.shape[1])
            for one, start in zip(measured, starts, strict=True)
        ]
    )
    first, last = np.array(hearing.recording.extents).T[..., None]
    return Comparison(measured, (first <= times) & (times + _WINDOW_SECONDS <= last))


def _speaks(hearing: Hearing, channel: int, windows: np.ndarray) -> bool:
    """Whether there is speech around any of the windows, judged by some from all over."""
    if not silero.available():
        return True
    alone = hearing.recording.only([channel])
    tries = windows[:: len(windows) // _TRIES + 1].tolist()
    needed = 1 + len(tries) // 10  # music fools the detector now and then
    for window in tries:
        start = hearing.excerpt[0] + max(window * _WINDOW_SECONDS - 0.4, 0)
        for _, excerpt in alone.sample(start, start + 1, 1, 1):
            sound = excerpt[:, 0] - excerpt.mean()
            sound *= detectors.SPEECH_LEVEL / (detectors.level(sound) + 1e-12)
            needed -= int(np.mean(detectors.silero(sound) > 0.8) > 0.2)
        if not needed:
            return True
    return False


def _left_out(hearing: Hearing, used: Sequence[int]) -> str:
    names = [name for channel, name in enumerate(hearing.recording.labels) if channel not in used]
    return f" (left out as silent or noisy: {', '.join(names)})" if names else ""
