"""The paper's own model of a recording, in which each state of the sticky HDP-HMM is a speaker."""

from dataclasses import astuple, replace

import numpy as np
from numpy.random import Generator

from diarize.frontend.observations import Observations
from diarize.hdphmm.blocked import BlockedSampler
from diarize.hdphmm.data import Data
from diarize.hdphmm.gaussian import Gaussian, empirical_covariance
from diarize.hdphmm.sample import Sampler
from diarize.hdphmm.transitions import Transitions
from diarize.settings.sections import Settings, SpeakerRange


def data_of(observations: Observations, settings: Settings, known: np.ndarray | None) -> Data:
    data = Data(observations.values, observations.bounds, observations.first, known)
    if settings.sampler.method == "dp_mixture":  # every step draws its state from beta alone
        return replace(data, first=np.ones_like(data.first))
    if settings.sampler.method == "direct":
        return Data(data.step_means, np.arange(data.steps + 1), data.first)
    return data


def emissions_of(data: Data, observations: Observations, settings: Settings) -> Gaussian:
    section, scales = settings.emissions, observations.scales
    if scales is None or section.base == "recording":
        within = between = empirical_covariance(data.values)
        within_step = empirical_covariance(data.step_means)
    else:
        within, within_step, between = scales.within, scales.within_step, scales.between
    if settings.sampler.method == "direct":  # the only base measure that it can integrate out
        within, section = within_step, replace(section, conjugate=True, tying="none", evidence=1)
    elif settings.sampler.method == "dp_mixture":
        section = replace(section, components=1)
    # The setting is checked against the MFCCs alone; the voice network's columns add theirs.
    added = observations.embedded * (observations.kind == "voice")
    return Gaussian(
        components=section.components,
        tying=section.tying,
        conjugate=section.conjugate,
        mean_scale=section.mean_scale,
        pseudocount=section.pseudocount,
        covariance_scale=section.covariance_scale,
        degrees=section.degrees + added,
        sigma=astuple(section.sigma),
        mean=data.centre,
        covariance=within,
        between=between,
        evidence=section.evidence,
    )


def sampler(
    data: Data,
    emissions: Gaussian,
    settings: Settings,
    allowed: SpeakerRange,
    start: np.ndarray | None,
    rng: Generator,
) -> Sampler:
    """From the prior, or from a state sequence and truncated to its states."""
    section = settings.transitions
    states = max(section.states, allowed.fewest)
    if start is not None:
        states = int(start.max()) + 1 + settings.search.spare_states
    elif allowed.fewest > 1:
        start = np.arange(data.steps) * allowed.fewest // data.steps
    priors = astuple(section.gamma), astuple(section.concentration), astuple(section.rho)
    states = min(states, allowed.most or states)
    transitions = Transitions(states, section.sticky, section.hierarchical, *priors)
    if settings.sampler.method in ("direct", "beam"):
        from diarize.hdphmm.model import SAMPLERS

        return SAMPLERS[settings.sampler.method](transitions, emissions, data, rng, start)
    return BlockedSampler(transitions, emissions, data, rng, start, allowed.fewest)
