"""The hidden Markov model of the latest inference, applied to steps as they come.

It is the search's model, one Gaussian for each speaker with a shared covariance. One more state
stands for anyone who has not been heard yet: its mean is still a draw from the prior.
"""

import numpy as np

from diarize.frontend.observations import Scales
from diarize.hdphmm import messages
from diarize.settings.sections import Settings

_NEWCOMER = 0.02  # the share of changes that go to someone new
_WANDER = 0.1  # one person's voice moves this share of the way that people's differ
_MOST_NATS = 8.0  # that one step can say against a speaker, as a cough fits nobody


class Filter:
    def __init__(
        self,
        points: np.ndarray,
        path: np.ndarray,
        scales: Scales,
        evidence: float,
        settings: Settings,
    ) -> None:
        counts = np.bincount(path)[:, None]
        self.newcomer = len(counts)  # its state
        self._centre, self._evidence = points.mean(axis=0), evidence
        means = np.eye(len(counts))[path].T @ points / counts
        residuals, weight = points - means[path], settings.search.prior_steps
        within = residuals.T @ residuals + weight * scales.within_step
        whiten = np.linalg.inv(np.linalg.cholesky(within / (len(path) - len(counts) + weight)))
        between, rotation = np.linalg.eigh(whiten @ scales.between @ whiten.T)
        self._basis, between = whiten.T @ rotation, np.maximum(between, 1e-9)

        worth = settings.search.evidence * counts
        doubt = 1 / (1 / between + worth)
        self._means = np.pad((means - self._centre) @ self._basis * worth * doubt, ((0, 1), (0, 0)))
        self._variances = 1 + _WANDER * between + np.vstack([doubt, between])

        shares = np.sqrt(counts[:, 0] + 2)  # the memory holds no more of one who talks a lot
        self._shares = np.append((1 - _NEWCOMER) * shares / shares.sum(), _NEWCOMER)
        rho = settings.transitions.rho
        stay = min(rho.a / (rho.a + rho.b), 1 - 1e-9) * settings.transitions.sticky
        self._matrix = stay * np.eye(len(self._shares)) + (1 - stay) * self._shares

    def __call__(self, points: np.ndarray, fullness: np.ndarray, first: np.ndarray) -> np.ndarray:
        """(T, K + 1): the probability of each state at each step, given all of these steps."""
        offsets = ((points - self._centre) @ self._basis)[:, None] - self._means
        fits = -0.5 * (np.square(offsets) / self._variances + np.log(self._variances)).sum(axis=2)
        fits = self._evidence * (fits - fits.max(axis=1, keepdims=True))
        fits = -fullness[:, None] * _MOST_NATS * np.log1p(-fits / _MOST_NATS)
        filtered, _ = messages.forward(self._shares, self._matrix, fits, first)
        return messages.smooth(filtered, self._matrix, first)
