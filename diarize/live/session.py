"""``diarize.Live``: push samples in, and get turns back."""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from diarize.audio.source import MAX_RATE, MAX_SECONDS, MIN_RATE, too_long
from diarize.errors import DiarizeError, SettingsError
from diarize.frontend import detectors, extraction
from diarize.frontend.observations import Observations
from diarize.live import labels
from diarize.live.channels import MultichannelFrontEnd, Spool
from diarize.live.intake import ChannelResampler, Cleaner, HopBuffer
from diarize.live.offline import OfflineFrontEnd
from diarize.live.steps import StreamingFrontEnd
from diarize.live.tracker import Tracker
from diarize.result import Result
from diarize.settings.options import Options
from diarize.settings.sections import Config, Overrides, load_settings
from diarize.speakers.inference import infer, warm_up
from diarize.speakers.results import build_result
from diarize.turns import Turn

_LEAST_LATENCY = 0.25
_LONG = 2 * 3600  # seconds, from which chains side by side would take too much memory
_SLACK = 0.05  # of the latency, left for the packets in which audio arrives


class Live:
    """Says who is speaking in a stream, at most ``latency`` seconds of audio after they spoke.

    The keywords are those of ``diarize.run``. With ``keep=False`` there is no ``result``, and the
    stream may be of any length. Raises SettingsError for an impossible option.
    """

    def __init__(
        self,
        sample_rate: float,
        *,
        latency: float = 2.0,
        config: Config = None,
        overrides: Overrides = (),
        seed: int | None = None,
        max_speakers: int | None = None,
        enroll: Mapping[str, Any] | None = None,
        uri: str = "audio",
        keep: bool = True,
    ) -> None:
        self._rate, self._keep = _checked_rate(sample_rate), keep
        options = replace(prepare(latency, config, overrides, seed, max_speakers, enroll), uri=uri)
        self._options = options
        self._threads = ThreadpoolController()
        with self._threads.limit(limits=1):
            front_end, self._enrolled = _front_end(options)
        self._front_end = MultichannelFrontEnd(front_end, options.settings.microphones)
        self._tracker = Tracker(self._front_end, options, self._enrolled)
        self._latency = min(float(latency), self._front_end.max_latency) * (1 - _SLACK)
        size = int(self._rate * min(self._front_end.hop, latency / 2))
        self._hops = HopBuffer(options.uri, self._rate, size)
        self._cleaner: Cleaner | None = None
        self._resampler: ChannelResampler | None = None
        self._spool: Spool | None = None
        self._offline: OfflineFrontEnd | None = None
        self._pending_hop: np.ndarray | None = None
        self._given: list[Turn] = []
        self._notices: dict[str, None] = {}
        self._frames, self._finished = 0, False

    @property
    def seconds(self) -> float:
        """How much audio has been processed."""
        return self._frames / self._rate

    @property
    def notices(self) -> tuple[str, ...]:
        """What was wrong with the samples so far."""
        return tuple(self._notices)

    def push(self, samples: np.ndarray | bytes) -> list[Turn]:
        """Take any number of samples, and return the turns that are now decided.

        They are floats or integers shaped (n,) or (n, channels), or bytes of 16-bit mono.
        """
        if self._finished:
            raise DiarizeError("this stream is finished; make a new Live for more audio")
        if self._pending_hop is not None:
            with self._threads.limit(limits=1):
                self._feed_offline()
        return [
            turn for hop in self._hops.cut(samples) for turn in self._process_hop(hop, last=False)
        ]

    def finish(self) -> list[Turn]:
        """End the stream, and return the turns that were still to come."""
        if self._finished:
            return []
        self._finished, rest = True, self._hops.rest()
        return self._process_hop(rest, last=True) if self._frames or len(rest) else []

    def result(self) -> Result:
        """End the stream, and diarize all of it, with the labels already given where they fit."""
        if not self._keep:
            raise SettingsError("nothing was kept for a result; leave out keep=False")
        self.finish()
        options, names, speakers = self._options, {}, None
        if self._offline is None:
            raise DiarizeError(f"{options.uri}: is empty; push at least one sample")
        with self._threads.limit(limits=1):
            self._feed_offline()
            observations, channels = self._observations(self._offline)
            if len(observations.values):
                jobs = options.cores if self.seconds < _LONG else 1
                speakers = infer(observations, options.settings, options.allowed, 0, jobs)
        if speakers and self._enrolled and observations.embeddings is not None:
            from diarize.frontend.neural.enrolment import recognise

            threshold = options.settings.neural.enroll_threshold
            names = recognise(self._enrolled, observations.embeddings, speakers.labels, threshold)
        result = build_result(observations, speakers, options, self.seconds, names)
        result = replace(result, notices=(*self.notices, *result.notices), channels=channels)
        return labels.carried_over(result, self._given, self._enrolled, options.allowed.most)

    def _observations(self, offline: OfflineFrontEnd) -> tuple[Observations, str | None]:
        """And what the channels were taken for."""
        if self._spool is None or (recording := self._spool.recording()) is None:
            return offline.observations(), None
        with recording:
            extracted = extraction.extract(recording, self._options, offline.observations)
        return extracted.observations, extracted.summary

    def _process_hop(self, hop: np.ndarray, last: bool) -> list[Turn]:
        if self._keep and self._frames + len(hop) > MAX_SECONDS * self._rate:
            if not last:
                raise too_long(self._options.uri)
            hop = hop[:0]
        if self._cleaner is None:
            layout, notify = (self._rate, hop.shape[1]), self._notices.setdefault
            self._cleaner = Cleaner(*layout, notify)
            if self._keep:
                self._offline = OfflineFrontEnd(
                    self._options.uri, *layout, self._options.settings, notify
                )
            if hop.shape[1] > 1 and self._options.settings.microphones.use == "places":
                self._resampler = ChannelResampler(*layout, notify)
                self._spool = Spool(hop.shape[1], notify) if self._keep else None
        self._frames += len(hop)
        # Whatever would be overdue at the next hop is decided now.
        due = (self._frames + self._hops.size) / self._rate - self._latency
        until = math.floor(100 * self.seconds) / 100 if last else math.ceil(100 * due) / 100
        with self._threads.limit(limits=1):
            self._feed_offline()
            if self._resampler is not None:
                self._front_end.compare(channels := self._resampler(hop, last))
                if self._spool is not None:
                    self._spool.add(channels)
            turns = self._tracker.advance(self._front_end.push(self._cleaner(hop, last)), until)
            turns = self._front_end.recut(turns)
        if self._keep:
            self._pending_hop = hop
            self._remember(turns)
        return turns

    def _feed_offline(self) -> None:
        """The offline front end gets a hop only once its turns are out, as it works in bursts."""
        hop, self._pending_hop = self._pending_hop, None
        if self._offline is not None and hop is not None:
            self._offline.add(hop)

    def _remember(self, turns: list[Turn]) -> None:
        for turn in turns:
            last = self._given[-1] if self._given else None
            if last and (last.end, last.speaker) == (turn.start, turn.speaker):
                turn = replace(turn, start=self._given.pop().start)
            self._given.append(turn)


