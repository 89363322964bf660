"""GARCH as the kernels take it: a mean, a variance, a noise and regimes.

A regime's level is its standard deviation to the model's power. A state holds what the rows so far
add to each of the coming values, or levels.
"""

from typing import NamedTuple

import numpy as np

from skrca.parts.noise import Noise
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
