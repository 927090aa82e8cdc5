"""Gaussian and Dirichlet-process Gaussian mixture emissions (sections 6.1 and 7 of the paper)."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from diarize.hdphmm import draws
from diarize.hdphmm import gaussian_updates as updates
from diarize.hdphmm.checks import positive, positive_pair, whole_number
from diarize.hdphmm.data import Data
from diarize.hdphmm.densities import Densities


@dataclass(frozen=True, eq=False)
class GaussianSample:
    """One draw of every state's mixture: L states, C components, D dimensions."""

    log_weights: np.ndarray  # (L, C) log psi
    means: np.ndarray  # (L, C, D)
    whiteners: np.ndarray  # (L, 1 if tied else C, D, D) lower triangular; W' W = Sigma^-1
    sigma: float
    evidence: float = 1.0

    @property
    def covariances(self) -> np.ndarray:
        """(L, 1 if tied else C, D, D)."""
        roots = np.linalg.inv(self.whiteners)
        return roots @ roots.swapaxes(-1, -2)

    def densities(self, data: Data) -> Densities:
        return Densities(self.log_weights, self.means, self.whiteners, data, self.evidence)

    def take(self, states: np.ndarray) -> "GaussianSample":
        arrays = (self.log_weights[states], self.means[states], self.whiteners[states])
        return GaussianSample(*arrays, self.sigma, self.evidence)

    def generate(self, states: np.ndarray, rng: Generator) -> np.ndarray:
        """(N, D): one observation from each of the given states."""
        noisy = self.log_weights[states] + rng.gumbel(size=(len(states), self.means.shape[1]))
        components = noisy.argmax(axis=1)
        group = np.minimum(components, self.whiteners.shape[1] - 1)
        roots = np.linalg.inv(self.whiteners)[states, group]
        noise = rng.standard_normal((len(states), self.means.shape[2]))
        return self.means[states, components] + np.einsum("nde,ne->nd", roots, noise)


