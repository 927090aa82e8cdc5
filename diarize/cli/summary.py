"""A result in a few lines for the terminal: who spoke, for how long, and what is in doubt."""

import itertools
from collections import Counter

from diarize.recognised import Recognised
from diarize.result import Result
from diarize.settings.time_marks import speech_of
from diarize.turns import clock

LOW_CONFIDENCE = 0.8  # a turn's confidence; the report starts with the same threshold
_CONFIDENT_COUNT = 0.8
_MOST_ROWS = 20


def headline(result: Result) -> str:
    count = len(result.speakers)
    if not count:
        return f"no speech in {_extent(result)}"
    return (
        f"{count} speaker{'s' * (count > 1)}, "
        f"{clock(_speech(result))} of speech in {_extent(result)}"
    )


def describe(result: Result) -> str:
    talk = sorted(result.talk_time.items(), key=lambda entry: -entry[1])
    total = sum(seconds for _, seconds in talk) or 1
    width = max((len(name) for name, _ in talk), default=0)
    lines = [
        f"{name:{width}}  {clock(seconds):>7}  {seconds / total:4.0%}"
        for name, seconds in talk[:_MOST_ROWS]
    ]
    if len(talk) > _MOST_ROWS:
        lines.append(f"and {len(talk) - _MOST_ROWS} more")
    if result.channels:
        lines.append(f"{result.channels}.")
    if result.recognised and result.recognised.language:
        lines.append(_words(result.recognised))
    if result.recognised:
        lines.append(_preset(result))
    return "\n  ".join([f"{result.uri}: {headline(result)}", *lines, *_uncertainty(result)])


def _words(recognised: Recognised) -> str:
    counts: Counter[str | None] = Counter()
    for passage in recognised.passages:
        counts[passage.language or recognised.language] += len(passage.words)
    total = f"{counts.total()} word{'s' * (counts.total() != 1)}"
    if len(counts) < 2:
        return f"{total}, language {recognised.language}."
    return f"{total}, languages {', '.join(f'{code} ({n})' for code, n in counts.most_common())}."


def _preset(result: Result) -> str:
    pairs = itertools.pairwise(result.options or ())
    if name := next((value for flag, value in pairs if flag == "-c"), None):
        return f"Speakers by the {name} preset." if name.isidentifier() else f"Speakers by {name}."
    if "--set" in (result.options or ()):
        return "Speakers by the default preset, with your changes."
    return "Speakers by the default preset; neural does better, after `diarize models install`."


def _uncertainty(result: Result) -> list[str]:
    warnings = []
    counts = sorted(result.speaker_count_probabilities.items(), key=lambda entry: -entry[1])
    if (
        counts
        and result.speaker_count_probabilities.get(len(result.speakers), 0) < _CONFIDENT_COUNT
    ):
        odds = ", ".join(f"{count} ({share:.0%})" for count, share in counts[:3] if share >= 0.005)
        warnings.append(f"The number of speakers is uncertain: {odds}.")
    weak = [t for t in result.turns if t.confidence is not None and t.confidence < LOW_CONFIDENCE]
    if weak:
        longest = max(weak, key=lambda turn: turn.duration)
        warnings.append(
            f"The speaker is in doubt for {clock(sum(turn.duration for turn in weak))}, "
            f"longest at {clock(longest.start)}; --report marks where."
        )
    if warnings and result.settings.get("front_end") == "mfcc":
        warnings.append("Try -c neural, which tells voices apart better.")
    return warnings if result.turns else []


def _extent(result: Result) -> str:
    if not result.excerpt:
        return clock(result.duration)
    length = clock(sum(end - start for start, end in result.excerpt))
    return f"an excerpt of {length} from {clock(result.excerpt[0][0])}"


def _speech(result: Result) -> float:
    return sum(end - start for start, end in speech_of(result.turns))
