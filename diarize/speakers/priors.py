"""The settings as the speaker model's prior."""

import math

from diarize.settings import retired
from diarize.settings.sections import MOST_SPEAKERS, Settings, SpeakerRange
from diarize.speakers.model import Parameters
from diarize.speakers.sampler import Prior

_USUAL_CONCENTRATION = 6  # the paper's prior mean, at which rho's prior counts as it is written


def of(settings: Settings, allowed: SpeakerRange) -> Prior:
    own, wanted = retired.speakers(settings), settings.transitions
    gamma, firmness = wanted.gamma, wanted.concentration.shape / wanted.concentration.rate
    stay, change = (wanted.rho.a, wanted.rho.b) if wanted.sticky else (1.0, 1.0)
    stay, change = (count * firmness / _USUAL_CONCENTRATION for count in (stay, change))
    centre = Parameters(
        dimensions=own.dimensions,
        recording=own.recording_spread,
        speaker=own.speaker_spread,
        manner=own.manner_spread,
        phrase=own.phrase_spread,
        stray=own.stray_spread,
        strays=own.stray_share,
        gamma=gamma.shape / gamma.rate * math.exp(-own.cost),
        sigma=own.sigma,
        stay=stay,
        change=change,
        stay_paused=own.rho_paused.a,
        change_paused=own.rho_paused.b,
        cut=own.cut,
        cut_paused=own.cut_paused,
        keep=own.keep.a,
        switch=own.keep.b,
        repulsion=own.repulsion,
        reach=own.reach,
        limit=own.repulsion_limit,
        fewest=allowed.fewest,
        most=allowed.most or MOST_SPEAKERS,
    )
    floats = Parameters(*map(float, centre))  # other types would compile the kernels again
    return Prior(floats, gamma.shape, own.speaker_doubt, own.manner_doubt)
