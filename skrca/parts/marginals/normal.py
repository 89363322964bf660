"""Mixtures of normals, for which nearly everything has a closed form."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr, ndtri, softmax

from skrca import _core
from skrca.parts.marginals.interface import Marginals, levels_by_row
from skrca.parts.marginals.mixture import LocationMixture
from skrca.utils.arrays import Floats

LOG_2PI = math.log(2 * math.pi)
_SQRT_2 = math.sqrt(2)
_SQRT_2PI = math.sqrt(2 * math.pi)


@dataclass(frozen=True, eq=False)
class NormalMixture(LocationMixture):
    """A mixture of normals for each row."""

    def _scores(self, values: Floats) -> Floats:
        return (values - self.means) / np.sqrt(self.variances)

    def _log_densities(self, values: Floats) -> Floats:
        distance = (values - self.means) ** 2 / self.variances
        return -0.5 * (distance + np.log(self.variances) + LOG_2PI)

    def _log_cdfs(self, values: Floats) -> Floats:
        return log_ndtr(self._scores(values))

    def _log_survivals(self, values: Floats) -> Floats:
        return log_ndtr(-self._scores(values))

    def _quantiles(self, levels: Floats) -> Floats:
        return self.means + np.sqrt(self.variances) * ndtri(levels)

    def cdf(self, values: Floats) -> Floats:
        return (self.weights * ndtr(self._scores(values[..., None]))).sum(axis=-1)

    def survival(self, values: Floats) -> Floats:
        return (self.weights * ndtr(-self._scores(values[..., None]))).sum(axis=-1)

    def hazard(self, values: Floats) -> Floats:
        """The components' hazards, averaged by their shares of the survival probability."""
        scores = self._scores(values[..., None])
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            shares = softmax(np.log(self.weights) + log_ndtr(-np.minimum(scores, 1e150)), axis=-1)
            hazards = 2 / (_SQRT_2PI * np.sqrt(self.variances) * erfcx(scores / _SQRT_2))
            return np.where(shares == 0, 0.0, shares * hazards).sum(axis=-1)

    def power_integral(self, power: float) -> Floats:
        """By Gauss-Legendre quadrature on pieces that suit each component."""
        nodes, node_weights = np.polynomial.legendre.leggauss(16)
        reach, out = math.ceil(20 * max(power, 1 / power) ** 0.5), np.empty(len(self))
        centred = replace(self, means=self.means - self.mean()[:, None])
        for row in range(out.size):
            mixture = centred.rows((row, self.weights[row] > 0))
            # Widths are powers of two, so that components that overlap share their intervals.
            widths = 2 ** np.floor(0.5 * np.log2(mixture.variances / max(power, 1)))[:, None]
            cells = np.round(mixture.means[:, None] / widths) + np.arange(-reach, reach + 1)
            edges = np.unique(cells * widths)
            halves = np.diff(edges)[:, None] / 2
            logs = mixture.log_density(edges[:-1, None] + halves * (nodes + 1))
            out[row] = (halves * node_weights * np.exp(power * logs)).sum()
        return out

    def quantiles(self, levels: Floats) -> Floats:
        """The general solver takes many times as long, and every default interval comes here."""
        levels = levels_by_row(levels, len(self))
        return _core.normal_quantiles(self._parts, levels, ndtri(levels))

    def mean_distance(self, values: Floats) -> Floats:
        scores = self._scores(values[..., None])
        folded = scores * (2 * ndtr(scores) - 1) + 2 * np.exp(-0.5 * scores**2) / _SQRT_2PI
        return (self.weights * np.sqrt(self.variances) * folded).sum(axis=-1)

    def mean_deficit(self, values: Floats) -> Floats:
        scores = self._scores(values[..., None])
        deficits = scores * ndtr(scores) + np.exp(-0.5 * scores**2) / _SQRT_2PI
        return (self.weights * np.sqrt(self.variances) * deficits).sum(axis=-1)

    def mean_gap(self, other: Marginals) -> Floats:
        if not isinstance(other, NormalMixture):
            return super().mean_gap(other)
        return _core.normal_mean_gap(self._parts, other._parts, other is self)

    def rescaled(self, offset: float, slope: float) -> Self:
        return replace(self, means=offset + slope * self.means, variances=slope**2 * self.variances)

    @property
    def _parts(self) -> tuple[Floats, Floats, Floats]:
        return self.weights, self.means, self.variances


def condense(weights: Floats, means: Floats, variances: Floats) -> Floats:
    """One row's weights, means and variances (3, 1, k), with nearly equal components merged.

    Components merge when their variances are within a quarter of each other and their means
    within half a standard deviation. Each merged component keeps its group's weight, mean and
    variance, so a normal mixture's quantiles move by about a thousandth of a standard deviation
    at most, and thousands of simulated paths become dozens of components.
    """
    return _core.condense(weights, means, variances)[:, None, :]
