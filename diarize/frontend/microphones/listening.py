"""Find out what a recording's channels are, and let a front end hear them accordingly."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from diarize.audio import RATE, Recording
from diarize.audio.cleaning import regroup, remove_offset
from diarize.frontend import detectors, silero
from diarize.frontend.chunks import ordered_map
from diarize.frontend.microphones import activity, delays, levels, places, room, seats
from diarize.frontend.microphones.layout import Close, Comparison
from diarize.frontend.microphones.spectra import CHUNK, chunks
from diarize.frontend.microphones.unfolding import Unfolding, one_at_a_time
from diarize.frontend.observations import Observations
from diarize.settings.sections import Settings
from diarize.turns import Span

Spans = Sequence[Span] | None
FrontEnd = Callable[[Iterable[np.ndarray], Settings, Spans, Spans, int], Observations]

_EXCERPTS, _EXCERPT_SECONDS = 30, 4
_WINDOW_SECONDS = levels.WINDOW * levels.FRAME_SECONDS
# The most that places may add to the log odds of two people. A turn of the head can move a seat.
_CLOSE_ODDS, _SEAT_ODDS = 20.0, 12.0


@dataclass(frozen=True, eq=False)
class Heard:
    observations: Observations  # times count from the start of the excerpt
    seconds: float  # of the excerpt
    summary: str | None  # what the channels were taken for; None if there is only one


def listen(
    recording: Recording,
    front_end: FrontEnd,
    settings: Settings,
    excerpt: tuple[float, float | None],
    given: Spans,
    within: Spans,
    jobs: int,
    advance: Callable[[float], object] = lambda seconds: None,
) -> Heard:
    """``given`` and ``within`` are the front end's. ``advance`` is told of the seconds done."""
    listener = _Listener(recording, front_end, settings, excerpt, given, within, jobs, advance)
    observations, taken_for = listener.listen()
    summary = None if recording.channels == 1 else f"{_counted(recording)}, {taken_for}"
    return Heard(observations, listener.samples / RATE, summary)


