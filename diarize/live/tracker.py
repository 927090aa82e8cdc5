"""From steps to labelled turns: the filter, and behind it the search over what is remembered."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from diarize.frontend.observations import Observations
from diarize.hdphmm import selection
from diarize.live import memory
from diarize.live.filter import Filter
from diarize.live.labels import Labels
from diarize.live.steps import Ear, Heard, Speech, Step, by_track, firsts
from diarize.settings.options import Options
from diarize.speakers import counting, inference
from diarize.speakers.model import Model
from diarize.speakers.search import Level
from diarize.turns import Turn

_LEAD_IN = 4.0  # seconds before the speech in question from which the filter starts
_SCRAP = 0.45  # of a step; an open one with less is not inferred from
_OVERHEAD = 400  # steps' worth of work that any inference costs
_RESERVE = 15.0  # seconds' worth of work that is saved up for a newcomer
_STALE = 0.04  # the share of new steps at which inference is due
_SHORT_VOICE = 0.7  # seconds of speech at which a voice's embedding is half noise
_SUREST = 0.98


class Tracker:
    def __init__(self, ear: Ear, options: Options, prints: Mapping[str, np.ndarray]) -> None:
        self._ear, self._options, self._prints = ear, options, prints
        self._rng = np.random.default_rng(options.settings.seed)
        self._labels = Labels(options.allowed.most, prints)
        self._steps: list[Step] = []
        self._filter: Filter | None = None
        self._trust = np.zeros(0)
        self._fresh = 0  # steps settled since the last inference
        self._credit = _RESERVE * ear.pace  # work is rationed by the audio, not by the clock
        self._said: list[Turn] = []  # lately
        self._until = 0.0

    def advance(self, heard: Heard, until: float) -> list[Turn]:
        """The turns from where the last call ended to ``until``."""
        since, self._until = self._until, max(until, self._until)
        earned = self._credit + self._ear.pace * (self._until - since)
        self._credit = min(earned, 2 * _RESERVE * self._ear.pace)
        self._steps += heard.settled
        self._fresh += len(heard.settled)
        recent = by_track([s for s in self._steps if s.end > since - _LEAD_IN] + heard.open)
        speech = [
            (max(start, since), min(end, until), track)
            for start, end, track in heard.speech
            if max(start, since) < min(end, until)
        ]
        if not recent or not (speech or heard.settled):
            return []

        self._mark(recent)
        new, chances = {*heard.settled, *heard.open}, None
        if self._filter is not None:
            chances = self._chances(recent)
            for step, state in zip(recent, chances.argmax(axis=1).tolist(), strict=True):
                step.state = state if step in new else step.state
        if chances is None or self._is_due(new):
            self._infer([step for step in heard.open if step.fullness > _SCRAP] or heard.open)
            self._steps = memory.thinned(self._steps, since - 2 * _LEAD_IN, self._rng)
            chances = self._chances(recent)

        turns = []
        for start, end, index in _pieces(speech, recent):
            state = int(chances[index, :-1].argmax())
            sure = _SUREST * float(chances[index, state] * self._trust[state])
            turns.append(Turn(start, end, self._labels.give(state), sure))
        turns = _joined(turns)
        self._said = [turn for turn in self._said if turn.end > since - 2 * _LEAD_IN] + turns
        self._mark(recent)
        return turns

    def _chances(self, steps: Sequence[Step]) -> np.ndarray:
        assert self._filter is not None
        fullness = np.array([step.fullness for step in steps])
        return self._filter(self._ear.points(steps), fullness, firsts(steps))

    def _mark(self, steps: Sequence[Step]) -> None:
        """Note the labels under which each step has been given out."""
        for step in steps:
            step.given = {}
            for turn in self._said:
                if (seconds := min(turn.end, step.end) - max(turn.start, step.start)) > 0:
                    step.given[turn.speaker] = step.given.get(turn.speaker, 0) + seconds

    def _is_due(self, new: set[Step]) -> bool:
        assert self._filter is not None
        spare = self._credit - len(self._steps) - _OVERHEAD
        if any(step.state == self._filter.newcomer for step in new) and spare >= 0:
            return True
        stale = self._fresh > max(_STALE * len(self._steps), 1)
        # Even with no credit, or a voice that never fits would let the memory grow.
        overdue = self._fresh >= memory.MOST_STEPS // 10
        return overdue or (stale and spare >= _RESERVE * self._ear.pace / 2)

    def _infer(self, still_open: list[Step]) -> None:
        steps, settings = by_track(self._steps + still_open), self._options.settings
        observations, scales = self._ear.observe(steps)
        model = inference.build(observations, settings, self._options.allowed)
        path = np.array([step.state for step in steps])
        # A question that is asked again and again gets more false alarms; but crowds do grow.
        model.lean -= self._ear.reluctance * 2 / max(len(self._trust), 2)
        levels = model.search.improve(path, self._rng, lambda _: None)
        path = model.likeliest(levels)
        self._trust = _trust(path, levels, model)
        for step, state in zip(steps, path.tolist(), strict=True):
            step.state = state
        self._filter = Filter(self._ear.points(steps), path, scales, self._ear.evidence, settings)
        self._labels.match(steps, self._recognise(observations, path))
        self._credit -= len(steps) + _OVERHEAD
        self._fresh = 0

    def _recognise(self, observations: Observations, path: np.ndarray) -> dict[int, str]:
        if not self._prints or observations.voices is None:
            return {}
        from diarize.frontend.neural.enrolment import recognise

        voices, usual = observations.voices, self._options.settings.neural.enroll_threshold
        seconds = np.bincount(path, np.linalg.norm(voices, axis=1))
        # Someone's first seconds are noisy, and so less like their clip than the rest will be.
        newest = int(seconds.argmin())
        lower = usual * np.sqrt(seconds[newest] / (seconds[newest] + _SHORT_VOICE))
        early = recognise(self._prints, voices, path, lower).get(newest)
        known = recognise(self._prints, voices, path, usual)
        return known if early is None else known | {newest: early}


def _trust(path: np.ndarray, levels: Sequence[Level], model: Model) -> np.ndarray:
    """For each state, the chance that no other level of the search would relabel a step of it."""
    kept = np.zeros(len(path))
    for level, share in zip(
        levels, counting.of_levels(levels, model.learnt, model.lean), strict=True
    ):
        if share > 0.005:
            kept += share * (selection.align(level.path, path) == path)
    return np.bincount(path, kept) / np.bincount(path)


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
    """One speaker's touching pieces as one, as sure as they are on average."""
    groups: list[list[Turn]] = []
    for piece in pieces:
        if groups and (groups[-1][-1].end, groups[-1][-1].speaker) == (piece.start, piece.speaker):
            groups[-1].append(piece)
        else:
            groups.append([piece])
    turns = []
    for group in groups:
        start, end = group[0].start, group[-1].end
        sure = sum((piece.confidence or 0) * piece.duration for piece in group) / (end - start)
        turns.append(Turn(start, end, group[0].speaker, round(sure, 3)))
    return turns
