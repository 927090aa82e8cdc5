"""Speech in what the front end took for silence, such as the quiet side of a call.

Beside a loud voice a detector misses a quiet one. So each long silence is listened to alone, at the
level of speech. That also raises noise and distant voices, so two detectors must agree.
"""

from collections.abc import Iterator, Sequence

from diarize.audio import RATE, Recording
from diarize.frontend import detectors
from diarize.frontend.mfcc import HOP
from diarize.frontend.speech import runs, smoothed
from diarize.recognition import chunking, gaps, ranges
from diarize.recognition.ranges import Range
from diarize.settings.options import Options

_EDGE = RATE // 5  # of a silence, which the speech beside it may reach into
_SURE = 0.8  # the second detector's mean score: over 0.9 for a quiet side, 0.5 for far murmur
_FAINTEST = 1e-4  # the level under which there is nothing to hear in 16 bits


def find(recording: Recording, options: Options, speech: Sequence[Range], end: int) -> list[Range]:
    """In samples of the excerpt, which stops at ``end``. Speech that the user gave is final."""
    if options.speech is not None:
        return []
    allowed = ranges.of_seconds(options.in_excerpt(options.uem) or []) or [(0, end)]
    silences = [
        [(first + _EDGE, last - _EDGE)]
        for first, last in ranges.difference(allowed, speech)
        if last - first >= gaps.LOST
    ]
    if not silences:
        return []
    blocks = ([block] * len(silences) for block in recording.blocks(*options.excerpt))
    chunks = chunking.pack(blocks, silences, [])
    return ranges.union(part for chunk in chunks for part in _speech_in(chunk, options))


def _speech_in(chunk: chunking.Chunk, options: Options) -> Iterator[Range]:
    if (level := detectors.level(chunk.samples)) < _FAINTEST:
        return
    samples, offset = chunk.samples * (detectors.SPEECH_LEVEL / level), chunk.parts[0][0]
    heard = smoothed(detectors.best_available(samples), options.settings.speech)
    for first, last in runs(heard).tolist():
        if detectors.voice_network(samples[first * HOP : last * HOP]).mean() >= _SURE:
            yield offset + first * HOP, offset + last * HOP
