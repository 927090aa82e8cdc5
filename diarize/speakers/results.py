"""From the model's labels to a Result: turns in file time, their confidence, and notices."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from diarize.frontend.observations import Labelled, Observations
from diarize.hdphmm.chains import HYPERPARAMETERS, Chain
from diarize.result import Diagnostics, Result, Trace
from diarize.settings.options import Options
from diarize.speakers import confidence, hints
from diarize.speakers.posterior import SpeakerPosterior
from diarize.turns import Span, Turn

_MIN_SPEECH_SECONDS = 5.0  # seconds


def build_result(
    observations: Observations,
    speakers: SpeakerPosterior | None,
    options: Options,
    duration: float,
    names: Mapping[int, str] | None = None,
) -> Result:
    """``speakers`` is None when there was no speech; ``names`` are those of enrolled people."""
    settings, start = options.settings, options.excerpt[0]
    common: dict[str, Any] = {"settings": settings.for_result(), "seed": settings.seed}
    if speakers is None:
        notices = (*observations.notices, "no speech was found")
        turns = _finalise_turns([], options, duration)
        counts = {len({turn.speaker for turn in turns}): 1.0}
        return Result(options.uri, duration, turns, counts, notices=notices, **common)

    hinted = {hint.speaker for hint in options.hints}

    def to_turns(
        labelled: Sequence[Labelled], confidences: Sequence[float | None], name: Mapping[int, str]
    ) -> tuple[Turn, ...]:
        pairs = zip(labelled, confidences, strict=True)
        turns = [Turn(start + a, start + b, name[label], p) for (a, b, label), p in pairs]
        return _finalise_turns(turns, options, duration)

    labelled = observations.turns(speakers.labels)
    confidences = confidence.of_turns(
        labelled, observations.spans, speakers.labels, speakers.probabilities
    )
    name = _speaker_names(labelled, names or {}, hinted)
    turns = to_turns(labelled, confidences, name)
    alternatives = []
    for labels in speakers.alternatives:
        other = observations.turns(labels)
        known = _transfer_names(names or {}, speakers.labels, labels)
        alternatives.append(
            to_turns(other, [None] * len(other), _speaker_names(other, known, hinted))
        )
    diagnostics = Diagnostics(
        speakers.chains[0].sweeps if speakers.chains else 0,
        speakers.disagreement <= settings.sampler.tolerance,
        speakers.disagreement,
        tuple(_trace(chain, len(observations.values)) for chain in speakers.chains),
        {name: round(value, 3) for name, value in speakers.r_hat.items()},
    )
    return Result(
        options.uri,
        duration,
        turns,
        _counts(speakers, turns),
        tuple(alternatives),
        (*observations.notices, *_notices(turns, diagnostics, options)),
        diagnostics=diagnostics,
        steps=tuple((a, min(b, duration)) for a, b in (start + observations.spans).tolist()),
        step_probabilities={name[k]: speakers.probabilities[:, k].astype("f4") for k in name},
        posterior=speakers if speakers.chains else None,
        **common,
    )


def _finalise_turns(turns: Sequence[Turn], options: Options, duration: float) -> tuple[Turn, ...]:
    """With the hints written in, cut to the audio that was asked for, and in order."""
    cut = [
        Turn(*span, turn.speaker, turn.confidence)
        for turn in (hints.overlaid(turns, options.hints) if options.hints else turns)
        for span in _clip((turn.start, min(turn.end, duration)), options)
    ]
    return tuple(sorted(cut, key=lambda turn: (turn.start, turn.end, turn.speaker)))


def _counts(speakers: SpeakerPosterior, turns: Sequence[Turn]) -> dict[int, float]:
    """People who are known only from a hint had no state, and add to every count."""
    more = max(len({turn.speaker for turn in turns}) - int(speakers.labels.max()) - 1, 0)
    return {count + more: share for count, share in speakers.counts.items()}


def _speaker_names(
    labelled: Sequence[Labelled], known: Mapping[int, str], taken: set[str]
) -> dict[int, str]:
    """Unknown speakers are numbered in order of first appearance."""
    names = dict(known)
    numbered = (f"SPEAKER_{n:02}" for n in range(len(labelled) + len(known) + len(taken)))
    unused = (name for name in numbered if name not in {*known.values(), *taken})
    for _, _, label in sorted(labelled):
        if label not in names:
            names[label] = next(unused)
    return names


def _transfer_names(
    names: Mapping[int, str], labels: np.ndarray, other: np.ndarray
) -> dict[int, str]:
    """Each name goes to the speaker of ``other`` who holds most of its steps."""
    return {int(np.bincount(other[labels == k]).argmax()): name for k, name in names.items()}


def _clip(span: Span, options: Options) -> list[Span]:
    """The parts of a turn inside the given speech and the UEM, to the millisecond."""
    parts = [span]
    for allowed in (options.speech, options.uem):
        if allowed is not None:
            parts = [part for whole in parts for part in _within(whole, allowed)]
    rounded = [(round(a, 3), int(b * 1000 + 1e-4) / 1000) for a, b in parts]
    return [(a, b) for a, b in rounded if b > a]


def _within(span: Span, allowed: list[Span]) -> Iterator[Span]:
    index = bisect_right(allowed, span[0], key=lambda region: region[1])
    while index < len(allowed) and allowed[index][0] < span[1]:
        yield max(span[0], allowed[index][0]), min(span[1], allowed[index][1])
        index += 1


def _trace(chain: Chain, observations: int) -> Trace:
    return Trace(
        tuple(map(int, chain.trace["sweep"])),
        tuple(round(value / observations, 4) for value in chain.trace["log_likelihood"]),
        tuple(map(int, chain.trace["states"])),
        *(tuple(float(f"{x:.4g}") for x in chain.trace[name]) for name in HYPERPARAMETERS),
    )


def _notices(turns: Sequence[Turn], diagnostics: Diagnostics, options: Options) -> Iterator[str]:
    found, seconds = len({turn.speaker for turn in turns}), sum(turn.duration for turn in turns)
    yield from options.settings.origin.notices
    if seconds < _MIN_SPEECH_SECONDS:
        yield f"only {seconds:.1f} s of speech, too little to tell voices apart"
    method = options.settings.sampler.method
    if method in ("direct", "beam") and not options.allowed.admits(found):
        yield f"the {method} sampler cannot be held to a number of speakers, and found {found}"
    elif found < options.allowed.fewest:
        yield (
            f"{options.allowed.fewest} speakers were asked for, "
            f"but there is enough speech for only {found}"
        )
    if not diagnostics.chains_agree:
        yield (
            f"the chains still disagree on {diagnostics.disagreement:.0%} of the speech after "
            f"{diagnostics.sweeps} sweeps; --num-speakers helps if you know the number"
        )
    settings = options.settings
    if found == settings.transitions.states != options.allowed.most and not settings.search.enabled:
        yield f"all {found} states are in use; raise transitions.states to allow more speakers"