@dataclass(eq=False)
class _Listener:
    recording: Recording
    front_end: FrontEnd
    settings: Settings
    excerpt: tuple[float, float | None]
    given: Spans
    within: Spans
    jobs: int
    advance: Callable[[float], object]
    samples: int = 0
    share: float = 1.0  # of the progress, for the next pass over the audio

    def listen(self) -> tuple[Observations, str]:
        """The observations, and what the channels were taken for."""
        recording, use = self.recording, self.settings.microphones.use
        everything = list(range(recording.channels))
        if len(everything) == 1 or use == "average" or (use == "signal" and not recording.combined):
            return self._mixed(recording), "averaged"

        sample = list(recording.sample(*self.excerpt, _EXCERPTS, _EXCERPT_SECONDS))
        excerpts = [next(chunks([sound])) for _, sound in sample]
        if sample:
            measured = [levels.measure(excerpt) for excerpt in excerpts]
            compared = self._compare(measured, [start for start, _ in sample])
            if compared.live == everything and not compared.close(everything):
                return self._distant(room.survey(excerpts, compared, everything))

        # Someone who says little may be missing from the sample, so all is measured.
        self.share = 0.5
        blocks = self._counting(recording.channel_blocks(*self.excerpt))
        measured = list(ordered_map(levels.measure, chunks(blocks), self.jobs))
        if measured:
            compared = self._compare(
                measured, self.excerpt[0] + CHUNK / RATE * np.arange(len(measured))
            )
        if not measured or not compared.live:
            return self._mixed(recording), "averaged"
        live = compared.live
        close = compared.close(live)
        if close and len(close.channels) < len(live):
            # A clattering channel must not make the others pass for one close microphone.
            noisy = [
                c
                for c, own in zip(close.channels, close.own, strict=True)
                if not self._speaks(c, own)
            ]
            live = [c for c in live if c not in noisy] or live
            close = compared.close(live) if noisy else close
        if not close:
            del measured
            return self._distant(room.survey(excerpts, compared, live))
        if use == "signal":
            return self._mixed(recording), "taken for close microphones and averaged"
        active = activity.activity(measured, close)
        del measured
        return self._close(close, active, live)

    def _mixed(self, recording: Recording) -> Observations:
        return self._hear(self._counting(recording.blocks(*self.excerpt)))

    def _distant(self, layout: room.Room) -> tuple[Observations, str]:
        recording = self.recording.only(layout.channels)
        without = _left_out(self.recording, layout.channels)
        if layout.alike:
            return self._mixed(recording), "taken for one signal" + without
        found: list[delays.Delays] = []

        def beamformed() -> Iterator[np.ndarray]:
            steer = partial(delays.steer, reference=layout.reference, weights=layout.weights)
            blocks = self._counting(recording.channel_blocks(*self.excerpt))
            for sound, more in ordered_map(steer, chunks(blocks), self.jobs):
                found.append(more)
                yield sound

        heard = self._hear(remove_offset(regroup(beamformed(), RATE), RATE))
        wanted, taken_for = (
            self.settings.microphones,
            "taken for distant microphones and beamformed",
        )
        if wanted.use == "places" and wanted.weight and len(heard.spans):
            where = seats.seats(delays.joined(found), heard.spans, heard.first)
            heard = places.joined(heard, where, wanted.weight, _SEAT_ODDS)
            count = where.shape[1]
            taken_for += f"; {count} seats" if count > 1 else "; no seats could be told apart"
        return heard, taken_for + without

    def _close(self, close: Close, active: np.ndarray, live: list[int]) -> tuple[Observations, str]:
        settings, wanted = self.settings, self.settings.microphones
        if self.given is not None:
            active = activity.fitted(active, activity.frames_of(self.given, active.shape[1]))
        if self.within is not None:
            active &= activity.frames_of(self.within, active.shape[1])
        unfolding = Unfolding(active)
        weights = np.zeros((len(active), self.recording.channels), np.float32)
        gains = 10 ** ((np.median(close.speech) - close.speech) / 20)
        weights[np.arange(len(gains)), close.channels] = weights[-1, close.channels] = gains
        signal = unfolding.signal(
            self._counting(self.recording.channel_blocks(*self.excerpt)), weights
        )
        # What the network would take for overlap is crosstalk here.
        settings = replace(settings, neural=replace(settings.neural, overlap=False))
        given = None if self.given is None else unfolding.spans
        unfolded = self.front_end(signal, settings, given, unfolding.spans, self.jobs)
        heard, sources = unfolding.folded(unfolded, wanted.bridge)
        if not wanted.overlap or (
            settings.front_end == "neural" and not self.settings.neural.overlap
        ):
            overlapping = heard.turns
            heard = replace(heard, turns=lambda labels: one_at_a_time(overlapping(labels)))
        where = np.eye(len(active))[sources, :-1]
        heard = places.joined(heard, where, wanted.weight, _CLOSE_ODDS)
        return heard, f"taken for {len(gains)} close microphones" + _left_out(self.recording, live)

    def _hear(self, signal: Iterable[np.ndarray]) -> Observations:
        return self.front_end(signal, self.settings, self.given, self.within, self.jobs)

    def _counting(self, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        self.samples = 0
        for block in blocks:
            self.samples += len(block)
            self.advance(self.share * len(block) / RATE)
            yield block

    def _compare(self, measured: list[levels.Levels], starts: Iterable[float]) -> Comparison:
        """``starts`` are the times in the recording of the chunks that were measured."""
        times = np.concatenate(
            [
                start + _WINDOW_SECONDS * np.arange(one.windows.shape[1])
                for one, start in zip(measured, starts, strict=True)
            ]
        )
        first, last = np.array(self.recording.extents).T[..., None]
        return Comparison(measured, (first <= times) & (times + _WINDOW_SECONDS <= last))

    def _speaks(self, channel: int, windows: np.ndarray) -> bool:
        """Whether there is speech around any of some windows, spread over all of them."""
        if not silero.available():
            return True
        alone = self.recording.only([channel])
        for window in windows[:: len(windows) // _EXCERPTS + 1].tolist():
            start = self.excerpt[0] + max(window * _WINDOW_SECONDS - 0.4, 0)
            for _, excerpt in alone.sample(start, start + 1, 1, 1):
                sound = excerpt[:, 0] - excerpt.mean()
                sound *= detectors.SPEECH_LEVEL / (detectors.level(sound) + 1e-12)
                if np.mean(detectors.silero(sound) > 0.8) > 0.2:
                    return True
        return False


def _counted(recording: Recording) -> str:
    channels = f"{recording.channels} channels"
    count, kind = (
        (recording.files, "files") if recording.files > 1 else (recording.tracks, "tracks")
    )
    if count == 1:
        return channels
    return f"{count} {kind}" + ("" if count == recording.channels else f" with {channels}")


def _left_out(recording: Recording, used: Sequence[int]) -> str:
    names = [name for channel, name in enumerate(recording.labels) if channel not in used]
    return f"; left out as silent or noisy: {', '.join(names)}" if names else ""
