"""Classify differing channels as close or distant microphones, and extract their features."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from diarize.audio import RATE
from diarize.audio.cleaning import regroup, remove_offset
from diarize.frontend import detectors, silero
from diarize.frontend.chunks import ordered_map
from diarize.frontend.microphones import (
    activity,
    channel_selection,
    delays,
    levels,
    localisation,
    outages,
    places,
)
from diarize.frontend.microphones.close_talk import CloseMicrophones, compare_levels
from diarize.frontend.microphones.description import close_microphones, left_out
from diarize.frontend.microphones.front_end import FrontEnd
from diarize.frontend.microphones.spectra import CHUNK, chunks
from diarize.frontend.microphones.unfolding import Unfolding
from diarize.frontend.observations import Observations
from diarize.turns import clock

# The test for speech on a channel that leads the others.
_PROBES = 30  # excerpts at most, which bounds the time
_PROBE_SECONDS = 1  # enough for the detector to settle
_PROBE_LEAD_SECONDS = 0.4  # before a window, which centres it in its excerpt
_SPEECH_PROBABILITY = 0.8  # from Silero; high, as clatter gets middling scores
_MIN_SPEECH_SHARE = 0.2  # of an excerpt's frames: one short word
_PROBES_PER_FALSE_ALARM = 10  # music fools the detector now and then
_MIN_LEVEL = 1e-12  # an amplitude, for digital silence

Described = tuple[Observations, str]  # and what the channels were taken for


def extract_multichannel(
    front_end: FrontEnd, sample: Sequence[tuple[float, np.ndarray]]
) -> Described:
    """``sample`` holds excerpts of the channels, each with its time."""
    everything, extents = list(range(front_end.recording.channels)), front_end.recording.extents
    excerpts = [next(chunks([sound])) for _, sound in sample]
    if sample:
        measured = [levels.measure(excerpt) for excerpt in excerpts]
        compared = compare_levels(measured, [start for start, _ in sample], extents)
        if compared.live == everything and not compared.close(everything):
            return _extract_distant(
                front_end, channel_selection.select_channels(excerpts, compared, everything)
            )

    # Someone who says little may be missing from the sample, so all of it is measured.
    front_end.share = 0.5  # the audio is read twice
    measured = list(ordered_map(levels.measure, chunks(front_end.channel_blocks()), front_end.jobs))
    if not measured:
        return front_end.extract_mix(), "averaged"
    starts = front_end.excerpt[0] + CHUNK / RATE * np.arange(len(measured))
    compared = compare_levels(measured, starts, extents)
    if not (live := compared.live):
        return front_end.extract_mix(), "averaged"
    close = compared.close(live)
    # A channel of clatter or music must not make all the others pass for one close microphone.
    while close and len(close.channels) < len(compared.live):
        leaders = zip(close.channels, close.own, strict=True)
        noisy = [channel for channel, own in leaders if not _has_speech(front_end, channel, own)]
        if not noisy or noisy == live:
            break
        live = [channel for channel in live if channel not in noisy]
        close = compared.close(live)
    if not close:
        selection = channel_selection.select_channels(excerpts, compared, live)
        del measured, compared
        return _extract_distant(front_end, selection)
    if front_end.settings.microphones.use == "signal":
        return front_end.extract_mix(), "taken for close microphones and averaged"
    active = activity.activity(measured, close, front_end.jobs)
    suspected = outages.suspected(compared, close, active.shape[1])
    del measured, compared
    observations, description = _extract_close(front_end, close, active, suspected)
    return observations, description + left_out(front_end.recording.labels, live)


def _extract_distant(
    front_end: FrontEnd, selection: channel_selection.ChannelSelection
) -> Described:
    without = left_out(front_end.recording.labels, selection.channels)
    if selection.identical:
        return front_end.extract_mix(selection.channels), "taken for one signal" + without
    found: list[delays.Delays] = []

    def beamformed() -> Iterator[np.ndarray]:
        beamform = partial(
            delays.beamform, reference=selection.reference, weights=selection.weights
        )
        pieces = chunks(front_end.channel_blocks(selection.channels))
        for sound, more in ordered_map(beamform, pieces, front_end.jobs):
            found.append(more)
            yield sound

    wanted = front_end.settings.microphones
    localising = wanted.use == "places" and wanted.weight > 0
    if selection.time_aligned:  # the very mix, so that nothing changes if the levels tell nothing
        front_end.share /= 1 + localising
        observations, description = front_end.extract_mix(selection.channels), "taken for a mix"
        for _ in beamformed() if localising else ():
            pass
    else:
        observations = front_end.extract(remove_offset(regroup(beamformed(), RATE), RATE))
        description = "taken for distant microphones"
    if localising and len(observations.spans):
        where = localisation.localise(delays.joined(found), observations.spans, observations.first)
        observations = places.add_evidence(observations, where, wanted.weight)
        count = len(where.affinity)
        description += f", with speech from {count} places" if count > 1 else ""
    return observations, description + without


def _extract_close(
    front_end: FrontEnd,
    close: CloseMicrophones,
    active: np.ndarray,
    suspected: list[outages.Outage],
) -> Described:
    settings, wanted = front_end.settings, front_end.settings.microphones
    if front_end.given is not None:
        active = activity.constrained_to(
            active, activity.frames_of(front_end.given, active.shape[1])
        )
    if front_end.within is not None:
        active &= activity.frames_of(front_end.within, active.shape[1])
    unfolding, speech = Unfolding(active), levels.decibels(close.spectra)
    gains = 10 ** ((np.median(speech) - speech) / 20)
    weights = np.vstack([np.diag(gains), gains]).astype(np.float32)
    signal = unfolding.signal(front_end.channel_blocks(close.channels), weights)
    overlap = wanted.overlap and (settings.front_end != "neural" or settings.neural.overlap)
    # What the segmentation network would take for overlap is crosstalk here.
    settings = replace(settings, neural=replace(settings.neural, overlap=False))
    given = None if front_end.given is None else unfolding.spans
    unfolded = front_end.extractor(signal, settings, given, unfolding.spans, front_end.jobs)
    observations, sources = unfolding.folded(unfolded, wanted.bridge, overlap)

    def extract_crosstalk(
        wanted: np.ndarray, through: list[int]
    ) -> tuple[Observations, np.ndarray]:
        pieces = Unfolding(wanted)
        blocks = front_end.recording.only(close.channels).channel_blocks(*front_end.excerpt)
        sound = pieces.signal(blocks, weights[through])
        found = front_end.extractor(sound, settings, pieces.spans, pieces.spans, front_end.jobs)
        return pieces.folded(found, 0, False)

    observations, restored = outages.restored(
        observations, sources, active, suspected, extract_crosstalk
    )
    for source in np.unique(restored[restored != sources]).tolist():
        spans = observations.spans[(restored != sources) & (restored == source)]
        notice = (
            f"{front_end.recording.labels[close.channels[source]]} is silent at "
            f"{clock(front_end.excerpt[0] + spans.min())} while its people speak; wherever that is "
            "so, they are heard through another microphone"
        )
        observations = replace(observations, notices=(*observations.notices, notice))
    sources = restored
    where = places.of_close(sources, len(gains))
    observations = places.add_evidence(observations, where, wanted.weight)
    return observations, close_microphones(len(gains), front_end.recording.channels)


def _has_speech(front_end: FrontEnd, channel: int, windows: np.ndarray) -> bool:
    """Whether there is speech around any of the windows, judged by some from all over."""
    if not silero.available():
        return True
    alone = front_end.recording.only([channel])
    tries = windows[:: len(windows) // _PROBES + 1].tolist()
    needed = 1 + len(tries) // _PROBES_PER_FALSE_ALARM
    for window in tries:
        start = front_end.excerpt[0] + max(window * levels.WINDOW_SECONDS - _PROBE_LEAD_SECONDS, 0)
        for _, excerpt in alone.sample(start, start + _PROBE_SECONDS, 1, _PROBE_SECONDS):
            sound = excerpt[:, 0] - excerpt.mean()
            sound *= detectors.SPEECH_LEVEL / (detectors.level(sound) + _MIN_LEVEL)
            needed -= int(
                np.mean(detectors.silero(sound) > _SPEECH_PROBABILITY) > _MIN_SPEECH_SHARE
            )
        if not needed:
            return True
    return False
