"""The sticky HDP-HMM of Fox et al. (2011), for any time series: ``Model().fit(data).states``."""

from diarize.hdphmm.gaussian import Gaussian
from diarize.hdphmm.model import Model, Posterior
from diarize.hdphmm.multinomial import Multinomial
from diarize.hdphmm.sample import Sample
from diarize.hdphmm.selection import hamming
from diarize.hdphmm.transitions import Transitions

__all__ = ["Gaussian", "Model", "Multinomial", "Posterior", "Sample", "Transitions", "hamming"]
