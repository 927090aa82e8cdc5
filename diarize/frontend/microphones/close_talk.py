"""What the channels are, judged by how their levels move against each other.

Gains are unknown, so only changes count. Between close microphones the difference in level swings
widely as their wearers take turns; between distant ones it hardly moves.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np

from diarize.frontend.microphones.levels import WINDOW_SECONDS, Levels, decibels, noise_floors

_AUDIBLE_SNR_DB = 5  # over the noise floor, which a window of steady noise does not reach
_MIN_WINDOWS = 2  # 0.4 s, or one word; a single window may be a click
_SPEECH_PERCENTILE = 90  # of a channel's audible windows: its loud speech, but no knock
_LOUD_RANGE_DB = 20  # under that level, which takes in most syllables
_STRONG_RANGE_DB = 9  # likewise, where music behind the speech no longer matters
_SPREAD_PERCENTILES = 2, 98  # the range of a pair's differences in level, without outliers

# A microphone's own speech lies near the largest difference in level that it shows over another.
_OWN_RANGE_DB = 6  # under that difference, as people turn their heads
# A guard: a knock on the microphone is no speaker, so the very largest differences are passed over.
_WINDOWS_PER_OUTLIER = 100
_MAX_OUTLIER_WINDOWS = 25  # 5 s, so that someone who says little in hours still counts

# A swing is how far a pair's difference in level moves between their two wearers' speech.
_MIN_SWING_DB = 11  # each microphone favours its own speaker by half of this
LEAD = 4  # dB over every other microphone, gains aside, with which one leads a window
# Of the speech. Table microphones can swing widely too, but seldom lead: without this, 2 of 6
# tables with a bad channel pass for close. With it, 2 of 6 sets with a dead lapel pass for distant.
_MIN_LED_SHARE = 0.7
_DECISIVE_SWING_DB = 26  # more than a table gives, so no share is asked for; saves 2 more such sets

# A worn microphone's own level drops when the other's wearer speaks, and that of a mix does not.
# Without this test, the 2 tables on which a channel dies half way pass for close microphones.
_MIX_SWING_DB = 20  # a smaller swing needs no drop, as one wearer may just be the louder
_MIN_DROP_SHARE = 0.3  # of the swing beyond that
_DECISIVE_DROP_DB = 10  # enough at any swing, since the noise floor limits a drop
_MIX_LOUD_SHARE = 0.5  # of the other wearer's windows, in which a mix is loud too


@dataclass(frozen=True, eq=False)
class CloseMicrophones:
    """Microphones that each pick up someone more strongly than all the others do."""

    channels: list[int]
    spectra: np.ndarray  # (M, bands) the usual power of each one's own speech
    own: list[np.ndarray]  # for each, the windows in which it leads
    balance: np.ndarray  # (M,) the gains in dB, without which crosstalk is alike in both directions


class LevelComparison:
    """``present`` (channels, windows) is false before a channel's file starts and after it ends."""

    def __init__(self, levels: Sequence[Levels], present: np.ndarray) -> None:
        counts = [one.windows.shape[1] for one in levels]
        floors = noise_floors(list(levels))
        self._power = np.concatenate([one.windows for one in levels], axis=1)
        self._present = present
        self.level = decibels(self._power)
        noise = decibels(floors).repeat(counts, axis=0).T
        self.audible = audible = present & (self.level > noise + _AUDIBLE_SNR_DB)
        self.live = [c for c in range(len(audible)) if audible[c].sum() >= _MIN_WINDOWS]
        self.loud = np.zeros_like(audible)
        self.speech, self.snr = np.zeros((2, len(audible)))  # dB, and dB over the noise
        for c in self.live:
            top = np.percentile(self.level[c, audible[c]], _SPEECH_PERCENTILE)
            self.loud[c] = audible[c] & (self.level[c] > top - _LOUD_RANGE_DB)
            self.speech[c] = top
            self.snr[c] = top - np.median(noise[c, self.loud[c]])

    def spread(self, a: int, b: int) -> float:
        """The range in dB of nearly all the differences in level between two channels."""
        strong = (self.level[[a, b]] > self.speech[[a, b], None] - _STRONG_RANGE_DB).any(axis=0)
        difference = (self.level[a] - self.level[b])[strong]
        return float(np.ptp(np.percentile(difference, _SPREAD_PERCENTILES)))

    def close(self, among: Sequence[int]) -> CloseMicrophones | None:
        """The largest set of close microphones. Copies, and those that nobody wears, stay out."""
        swings = np.zeros((len(self.level),) * 2)
        for a, b in combinations(among, 2):
            swings[a, b] = swings[b, a] = self._level_swing(a, b)
        return self._close(swings, among)

    def _close(self, swings: np.ndarray, among: Sequence[int]) -> CloseMicrophones | None:
        chosen: list[int] = []
        for seed in among:
            found = [seed]
            while (least := swings[np.ix_(found, among)].min(axis=0)).max() >= _MIN_SWING_DB:
                found.append(among[least.argmax()])
            rank = [(len(s), swings[np.ix_(s, s)].sum()) for s in (found, chosen)]
            chosen = sorted(found) if rank[0] > rank[1] else chosen
        if len(chosen) < 2:
            return None

        count = len(chosen)
        broad = np.zeros((count, count))
        for i, j in permutations(range(count), 2):
            a, b = chosen[i], chosen[j]
            own = self._own(a, b)
            broad[i, j] = np.median(self.level[b, own] - self.level[a, own])
        balance = (broad - broad.T).mean(axis=0) / 2
        even = self.level[chosen] - balance[:, None]
        second, best = np.sort(even, axis=0)[-2:]
        loud = self.loud[chosen].any(axis=0)
        led = loud & (best - second > LEAD)
        leader = even.argmax(axis=0)
        owns = [np.flatnonzero(led & self.loud[c] & (leader == i)) for i, c in enumerate(chosen)]
        idle = min(range(count), key=lambda i: len(owns[i]))
        if len(owns[idle]) < _MIN_WINDOWS:  # such as a mix of the others
            return self._close(swings, [c for c in among if c != chosen[idle]])
        plain = swings[np.ix_(chosen, chosen)].max(axis=1).min() >= _DECISIVE_SWING_DB
        if not plain and led.sum() < _MIN_LED_SHARE * loud.sum():
            return None
        spectra = [
            np.median(self._power[c, own], axis=0) for c, own in zip(chosen, owns, strict=True)
        ]
        return CloseMicrophones(chosen, np.array(spectra), owns, balance)

    def _own(self, a: int, b: int) -> np.ndarray:
        """The windows in which a picks up speech best, compared with b."""
        loud_windows = np.flatnonzero(self.loud[a] & self._present[b])
        if len(loud_windows) < _MIN_WINDOWS:
            return loud_windows[:0]
        difference = self.level[a, loud_windows] - self.level[b, loud_windows]
        rank = max(
            _MIN_WINDOWS, min(len(loud_windows) // _WINDOWS_PER_OUTLIER, _MAX_OUTLIER_WINDOWS)
        )
        return loud_windows[difference >= np.partition(difference, -rank)[-rank] - _OWN_RANGE_DB]

    def _level_swing(self, a: int, b: int) -> float:
        """How far the difference in level moves between a's speech and b's."""
        ours, theirs = self._own(a, b), self._own(b, a)
        if not len(ours) or not len(theirs):
            return 0.0
        difference = self.level[a] - self.level[b]
        swing = float(np.median(difference[ours]) - np.median(difference[theirs]))
        for c, own, other in ((a, ours, theirs), (b, theirs, ours)):
            # One that picks up everybody alike is a mix, or lies beside one that cuts out.
            drop = np.median(self.level[c, own]) - np.median(self.level[c, other])
            needed = min(_MIN_DROP_SHARE * (swing - _MIX_SWING_DB), _DECISIVE_DROP_DB)
            if drop < needed and self.loud[c, other].mean() > _MIX_LOUD_SHARE:
                return 0.0
        return swing


def compare_levels(
    levels: Sequence[Levels], starts: Iterable[float], extents: Sequence[tuple[float, float]]
) -> LevelComparison:
    """``starts`` are the chunks' times in the recording, and ``extents`` when each channel runs."""
    times = np.concatenate(
        [
            start + WINDOW_SECONDS * np.arange(one.windows.shape[1])
            for one, start in zip(levels, starts, strict=True)
        ]
    )
    first, last = np.array(extents).T[..., None]
    return LevelComparison(levels, (first <= times) & (times + WINDOW_SECONDS <= last))
