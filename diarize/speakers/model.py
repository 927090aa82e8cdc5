"""The settings' model of one recording: its search, and its samplers."""

from dataclasses import astuple, replace

import numpy as np
from numpy.random import Generator

from diarize.frontend.observations import Observations, Scales
from diarize.hdphmm.blocked import BlockedSampler
from diarize.hdphmm.data import Data
from diarize.hdphmm.gaussian import Gaussian, empirical_covariance
from diarize.hdphmm.sample import Sampler
from diarize.hdphmm.transitions import Transitions
from diarize.settings.sections import Settings, SpeakerRange
from diarize.speakers import counting
from diarize.speakers.cues import Measurer
from diarize.speakers.judge import Judge, learnt
from diarize.speakers.search import Level, Prior, Search

_HINTED = -1.5  # nats for each further speaker: whoever gives hints tends to give everyone's


class Model:
    """What the chains share."""

    def __init__(
        self, data: Data, observations: Observations, settings: Settings, allowed: SpeakerRange
    ) -> None:
        self.data, self.settings, self.allowed = data, settings, allowed
        wanted, scales = settings.emissions, observations.scales
        points, method = data.step_means, settings.sampler.method
        if scales is None or wanted.base == "recording":
            within = between = empirical_covariance(data.values)
            within_step = empirical_covariance(points)
        else:
            within, within_step, between = scales.within, scales.within_step, scales.between
        if method == "direct":  # the only base measure that it can integrate out
            within, wanted = within_step, replace(wanted, conjugate=True, tying="none", evidence=1)
        elif method == "dp_mixture":
            wanted = replace(wanted, components=1)
        # The setting is checked against the MFCCs or embeddings alone; other columns add theirs.
        added = observations.placed + observations.embedded * (observations.kind == "voice")
        self.emissions = Gaussian(
            components=wanted.components,
            tying=wanted.tying,
            conjugate=wanted.conjugate,
            mean_scale=wanted.mean_scale,
            pseudocount=wanted.pseudocount,
            covariance_scale=wanted.covariance_scale,
            degrees=wanted.degrees + added,
            sigma=astuple(wanted.sigma),
            mean=data.centre,
            covariance=within,
            between=between,
            evidence=wanted.evidence,
        )
        search, rho = settings.search, settings.transitions.rho
        discount = min(1.0, search.most_steps / data.steps)
        prior = Prior(
            wanted.covariance_scale * within_step,
            search.prior_steps,
            wanted.mean_scale * between,
            search.evidence,
            discount,
            stay=min(rho.a / (rho.a + rho.b), 1 - 1e-9) * settings.transitions.sticky,
        )
        usual = scales or Scales(within, within_step, between)
        self.judge = Judge(Measurer(observations, points, usual, discount), observations, settings)
        self.search = Search(data, prior, self.judge, allowed)
        self.learnt = learnt(observations.kind)
        self.lean = counting.lean(settings, self.learnt)
        if data.known is not None and data.known.max() > 0:
            self.lean += _HINTED

    def likeliest(self, levels: list[Level]) -> np.ndarray:
        return levels[int(counting.of_levels(levels, self.learnt, self.lean).argmax())].path

    def sampler(self, start: np.ndarray | None, rng: Generator) -> Sampler:
        wanted, allowed, data = self.settings.transitions, self.allowed, self.data
        states = max(wanted.states, allowed.fewest)
        search = self.settings.search
        if start is not None and (data.steps > search.most_steps or not search.spare_states):
            # Given enough audio the sampler finds a use for every spare state, such as laughter.
            states = int(start.max()) + 1
        elif start is not None:
            states = max(states, int(start.max()) + 1 + search.spare_states)
        elif allowed.fewest > 1:
            start = np.arange(data.steps) * allowed.fewest // data.steps
        priors = astuple(wanted.gamma), astuple(wanted.concentration), astuple(wanted.rho)
        states = min(states, allowed.most or states)
        transitions = Transitions(states, wanted.sticky, wanted.hierarchical, *priors)
        if self.settings.sampler.method in ("direct", "beam"):
            from diarize.hdphmm.model import SAMPLERS

            return SAMPLERS[self.settings.sampler.method](
                transitions, self.emissions, data, rng, start
            )
        return BlockedSampler(transitions, self.emissions, data, rng, start, allowed.fewest)
