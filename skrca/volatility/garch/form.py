"""GARCH as the kernels take it: a mean, a variance, a noise and regimes.

A regime's level is its standard deviation to the model's power. A state holds what the rows so far
add to each of the coming values, or levels.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtr

from skrca.parts.marginals import student
from skrca.parts.marginals.mixture import FiniteMixture
from skrca.parts.marginals.skewed import Halves, SkewStudentMixture
from skrca.parts.statespace import form
from skrca.utils.arrays import Floats


class Mean(NamedTuple):
    """An ARMA whose autoregression includes the differencing. The arrays have one length."""

    ar: Floats
    ma: Floats
    intercept: float

    @classmethod
    def integrated(cls, ar: Floats, ma: Floats, intercept: float, differencing: Floats) -> "Mean":
        """The mean of a series whose differences are this ARMA."""
        whole = ar
        if differencing.size > 1:
            whole = -np.convolve(np.concatenate([[1.0], -ar]), differencing)[1:]
        both = np.zeros((2, max(whole.size, ma.size)))
        both[0, : whole.size], both[1, : ma.size] = whole, ma
        return cls(both[0], both[1], intercept)

    def unit_state(self) -> Floats:
        """The state after a series of ones with no errors."""
        return self.ar[::-1].cumsum()[::-1]


class Variance(NamedTuple):
    """The recursions of the levels. The matrices are (n_regimes, n_lags)."""

    omega: Floats
    rise: Floats  # multiplies a positive error to the power
    fall: Floats  # and the magnitude of a negative one
    beta: Floats
    power: int

    def state_at(self, level: float) -> Floats:
        """The state after this level throughout, with errors to match it of either sign."""
        coef = 0.5 * (self.rise + self.fall) + self.beta
        return level * coef[:, ::-1].cumsum(axis=1)[:, ::-1]


class Noise(NamedTuple):
    """Normal, Student's t or Hansen's skew t, with mean 0 and variance 1."""

    dof: float = math.inf
    skew: float = 0.0

    def mixture(self, weights: Floats, means: Floats, variances: Floats) -> FiniteMixture:
        """Mixtures (n_rows, n_components) of this distribution."""
        if not self.skew:
            return form.Noise(self.dof).mixture(weights, means, variances)
        shapes = np.full(means.shape, self.dof), np.full(means.shape, self.skew)
        return SkewStudentMixture(weights, means, variances, *shapes)

    def from_normals(self, first: Floats, second: Floats, rng: np.random.Generator) -> Floats:
        """Draws from two sets of standard normal ones. The second picks the half of a skew t."""
        symmetric = form.Noise(self.dof).from_normal(first, rng)
        if not self.skew:
            return symmetric
        mode, scale = Halves.of(self.dof, self.skew)
        side = self.skew + np.where(second < ndtri((1 - self.skew) / 2), -1.0, 1.0)
        return mode + scale / math.sqrt(1 - 2 / self.dof) * side * np.abs(symmetric)

    def half_moments(self, power: int) -> tuple[float, float]:
        """The expectations of ``max(z, 0)`` and ``max(-z, 0)``, each to the power 1 or 2."""
        if power == 2 and not self.skew:
            return 0.5, 0.5
        if self.dof == math.inf:
            return 2 * (1 / math.sqrt(2 * math.pi),)
        # With a skew to the right, every value below zero but not below the mode is in the right
        # half. So take the moments above zero, which need that half alone, and mirror the other.
        skew, dof = abs(self.skew), np.array(self.dof)
        mode, scale = Halves.of(dof, skew)
        width = scale * (1 + skew)
        edge = -mode / width
        mass, first = stdtr(dof, -edge), student.tail_mean(edge, dof)
        if power == 1:
            return 2 * (float((1 + skew) * width * (first - edge * mass)),)
        second = (dof * mass + (dof - 1) * edge * first) / (dof - 2)
        longer = float((1 + skew) * width**2 * (second - 2 * edge * first + edge**2 * mass))
        return (longer, 1 - longer) if self.skew > 0 else (1 - longer, longer)


class Form(NamedTuple):
    """The whole recursion."""

    mean: Mean
    variance: Variance
    noise: Noise
    transition: Floats  # (n_regimes, n_regimes)
    stationary: Floats  # (n_regimes,)


class State(NamedTuple):
    """What is known before a row."""

    mean: Floats  # (n_lags,)
    #: The covariance of the error that missing values have left in ``mean``.
    cov: Floats
    levels: Floats  # (n_regimes, n_lags)
    probabilities: Floats  # (n_regimes,) of the row's regime
