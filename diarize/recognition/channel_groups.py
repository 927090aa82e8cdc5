"""Whisper's input: the mix, or on a call or headsets each channel while its people speak."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from diarize.audio import RATE, Recording
from diarize.diarization import Diarization
from diarize.frontend.microphones import description
from diarize.recognition import overlooked, ranges
from diarize.recognition.ranges import Range
from diarize.settings.options import Options
from diarize.turns import Span

# Samples kept on each side of speech: detectors clip soft edges, and Whisper punctuates by pauses.
# Beside a close microphone's own speech lies crosstalk, so less is kept there.
_MARGIN, _CLOSE_MARGIN = round(0.4 * RATE), round(0.15 * RATE)
_SHORTEST_UNCLAIMED = RATE  # of sound that is no microphone's own; less is a breath or an echo


@dataclass(frozen=True)
class ChannelGroup:
    channels: tuple[int, ...]  # those that are mixed, counted from 0
    speech: list[Range]  # with its margins, from the start of the excerpt
    spoken: list[Range]  # without them
    close: bool = False  # whether it is one of several close microphones


def find(
    recording: Recording, options: Options, speech: Sequence[Span], diarization: Diarization
) -> list[ChannelGroup]:
    """``speech`` is the front end's."""
    use = description.parse(diarization.channels, recording.labels)
    found = ranges.of_seconds(speech)
    end = round((diarization.duration - options.excerpt[0]) * RATE)
    found = ranges.union(found + overlooked.find(recording.only(use.channels), options, found, end))
    allowed = ranges.of_seconds(options.in_excerpt(options.uem) or [])

    def padded(parts: Sequence[Range], margin: int = _CLOSE_MARGIN) -> list[Range]:
        wider = ranges.union((max(0, start - margin), end + margin) for start, end in parts)
        return ranges.intersection(wider, allowed) if allowed else wider

    active = _activity(recording, options, use.channels) if use.close else {}
    if not active:
        return [ChannelGroup(use.channels, padded(found, _MARGIN), padded(found, 0))]
    own = {channel: ranges.intersection(active[channel], found) for channel in active}
    sources = [
        ChannelGroup((c,), padded(parts), padded(parts, 0), close=True)
        for c, parts in own.items()
        if c is not None
    ]
    unclaimed = [(start, end) for start, end in own[None] if end - start >= _SHORTEST_UNCLAIMED]
    return [*sources, ChannelGroup(use.channels, padded(unclaimed), padded(unclaimed, 0))]


def blocks(
    recording: Recording, options: Options, sources: Sequence[ChannelGroup]
) -> Iterator[list[np.ndarray]]:
    """The same few seconds of every source, through the excerpt."""
    if not any(source.close for source in sources):
        for block in recording.only(sources[0].channels).blocks(*options.excerpt):
            yield [block]
        return
    for block in recording.channel_blocks(*options.excerpt):
        yield [block[:, source.channels].mean(axis=1) for source in sources]


def _activity(
    recording: Recording, options: Options, used: Sequence[int]
) -> dict[int | None, list[Range]]:
    """When each close microphone's own speakers are active; under None, sound that is nobody's."""
    from diarize.frontend.chunks import ordered_map
    from diarize.frontend.microphones import activity, close_talk, levels, spectra
    from diarize.frontend.speech import runs

    chunks = spectra.chunks(recording.channel_blocks(*options.excerpt))
    measured = list(ordered_map(levels.measure, chunks, options.cores))
    starts = options.excerpt[0] + spectra.CHUNK / RATE * np.arange(len(measured))
    compared = close_talk.compare_levels(measured, starts, recording.extents)
    close = compared.close([channel for channel in compared.live if channel in used])
    if close is None:
        return {}
    rows = activity.activity(measured, close, options.cores)
    return {
        channel: [(start * levels.HOP, end * levels.HOP) for start, end in runs(row).tolist()]
        for channel, row in zip([*close.channels, None], rows, strict=True)
    }
