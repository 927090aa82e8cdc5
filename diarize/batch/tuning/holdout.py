"""Two-fold cross-validation: how a corpus is halved, and what tuning gains on the other half.

                 first half    second half
    search 1     tunes         is scored
    search 2     is scored     tunes

The interval is over units. They are recordings, or in a small corpus stretches of them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from diarize.batch.corpus import Item
from diarize.batch.tuning.trials import Trial
from diarize.formats.uem import joined
from diarize.scoring import Score
from diarize.scoring.bootstrap import LEVEL

ENOUGH_RECORDINGS = 5  # with fewer, Student's t exceeds 3 and only a huge gain could be shown
FEWEST_UNITS = 4  # two in each half
STRETCH_SECONDS = 15  # of speech, at least: a few turns
MOST_STRETCHES = 8  # of one recording, whose stretches are far from independent

# The columns of ``Split.seconds``.
SCORED, MISS, FALSE_ALARM, CONFUSION = range(4)


@dataclass(frozen=True, eq=False)
class Split:
    uris: Sequence[str]
    cuts: Mapping[str, Sequence[float]]  # the times between a recording's stretches
    in_first: np.ndarray  # (units,) true for those of the first half

    @property
    def unit(self) -> str:
        return "recordings" if len(self.uris) >= ENOUGH_RECORDINGS else "stretches"

    @property
    def halves(self) -> list[np.ndarray]:
        """A mask of units for each; none if the corpus is too small to leave any out."""
        return [self.in_first, ~self.in_first] if len(self.in_first) >= FEWEST_UNITS else []

    def seconds(self, trial: Trial) -> np.ndarray:
        """(units, 4): the scored time, and each kind of error."""
        rows = []
        for uri in self.uris:
            whole = _row(trial.scores[uri])
            parts = np.array(list(map(_row, trial.stretches.get(uri, [trial.scores[uri]]))))
            # Stretches are scored by NIST's rules. Another scorer's totals are shared out by them.
            parts += parts.sum(axis=0) == 0
            rows.append(whole * parts / parts.sum(axis=0))
        return np.concatenate(rows)


@dataclass(frozen=True)
class HeldOut:
    """DER in percent over both halves, each under the settings that were tuned on the other."""

    before: float
    after: float
    interval: tuple[float, float]  # of the gain
    clear: bool

    @property
    def gain(self) -> float:
        return self.before - self.after


def split(items: Sequence[Item]) -> Split:
    """Whole recordings go to one half or the other, unless there is only one."""
    speech = {item.uri: _speech(item) for item in items}
    seconds = {uri: float(np.diff(spans).sum()) for uri, spans in speech.items() if len(spans)}
    cuts = {uri: _cuts(speech[uri]) for uri in seconds if len(seconds) < ENOUGH_RECORDINGS}
    counts = [len(cuts.get(uri, ())) + 1 for uri in seconds]
    if len(counts) == 1:
        return Split(list(seconds), cuts, np.arange(counts[0]) < counts[0] / 2)
    totals, side = [0.0, 0.0], {}
    for uri in sorted(seconds, key=lambda uri: -seconds[uri]):
        side[uri] = int(totals[1] < totals[0])
        totals[side[uri]] += seconds[uri]
    return Split(list(seconds), cuts, np.repeat([side[uri] == 0 for uri in seconds], counts))


def assess(split: Split, preset: Trial, winners: Sequence[Trial]) -> HeldOut | None:
    """``winners`` were tuned on ``split.halves``, in their order. None if too little is scored."""
    before = split.seconds(preset)
    scored = before[:, SCORED]
    count = np.count_nonzero(scored)
    if count < FEWEST_UNITS or not split.halves:
        return None
    after = np.where(split.in_first[:, None], *map(split.seconds, winners[::-1]))
    errors = [100 * seconds[:, MISS:].sum(axis=1) / scored.sum() for seconds in (before, after)]
    gains = errors[0] - errors[1]
    # The standard error of a ratio of totals. A bootstrap's interval is too short for so few units.
    residuals = gains - gains.sum() * scored / scored.sum()
    error = np.sqrt(count / (count - 1) * np.square(residuals).sum())
    margin = stdtrit(count - 1, 0.5 + LEVEL / 200) * error
    low, high = float(gains.sum() - margin), float(gains.sum() + margin)
    # One lucky recording can win all of its stretches.
    in_both = split.unit == "recordings" or all(gains[half].sum() > 0 for half in split.halves)
    return HeldOut(float(errors[0].sum()), float(errors[1].sum()), (low, high), low > 0 and in_both)


def _row(score: Score) -> np.ndarray:
    return np.array([score.scored, score.miss, score.false_alarm, score.confusion])


def _speech(item: Item) -> np.ndarray:
    """(spans, 2): where the reference has speech within the UEM."""
    spans = [(turn.start, turn.end) for turn in item.reference.turns]
    if item.uem is not None:
        spans = [(max(a, start), min(b, end)) for a, b in spans for start, end in item.uem]
    return np.reshape(joined((a, b) for a, b in spans if a < b), (-1, 2))


def _cuts(speech: np.ndarray) -> list[float]:
    """Times that leave equal amounts of speech between them."""
    passed = np.append(0, np.cumsum(np.diff(speech)))
    count = int(np.clip(passed[-1] // STRETCH_SECONDS, 1, MOST_STRETCHES))
    wanted = passed[-1] * np.arange(1, count) / count
    return np.interp(wanted, passed.repeat(2)[1:-1], speech.ravel()).tolist()
