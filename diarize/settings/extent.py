"""Holding the times in a run's options against the length of its audio."""

import bisect
from collections.abc import Callable

from diarize.errors import DiarizeError
from diarize.formats.text import MAX_SECONDS
from diarize.settings.options import Options
from diarize.turns import Span, clock

_SLACK = 0.25  # seconds; times get rounded, and decoders disagree on a codec's padding


def check(options: Options, name: str, decoded: float, length: Callable[[], float]) -> list[str]:
    """Refuse times that lie outside the audio, and return notices for those that partly do.

    ``decoded`` is the seconds decoded from the excerpt's start. ``length`` measures the whole
    recording, which is slow.
    """
    start, end = options.excerpt
    if start > 0 and decoded == 0:
        raise _past(name, "the excerpt starts", start, length(), "check the UEM or the offset")
    notices = []
    stopped = start + decoded
    # Otherwise it was the excerpt that ended, and the audio may go on.
    ran_out = end is None or stopped < end - _SLACK
    if ran_out and end is not None and end < MAX_SECONDS:
        notices.append(
            f"the excerpt runs to {_time(end)}, past the end of the audio at {_time(stopped)}"
        )
    if ran_out and options.speech:
        first, last = options.speech[0][0], options.speech[-1][1]
        if first >= stopped:
            raise _past(name, "the given speech starts", first, stopped, "check the reference")
        if end is None and last > stopped + _SLACK:
            notices.append(
                f"the given speech runs to {_time(last)}, past the end of the audio at "
                f"{_time(stopped)}"
            )
    late = [hint for hint in options.hints if hint.start >= stopped or hint.end > stopped + _SLACK]
    whole = length() if late and not ran_out else stopped
    for hint in late:
        if hint.start >= whole or hint.end > whole + _SLACK:
            remedy = "check that the hints are for this recording"
            raise _past(name, f"a hint for {hint.speaker} ends", hint.end, whole, remedy)
    return notices + _unused_hints(options)


def diarized(options: Options, duration: float) -> tuple[Span, ...] | None:
    """The UEM's stretches that have audio; None if they are all of it, or there is no UEM."""
    if not options.uem:
        return None
    spans = tuple((start, min(end, duration)) for start, end in options.uem if start < duration)
    ran_out = duration < options.uem[-1][1] - _SLACK
    return None if ran_out and spans == ((0, duration),) else spans


def _unused_hints(options: Options) -> list[str]:
    if not options.uem:
        return []
    starts, ends = zip(*options.uem, strict=True)
    outside = sum(
        bisect.bisect_right(ends, hint.start) >= bisect.bisect_left(starts, hint.end)
        for hint in options.hints
    )
    said = f"{outside} of the {len(options.hints)} hints cannot be used, being outside the excerpt"
    return [said] if outside else []


def _past(name: str, what: str, time: float, length: float, remedy: str) -> DiarizeError:
    return DiarizeError(
        f"{name}: {what} at {_time(time)}, but the audio ends at {_time(length)}; {remedy}"
    )


def _time(seconds: float) -> str:
    """As the files give it, and as a player does."""
    return f"{seconds:.2f}".rstrip("0").rstrip(".") + f" s ({clock(seconds)})"