def _checked_rate(rate: Any) -> int:
    if not isinstance(rate, Real) or not MIN_RATE <= float(rate) <= MAX_RATE or float(rate) % 1:
        raise SettingsError(
            f"the sample rate must be a whole number from {MIN_RATE} to {MAX_RATE} Hz, not {rate!r}"
        )
    return int(float(rate))


def prepare(
    latency: float,
    config: Config,
    overrides: Overrides,
    seed: int | None,
    max_speakers: int | None,
    enroll: Mapping[str, Any] | None,
) -> Options:
    """All that needs no audio: check the options, and load the networks and the kernels."""
    if not isinstance(latency, Real) or not _LEAST_LATENCY <= latency < math.inf:
        raise SettingsError(f"--latency must be {_LEAST_LATENCY} seconds or more, not {latency!r}")
    settings = load_settings(config, overrides, seed)
    options = Options(settings, max_speakers=max_speakers, enroll=enroll or {})
    extraction.check(options)
    # So that no line waits for the compiler.
    warm_up(settings)
    detectors.best_available(np.zeros(1024, np.float32))
    return options


def _front_end(options: Options) -> tuple[StreamingFrontEnd, dict[str, np.ndarray]]:
    """And the enrolled people's embeddings."""
    settings = options.settings
    if settings.front_end != "neural":
        from diarize.live.cepstral import CepstralFrontEnd

        return CepstralFrontEnd(settings), {}
    from diarize.frontend.neural.enrolment import voiceprints
    from diarize.live.neural import NeuralFrontEnd

    return NeuralFrontEnd(settings), voiceprints(options.enroll, settings.neural, options.cores)