@dataclass(frozen=True, eq=False)
class Gaussian:
    """Each state emits a Gaussian or, with ``components`` above 1, a DP mixture of them.

    The base measure is built from ``mean`` and ``covariance``, by default those of the data:

        Sigma ~ inverse-Wishart, ``degrees`` of freedom, expectation covariance_scale * covariance
        mu ~ Normal(mean, mean_scale * between), or if conjugate Normal(mean, Sigma / pseudocount)

    ``degrees`` defaults to D + 2, the least whole number for which that expectation exists, and
    ``between`` to ``covariance``. ``tying`` says which components share a covariance: those of one
    "state", "all", or "none". ``evidence`` below 1 raises each Gaussian's density to that power,
    for rows that are not independent; the blocked sampler then draws from that tempered posterior.
    """

    components: int = 1
    tying: Literal["state", "all", "none"] = "state"
    conjugate: bool = False
    mean_scale: float = 1.0
    pseudocount: float = 0.01
    covariance_scale: float = 0.75
    degrees: float | None = None
    sigma: tuple[float, float] = (1.0, 0.01)  # Gamma(shape, rate) on the mixture's concentration
    mean: ArrayLike | None = None
    covariance: ArrayLike | None = None
    between: ArrayLike | None = None
    evidence: float = 1.0

    def __post_init__(self) -> None:
        whole_number("components", self.components)
        for name in ("mean_scale", "pseudocount", "covariance_scale", "evidence"):
            positive(name, getattr(self, name))
        if self.tying not in ("state", "all", "none"):
            raise ValueError(f"tying must be 'state', 'all' or 'none', not {self.tying!r}")
        object.__setattr__(self, "sigma", positive_pair("sigma", self.sigma))

    def as_values(self, sequence: ArrayLike) -> np.ndarray:
        """One sequence as a checked (T, D) array."""
        values = np.asarray(sequence)
        if values.dtype.kind not in "biuf":
            raise ValueError(f"observations must be real numbers, not {values.dtype}")
        if values.ndim not in (1, 2) or values.size == 0:
            raise ValueError(f"a sequence must have shape (T,) or (T, D), not {values.shape}")
        values = values.astype(np.float64).reshape(len(values), -1)
        bad = np.argwhere(~(np.abs(values) < 1e100))
        if len(bad):
            row, column = bad[0]
            raise ValueError(
                f"row {row}, column {column} is {values[row, column]}; "
                "observations must be finite and below 1e100"
            )
        if self.mean is not None and values.shape[1] != np.size(self.mean):
            raise ValueError(
                f"the model has {np.size(self.mean)} dimensions and the data {values.shape[1]}"
            )
        return values

    def adapted(self, values: np.ndarray) -> "Gaussian":
        """A copy whose missing ``mean`` and ``covariance`` are taken from the data."""
        return replace(
            self,
            mean=values.mean(axis=0) if self.mean is None else self.mean,
            covariance=empirical_covariance(values) if self.covariance is None else self.covariance,
        )

    @cached_property
    def base(self) -> "BaseMeasure":
        if self.mean is None or self.covariance is None:
            raise ValueError("give Gaussian a mean and a covariance to draw from it without data")
        mean = np.array(self.mean, np.float64).ravel()
        covariance = np.atleast_2d(np.array(self.covariance, np.float64, order="C"))
        width = len(mean)
        degrees = width + 2.0 if self.degrees is None else positive("degrees", self.degrees)
        if degrees <= width + 1:
            raise ValueError(f"degrees must exceed D + 1 = {width + 1}, not {degrees:g}")
        between = covariance if self.between is None else np.atleast_2d(np.array(self.between))
        if not np.isfinite(mean).all():
            raise ValueError(f"mean must be finite, not {mean}")
        for name, matrix in (("covariance", covariance), ("between", between)):
            if matrix.shape != (width, width) or not _is_covariance(matrix):
                raise ValueError(f"{name} must be {width} by {width}, symmetric, positive definite")
        root = np.linalg.cholesky(self.mean_scale * between)
        scale = (degrees - width - 1) * self.covariance_scale * covariance
        return BaseMeasure(mean, root, scale, degrees)

    def draw(self, states: int, rng: Generator) -> GaussianSample:
        """A draw from the prior."""
        width = len(self.base.mean)
        sigma = rng.gamma(self.sigma[0], 1 / self.sigma[1])
        shape = (states, self.components if self.tying == "none" else 1, width, width)
        unused = np.broadcast_to(np.eye(width), shape)  # no row reads them
        nothing = np.zeros(0, np.int64)
        return self.given_components(unused, sigma, np.zeros((0, width)), nothing, rng)

    def resample(
        self, current: GaussianSample, data: Data, states: np.ndarray, rng: Generator
    ) -> GaussianSample:
        """Given each row's state, draw its component, then sigma, psi, means and covariances."""
        labels = states.astype(np.int64) * self.components
        if self.components > 1:
            labels += current.densities(data).draw_components(states, rng)
        return self.given_components(
            current.whiteners, current.sigma, data.values, labels, rng, data
        )

    def given_components(
        self,
        whiteners: np.ndarray,
        sigma: float,
        values: np.ndarray,
        labels: np.ndarray,
        rng: Generator,
        data: Data | None = None,
    ) -> GaussianSample:
        """Update the parameters given each row's label, state * components + component.

        ``data``, if it holds ``values``, can spare a pass over them.
        """
        base, shape = self.base, whiteners.shape
        states, width = shape[0], shape[2]
        groups = 1 if self.tying == "all" else states * shape[1]
        tally = updates.tally(values, labels, groups, states * self.components // groups)
        per_state = tally[0].reshape(states, self.components)
        log_weights = np.zeros(per_state.shape)
        if self.components > 1:
            if len(values):
                sigma = draws.symmetric_concentration(sigma, per_state, self.sigma, rng)
            log_weights = draws.log_dirichlet(per_state + sigma / self.components, rng)

        def scales_about(means: np.ndarray) -> np.ndarray:
            found = updates.pooled_scatter(data, *tally, means) if data and groups == 1 else None
            scatter = updates.scatter(values, labels, means) if found is None else found
            return base.scale + self.evidence * scatter

        counts, sums = (self.evidence * part for part in tally)
        degrees = base.degrees + counts.sum(axis=1)
        whiteners = whiteners[:groups].reshape(-1, width, width)
        if self.conjugate:  # Sigma with the means integrated out, then the means
            weights = counts + self.pseudocount
            centres = (sums + self.pseudocount * base.mean) / weights[..., None]
            moved = centres - base.mean
            scales = scales_about(centres)
            scales += self.pseudocount * moved.swapaxes(1, 2) @ moved
            whiteners = updates.draw_whiteners(scales, degrees, rng)
            means = updates.draw_conjugate_means(centres, weights, whiteners, rng)
        else:
            means = updates.draw_means(counts, sums, whiteners, base.mean, base.root, rng)
            scales = scales_about(means)
            whiteners = updates.draw_whiteners(scales, degrees, rng)
        means = means.reshape(states, self.components, width)
        if self.tying == "all":
            whiteners = whiteners.repeat(states, axis=0)
        return GaussianSample(log_weights, means, whiteners.reshape(shape), sigma, self.evidence)


@dataclass(frozen=True, eq=False)
class BaseMeasure:
    mean: np.ndarray
    root: np.ndarray  # the Cholesky factor of the means' covariance, when not conjugate
    scale: np.ndarray  # of the inverse-Wishart
    degrees: float

    @cached_property
    def precision(self) -> np.ndarray:
        whitener = np.linalg.inv(self.root.T)
        return whitener @ whitener.T

    @cached_property
    def unscale(self) -> np.ndarray:
        """The inverse of ``scale``'s Cholesky factor."""
        return np.linalg.inv(np.linalg.cholesky(self.scale).T).T.copy()


def empirical_covariance(values: np.ndarray) -> np.ndarray:
    """The data's covariance, kept invertible when columns are constant, collinear or too few."""
    covariance = np.atleast_2d(np.cov(values, rowvar=False, bias=True))
    variances = np.diag(covariance)
    constant = variances <= (1e-14 * np.abs(values).max(axis=0)) ** 2 + 1e-200
    size = np.maximum(np.abs(values[0]) * 1e-3, 1.0)
    return covariance + np.diag(np.where(constant, size**2, 1e-6 * variances))


def _is_covariance(matrix: np.ndarray) -> bool:
    if not np.isfinite(matrix).all() or (np.diag(matrix) <= 0).any():
        return False
    scale = np.sqrt(np.diag(matrix))
    correlation = matrix / np.outer(scale, scale)
    return np.allclose(correlation, correlation.T) and np.linalg.eigvalsh(correlation)[0] > 1e-12
