"""The settings as the speaker model's prior."""

import math

from diarize.settings import retired
from diarize.settings.sections import MOST_SPEAKERS, Settings, SpeakerRange
from diarize.speakers.model import Parameters
from diarize.speakers.sampler import SpeakerPrior

_REFERENCE_CONCENTRATION = 6  # the paper's prior mean, at which rho's prior counts as it is written
_REFERENCE_GAMMA = 6  # likewise
# The likelihood is surer than it should be, so gamma's prior would hardly steer at a power of one.
_GAMMA_POWER = 3
_MAX_GAMMA = 100  # or the cube would make a speaker of every phrase


def from_settings(settings: Settings, allowed: SpeakerRange) -> SpeakerPrior:
    speakers, transitions = retired.speakers(settings), settings.transitions
    gamma = transitions.gamma
    steered = _REFERENCE_GAMMA * (gamma.shape / gamma.rate / _REFERENCE_GAMMA) ** _GAMMA_POWER
    concentration = transitions.concentration.shape / transitions.concentration.rate
    stay, change = (transitions.rho.a, transitions.rho.b) if transitions.sticky else (1.0, 1.0)
    stay, change = (count * concentration / _REFERENCE_CONCENTRATION for count in (stay, change))
    centre = Parameters(
        dimensions=speakers.dimensions,
        recording=speakers.recording_spread,
        speaker=speakers.speaker_spread,
        manner=speakers.manner_spread,
        phrase=speakers.phrase_spread,
        stray=speakers.stray_spread,
        strays=speakers.stray_share,
        gamma=min(steered * math.exp(-speakers.cost), _MAX_GAMMA),
        sigma=speakers.sigma,
        stay=stay,
        change=change,
        stay_paused=speakers.rho_paused.a,
        change_paused=speakers.rho_paused.b,
        cut=speakers.cut,
        cut_paused=speakers.cut_paused,
        keep=speakers.keep.a,
        switch=speakers.keep.b,
        # With the count given, it would make a stray phrase a speaker before parting close voices.
        base=0 if allowed.fewest == allowed.most else speakers.repulsion_base,
        repulsion=speakers.repulsion,
        reach=speakers.reach,
        limit=speakers.repulsion_limit,
        fewest=allowed.fewest,
        most=allowed.most or MOST_SPEAKERS,
    )
    floats = Parameters(*map(float, centre))  # other types would compile the kernels again
    return SpeakerPrior(floats, gamma.shape, speakers.speaker_doubt, speakers.manner_doubt)
