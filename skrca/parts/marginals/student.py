"""Mixtures of Student's t distributions."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import betaln, stdtr, stdtrit

from skrca.parts.marginals.mixture import LocationMixture
from skrca.utils.arrays import Floats


@dataclass(frozen=True, eq=False)
class StudentMixture(LocationMixture):
    """A mixture for each row. A component has more than 2 degrees of freedom."""

    dof: Floats

    @property
    def _scales(self) -> Floats:
        return np.sqrt(self.variances * (1 - 2 / self.dof))

    def _scores(self, values: Floats) -> Floats:
        return (values - self.means) / self._scales

    def _log_densities(self, values: Floats) -> Floats:
        return log_density(self._scores(values), self.dof) - np.log(self._scales)

    def _log_cdfs(self, values: Floats) -> Floats:
        return log_cdf(self._scores(values), self.dof)

    def _log_survivals(self, values: Floats) -> Floats:
        return log_cdf(-self._scores(values), self.dof)

    def _quantiles(self, levels: Floats) -> Floats:
        return self.means + self._scales * quantiles(levels, self.dof)

    def cdf(self, values: Floats) -> Floats:
        return (self.weights * stdtr(self.dof, self._scores(values[..., None]))).sum(axis=-1)

    def mean_distance(self, values: Floats) -> Floats:
        scores, dof = self._scores(values[..., None]), self.dof
        folded = scores * (2 * stdtr(dof, scores) - 1) + 2 * tail_mean(scores, dof)
        return (self.weights * self._scales * folded).sum(axis=-1)

    def mean_deficit(self, values: Floats) -> Floats:
        deficits = mean_deficit(self._scores(values[..., None]), self.dof)
        return (self.weights * self._scales * deficits).sum(axis=-1)

    def mean_spread(self) -> Floats:
        if self.means.shape[1] > 1:
            return super().mean_spread()
        return (self._scales * mean_spread(self.dof))[:, 0]

    def rescaled(self, offset: float, slope: float) -> Self:
        return replace(self, means=offset + slope * self.means, variances=slope**2 * self.variances)


def quantiles(levels: Floats, dof: Floats) -> Floats:
    """The quantiles of Student's t with scale 1, which is also that of the functions below."""
    # Most components share their degrees of freedom and their levels, and stdtrit is slow.
    pairs, which = np.unique(dof + 1j * levels, return_inverse=True)
    tails = np.minimum(pairs.imag, 1 - pairs.imag)
    scores = np.where(tails == 0, -np.inf, stdtrit(pairs.real, tails))
    return np.where(pairs.imag > 0.5, -scores, scores)[which]


def tail_mean(scores: Floats, dof: Floats) -> Floats:
    """The integral of the value times its density, from the scores upwards."""
    return np.exp(log_density(scores, dof) + _log_kernel(scores, dof)) * dof / (dof - 1)


def mean_deficit(scores: Floats, dof: Floats) -> Floats:
    """See `Marginals.mean_deficit`."""
    return scores * stdtr(dof, scores) + tail_mean(scores, dof)


def mean_spread(dof: Floats) -> Floats:
    """The expected distance between two independent draws."""
    logs = betaln(0.5, dof - 0.5) - 2 * betaln(0.5, 0.5 * dof)
    return 4 * np.sqrt(dof) / (dof - 1) * np.exp(logs)


def _log_kernel(scores: Floats, dof: Floats) -> Floats:
    """``log(1 + scores**2 / dof)``, for scores whose squares would overflow too."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.logaddexp(0.0, 2 * np.log(np.abs(scores)) - np.log(dof))


def log_density(scores: Floats, dof: Floats) -> Floats:
    """The log density."""
    return -0.5 * ((dof + 1) * _log_kernel(scores, dof) + np.log(dof)) - betaln(0.5 * dof, 0.5)


def log_cdf(scores: Floats, dof: Floats) -> Floats:
    """Where the probability underflows, the first term of its asymptotic series stands in."""
    below = stdtr(dof, scores)
    with np.errstate(divide="ignore", invalid="ignore"):
        if (below > 1e-300).all():
            return np.log(below)
        mills = _log_kernel(scores, dof) - np.log(np.abs(scores))
        far = np.where(np.isinf(scores), -np.inf, log_density(scores, dof) + mills)
        return np.where(below > 1e-300, np.log(below), far)
