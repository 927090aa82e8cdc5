"""From steps to labelled turns, by the speaker model's samples of the recent history."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from diarize.frontend.observations import Observations
from diarize.hdphmm import selection
from diarize.live import history
from diarize.live.chains import OnlineChains
from diarize.live.labels import LabelMap
from diarize.live.steps import Speech, Step, StepUpdate, StreamingFrontEnd, by_track
from diarize.settings.options import Options
from diarize.settings.sections import Settings
from diarize.speakers import confidence
from diarize.speakers.evidence import evidence_of
from diarize.speakers.sampler import SpeakerPrior
from diarize.turns import Turn

_LEAD_IN = 4.0  # seconds before the speech in question in which steps count as new
_NOISE_SECONDS = 0.7  # seconds of speech at which an embedding is half noise
# A stream's newest steps have no later neighbours to be like, so they would pass for outliers.
_MAX_OUTLIER_POWER = 1.0


class Tracker:
    def __init__(
        self, front_end: StreamingFrontEnd, options: Options, enrolled: Mapping[str, np.ndarray]
    ) -> None:
        self._front_end, self._options, self._enrolled = front_end, options, enrolled
        self._settings = settings = _for_streaming(options.settings)
        self._rng = np.random.default_rng(settings.seed)
        self._chains = OnlineChains(SpeakerPrior.of(settings, options.allowed), settings.seed)
        self._labels = LabelMap(options.allowed.most, enrolled)
        self._steps: list[Step] = []
        self._recent_turns: list[Turn] = []  # lately
        self._until = 0.0

    def advance(self, update: StepUpdate, until: float) -> list[Turn]:
        """The turns from where the last call ended to ``until``."""
        since, self._until = self._until, max(until, self._until)
        self._steps += update.settled
        steps = by_track(self._steps + update.open)
        newest = np.flatnonzero([step.end > since - _LEAD_IN for step in steps])
        speech = [
            (max(start, since), min(end, until), track)
            for start, end, track in update.speech
            if max(start, since) < min(end, until)
        ]
        if not len(newest) or not (speech or update.settled):
            return []

        recent = [steps[place] for place in newest]
        self._mark(recent)
        confidences = self._infer(steps, newest)
        self._steps = history.pruned(self._steps, since - 2 * _LEAD_IN, self._rng)
        turns = _joined(
            [
                Turn(start, end, self._labels.give(recent[index].state), confidences[index])
                for start, end, index in _pieces(speech, recent)
            ]
        )
        self._recent_turns = [
            turn for turn in self._recent_turns if turn.end > since - 2 * _LEAD_IN
        ] + turns
        self._mark(recent)
        return turns

    def _infer(self, steps: list[Step], newest: np.ndarray) -> list[float]:
        """Give every step its state. Returns the newest steps' confidences."""
        settings, observations = self._settings, self._front_end.observe(steps)
        chains = self._chains.advance(steps, evidence_of(observations, settings), newest)
        samples, last = [sample for chain in chains for sample in chain], [c[-1] for c in chains]
        shares = selection.agreement(selection.minimum_expected_hamming(last, last).path, samples)
        states, path = np.unique(shares.argmax(axis=1), return_inverse=True)
        for step, state in zip(steps, path.tolist(), strict=True):
            step.state = state
        self._labels.match(steps, self._recognise(observations, path))
        posteriors = confidence.of_steps(shares[newest], len(samples), settings.confidence)
        return posteriors[np.arange(len(newest)), states[path[newest]]].tolist()

    def _mark(self, steps: Sequence[Step]) -> None:
        """Note the labels under which each step has been given out."""
        for step in steps:
            step.given = {}
            for turn in self._recent_turns:
                if (seconds := min(turn.end, step.end) - max(turn.start, step.start)) > 0:
                    step.given[turn.speaker] = step.given.get(turn.speaker, 0) + seconds

    def _recognise(self, observations: Observations, path: np.ndarray) -> dict[int, str]:
        if not self._enrolled or observations.embeddings is None:
            return {}
        from diarize.frontend.neural.enrolment import recognise

        embeddings, usual = observations.embeddings, self._options.settings.neural.enroll_threshold
        seconds = np.bincount(path, np.linalg.norm(embeddings, axis=1))
        # Someone's first seconds are noisy, and so less like their clip than the rest will be.
        newest = int(seconds.argmin())
        lower = usual * np.sqrt(seconds[newest] / (seconds[newest] + _NOISE_SECONDS))
        early = recognise(self._enrolled, embeddings, path, lower).get(newest)
        known = recognise(self._enrolled, embeddings, path, usual)
        return known if early is None else known | {newest: early}


def _for_streaming(settings: Settings) -> Settings:
    power = min(settings.speakers.outlier_power, _MAX_OUTLIER_POWER)
    return replace(settings, speakers=replace(settings.speakers, outlier_power=power))


def _pieces(speech: Sequence[Speech], steps: Sequence[Step]) -> Iterator[tuple[float, float, int]]:
    """The speech, cut so that each piece has one nearest step: of its own track, if any."""
    for start, end, track in speech:
        own = [index for index, step in enumerate(steps) if step.track == track]
        if not own:
            gaps = [max(step.start - end, start - step.end) for step in steps]
            own = [int(np.argmin(gaps))]
        cuts = [round((steps[a].end + steps[b].start) / 2, 2) for a, b in pairwise(own)]
        edges = np.maximum.accumulate(np.clip([start, *cuts, end], start, end)).tolist()
        for index, (low, high) in zip(own, pairwise(edges), strict=True):
            if low < high:
                yield low, high, index


def _joined(pieces: Sequence[Turn]) -> list[Turn]:
    """One speaker's touching pieces as one, with their mean confidence."""
    groups: list[list[Turn]] = []
    for piece in pieces:
        if groups and (groups[-1][-1].end, groups[-1][-1].speaker) == (piece.start, piece.speaker):
            groups[-1].append(piece)
        else:
            groups.append([piece])
    turns = []
    for group in groups:
        start, end = group[0].start, group[-1].end
        mean = sum((piece.confidence or 0) * piece.duration for piece in group) / (end - start)
        turns.append(Turn(start, end, group[0].speaker, round(mean, 3)))
    return turns
