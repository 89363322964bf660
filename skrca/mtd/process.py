"""The mixture transition distribution of numbers, with known parameters."""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from skrca.base.legacy.process import BaseProcess
from skrca.mtd.marginals import CountMixture, GammaMixture, Kind, ZeroInflated
from skrca.parts.marginals.interface import Marginals
from skrca.parts.marginals.normal import NormalMixture
from skrca.utils.arrays import Floats, Ints, Seed
from skrca.utils.checks import (
    MAX_CELLS,
    MAX_HORIZON,
    check_integer,
    check_paths,
    make_generator,
)
from skrca.utils.lazy import lazy

KINDS = {
    "poisson": Kind.COUNT,
    "negative_binomial": Kind.COUNT,
    "binomial": Kind.COUNT,
    "gamma": Kind.GAMMA,
    "normal": Kind.NORMAL,
}
#: A binomial probability stays this far from 0 and 1, as in likelihood.cpp.
LEAST_PROBABILITY = 1e-12

Number = TypeVar("Number", float, Floats)


@dataclass(frozen=True, eq=False)
class MTDProcess(BaseProcess, saved_as="mtd_process"):
    """A fitted mixture transition distribution, as ``process_`` gives it.

    The next value is zero with probability ``zero_prob``. Otherwise lag i is picked with
    probability ``lag_weights[i - 1]``, and the value is drawn with mean
    ``intercept + coef * y[t - i]``.
    """

    distribution: str
    intercept: float
    coef: float
    lag_weights: Floats
    #: The factor of the squared mean in a negative binomial's or a gamma's variance.
    dispersion: float = 0.0
    #: A normal component's variance.
    noise_var: float = 0.0
    zero_prob: float = 0.0
    n_trials: int | None = None

    def is_mean_stationary(self) -> bool:
        """Whether forecasts of the mean settle to a constant. The variance may still diverge."""
        return self._persistence < 1 - 1e-12

    def is_stationary(self) -> bool:
        """Whether the mean and the autocovariances exist and do not change with time."""
        return self.is_mean_stationary() and self._variance_growth < 1 - 1e-12

    def mean(self) -> float:
        """The stationary mean."""
        if not self.is_mean_stationary():
            raise ValueError("The process is not stationary in the mean, so it has no mean.")
        return (1 - self.zero_prob) * self.intercept / (1 - self._persistence)

    def variance(self) -> float:
        """The stationary variance."""
        if not self.is_stationary():
            raise ValueError("The process is not second-order stationary, so it has no variance.")
        return self._next_moments(self.mean(), 0.0)[1] / (1 - self._variance_growth)

    def autocovariance(self, n_lags: int) -> Floats:
        """The exact autocovariances at lags 0 to ``n_lags``."""
        n_lags = check_integer("n_lags", n_lags, minimum=0, maximum=10 * MAX_HORIZON)
        coef, order = self._persistence * self.lag_weights, self.lag_weights.size
        lags = np.arange(1, order + 1)
        system = np.eye(order + 1)  # the Yule-Walker equations, below the one for the variance
        np.subtract.at(system, (lags[:, None], np.abs(lags[:, None] - lags)), coef)
        first = np.linalg.solve(system, np.r_[self.variance(), np.zeros(order)])
        out = np.r_[first, np.zeros(max(n_lags - order, 0))]
        for lag in range(order + 1, n_lags + 1):
            out[lag] = coef @ out[lag - lags]
        return out[: n_lags + 1]

    def autocorrelation(self, n_lags: int) -> Floats:
        """The exact autocorrelations at lags 0 to ``n_lags``."""
        covariances = self.autocovariance(n_lags)
        return covariances / covariances[0]

    def simulate(self, n: int, random_state: Seed = None) -> Floats:
        """Draw a series of length ``n``.

        A burn-in is dropped, unless the mean has no stationary value: such a process starts
        from zero.
        """
        n = check_integer("n", n, minimum=1, maximum=MAX_CELLS // 6)
        order, burn_in, level = self.lag_weights.size, 0, 0.0
        if self.is_mean_stationary():
            burn_in = min(math.ceil(20 * order / (1 - self._persistence)), 100_000)
            level = self.mean()
        first, rng = np.full((order, 1), level), make_generator(random_state)
        return self._paths(first, burn_in + n, rng)[burn_in:, 0].copy()

    @property
    def _kind(self) -> Kind:
        return KINDS[self.distribution]

    @lazy
    def _lags(self) -> Ints:
        """The lags that have weight."""
        return np.flatnonzero(self.lag_weights) + 1

    @lazy
    def _weights(self) -> Floats:
        return self.lag_weights[self._lags - 1]

    @lazy
    def _variance_function(self) -> tuple[float, float, float]:
        """A component's variance as a polynomial in its mean, from the constant term up."""
        quadratic = -1 / self.n_trials if self.n_trials else self.dispersion
        return self.noise_var, float(self._kind is Kind.COUNT), quadratic

    @property
    def _persistence(self) -> float:
        """The sum of the coefficients of the conditional mean."""
        return (1 - self.zero_prob) * self.coef

    @property
    def _variance_growth(self) -> float:
        return self._persistence * self.coef * (1 + self._variance_function[2])

    def _means(self, lagged: Number) -> Number:
        """The means of the components that follow some lagged values."""
        means = self.intercept + self.coef * lagged
        if self.n_trials:
            least = self.n_trials * LEAST_PROBABILITY
            return np.clip(means, least, self.n_trials - least)
        return means

    def _variances(self, means: Number) -> Number:
        constant, linear, quadratic = self._variance_function
        return constant + means * (linear + quadratic * means)

    def _next_moments(self, mean: float, variance: float) -> tuple[float, float]:
        """The mean and the variance of the next value, from those of the lag that is picked."""
        centre, share = self._means(mean), 1 - self.zero_prob
        own = self._variances(centre) + self.zero_prob * centre * centre
        return share * centre, share * own + self._variance_growth * variance

    def _mixture(self, lagged: Floats, weights: Floats) -> Marginals:
        """The components that follow lagged values (n, k), without the point mass at zero."""
        means = np.ascontiguousarray(self._means(lagged))
        tables = np.broadcast_to(weights, means.shape).copy(), means, self._variances(means)
        quadratic = np.full(means.shape, self._variance_function[2])
        if self._kind is Kind.NORMAL:
            return NormalMixture(*tables)
        if self._kind is Kind.GAMMA:
            return GammaMixture(*tables, 1 / quadratic)
        return CountMixture(*tables, quadratic)

    def _inflated(self, marginals: Marginals) -> Marginals:
        return ZeroInflated(self.zero_prob, marginals) if self.zero_prob else marginals

    def _paths(self, first: Floats, n_steps: int, rng: np.random.Generator) -> Floats:
        """Continue paths (order, n_paths), oldest row first, by (n_steps, n_paths) values."""
        order, n_paths = first.shape
        check_paths(n_steps, n_paths, limit=MAX_CELLS, n_lags=order)
        paths, columns = np.vstack([first, np.empty((n_steps, n_paths))]), np.arange(n_paths)
        edges = self._weights.cumsum()[:-1]
        for row in range(order, order + n_steps):
            picked = self._lags[edges.searchsorted(rng.random(n_paths))]
            paths[row] = self._draw(self._means(paths[row - picked, columns]), rng)
            if self.zero_prob:
                paths[row, rng.random(n_paths) < self.zero_prob] = 0.0
        return paths[order:]

    def _draw(self, means: Floats, rng: np.random.Generator) -> Floats | Ints:
        if self._kind is Kind.NORMAL:
            return rng.normal(means, math.sqrt(self.noise_var))
        if self.n_trials:
            return rng.binomial(self.n_trials, means / self.n_trials)
        if self.dispersion:  # a negative binomial is a Poisson whose mean is gamma
            means = rng.gamma(1 / self.dispersion, means * self.dispersion)
        return means if self._kind is Kind.GAMMA else rng.poisson(np.minimum(means, 1e18))
