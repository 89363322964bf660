"""The distribution of the next value, given the lag that is picked."""

import math
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.special import gammaincinv, ndtr

from skrca.mtd.marginals import CountMixture, GammaMixture, Law
from skrca.parts.marginals.interface import Marginals
from skrca.parts.marginals.normal import NormalMixture
from skrca.parts.marginals.zero import ZeroInflated
from skrca.utils.arrays import Floats, Ints

#: A binomial probability stays this far from 0 and 1, as in likelihood.cpp.
_LEAST_PROBABILITY = 1e-12
_N_NODES = 20

Number = TypeVar("Number", float, Floats)


class LagTransition(NamedTuple):
    """Zero with probability ``zero_prob``, or else a component of mean ``intercept + coef * lag``.

    A component's variance is ``noise_var + dispersion * mean**2``, plus the mean for counts.
    """

    kind: Law
    intercept: float
    coef: float
    noise_var: float
    #: For a binomial, ``-1 / n_trials``.
    dispersion: float
    zero_prob: float
    n_trials: int | None

    @property
    def persistence(self) -> float:
        """The slope of the next value's mean on the lag."""
        return (1 - self.zero_prob) * self.coef

    @property
    def variance_growth(self) -> float:
        """The slope of the next value's variance on the lag's."""
        return self.persistence * self.coef * (1 + self.dispersion)

    def given(self, effect: Any) -> "LagTransition":
        """The transition under the effect of X. A column of effects gives a row for each."""
        if self.kind is Law.NORMAL:
            return self._replace(intercept=self.intercept + effect)
        factor = np.exp(effect)
        return self._replace(intercept=self.intercept * factor, coef=self.coef * factor)

    def means(self, lagged: Number) -> Number:
        """The means of the components that follow some lagged values."""
        means = self.intercept + self.coef * lagged
        if self.n_trials:
            least = self.n_trials * _LEAST_PROBABILITY
            return np.clip(means, least, self.n_trials - least)
        return means

    def variances(self, means: Number) -> Number:
        """The variances of the components that have these means."""
        return self.noise_var + means * ((self.kind is Law.COUNT) + self.dispersion * means)

    def next_moments(self, mean: Number, variance: float) -> tuple[Number, Number]:
        """The mean and the variance of the next value, from those of the lag."""
        centre, share = self.means(mean), 1 - self.zero_prob
        within = self.variances(centre) + self.zero_prob * centre * centre
        return share * centre, share * within + self.variance_growth * variance

    def mixture(self, lagged: Floats, weights: Floats) -> Marginals:
        """The components that follow lagged values (n, k), without the point mass at zero."""
        tables = self._tables(lagged, weights)
        if self.kind is Law.NORMAL:
            return NormalMixture(*tables)
        if self.kind is Law.GAMMA:
            return GammaMixture(*tables, np.full(lagged.shape, 1 / self.dispersion))
        return CountMixture(*tables, np.full(lagged.shape, self.dispersion))

    def _tables(self, lagged: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
        means = np.ascontiguousarray(self.means(lagged))
        return np.broadcast_to(weights, means.shape).copy(), means, self.variances(means)

    def quadrature(self, means: Floats) -> tuple[Floats, Floats]:
        """Each component's nodes and weights, by the method of Golub and Welsch (1969).

        Where the variance is quadratic in the mean, it gives the recurrence of the orthogonal
        polynomials (Morris, 1982).
        """
        linear, quadratic = self.kind is Law.COUNT, self.dispersion
        sds, degrees = np.sqrt(self.variances(means)), np.arange(_N_NODES)
        skews = (linear + 2 * quadratic * means) / sds
        # Gamma components have one shape, and so have normal ones.
        skews = skews if self.kind is Law.COUNT else skews[:1]
        jacobi = np.diag(np.sqrt(degrees[1:] * (1 + degrees[:-1] * quadratic)), k=-1)
        scores, vectors = np.linalg.eigh(jacobi + skews[:, None, None] * np.diag(degrees))
        nodes = means[:, None] + sds[:, None] * scores
        if self.kind is not Law.NORMAL:  # rounding error may cross a bound
            nodes = nodes.clip(0, self.n_trials)
        return nodes, vectors[:, 0] ** 2

    def inflated(self, marginals: Marginals) -> Marginals:
        """Add the point mass at zero."""
        return ZeroInflated(self.zero_prob, marginals) if self.zero_prob else marginals

    def draw(self, means: Floats, rng: np.random.Generator, normal: Floats | None) -> Floats | Ints:
        """A draw from each of the components that have these means. It rises with ``normal``."""
        if self.kind is Law.NORMAL:
            scores = rng.standard_normal(means.size) if normal is None else normal
            return means + math.sqrt(self.noise_var) * scores
        levels = None if normal is None else ndtr(normal)
        if not self.n_trials:
            return draw_amounts(
                means, self.dispersion, rng, levels, is_count=self.kind is Law.COUNT
            )
        if levels is None:
            return rng.binomial(self.n_trials, means / self.n_trials)
        from scipy.stats import binom  # slow to import

        return binom.ppf(levels, self.n_trials, means / self.n_trials)


def draw_amounts(
    means: Floats,
    dispersion: float,
    rng: np.random.Generator,
    levels: Floats | None,
    *,
    is_count: bool,
) -> Floats:
    """Gamma or negative binomial draws. With ``levels`` they are quantiles, which are slower."""
    if levels is None:
        if dispersion:  # a negative binomial is a Poisson whose mean is gamma
            means = rng.gamma(1 / dispersion, means * dispersion)
        return rng.poisson(np.minimum(means, 1e18)).astype(np.float64) if is_count else means
    from scipy.stats import nbinom  # slow to import

    levels = levels.clip(1e-300, 1 - 1e-16)
    if not is_count:
        return means * dispersion * gammaincinv(1 / dispersion, levels)
    size = 1 / max(dispersion, 1e-8)
    return nbinom.ppf(levels, size, size / (size + means)).clip(0)
