"""Weibull components. As with a gamma, the dispersion is the variance over the squared mean."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import gammainc, gammaln, log_ndtr

from skrca import _core
from skrca.mtd.transition import LagTransition
from skrca.parts.marginals.interface import Marginals
from skrca.parts.marginals.mixture import FiniteMixture
from skrca.utils.arrays import Floats

_SCORES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(24)


@dataclass(frozen=True, eq=False)
class WeibullMixture(FiniteMixture):
    """A mixture of Weibull distributions for each row."""

    shapes: Floats

    def recentred(self, old: Floats, new: Floats, stretch: Floats) -> Self:
        factors = (new / old)[:, None]
        return replace(self, means=self.means * factors, variances=self.variances * factors**2)

    def _log_hazards(self, values: Floats) -> Floats:
        """The logarithms of the cumulative hazards."""
        with np.errstate(divide="ignore"):
            logs = np.log(np.maximum(values, 0) / self.means)
        return self.shapes * (logs + gammaln(1 + 1 / self.shapes))

    def _log_densities(self, values: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = self._log_hazards(values) + self._log_survivals(values)
            logs += np.log(self.shapes / values)
        return np.where((values <= 0) | (values == np.inf), -np.inf, logs)

    def _log_cdfs(self, values: Floats) -> Floats:
        logs = self._log_hazards(values)
        return np.where(logs < -40, logs, np.log(-np.expm1(-np.exp(logs.clip(-40, 40)))))

    def _log_survivals(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return -np.exp(self._log_hazards(values))

    def _quantiles(self, levels: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return self.means * _of_unit_mean(-np.log1p(-levels), self.shapes)

    def mean_distance(self, values: Floats) -> Floats:
        values = values[..., None]
        hazards = -self._log_survivals(values)
        below = self.means * (2 * gammainc(1 + 1 / self.shapes, hazards) - 1)
        return (self.weights * (values * (1 - 2 * np.exp(-hazards)) - below)).sum(axis=-1)


class WeibullTransition(LagTransition):
    """Its moments are those of the gamma's."""

    @property
    def shape(self) -> float:
        """The Weibull's shape, which is 1 for the exponential."""
        return _core.weibull_shape(self.dispersion)

    def mixture(self, lagged: Floats, weights: Floats) -> Marginals:
        tables = self._tables(lagged, weights)
        return WeibullMixture(*tables, np.full(lagged.shape, self.shape))

    def draw(self, means: Floats, rng: np.random.Generator, normal: Floats | None) -> Floats:
        hazards = rng.exponential(size=means.size) if normal is None else -log_ndtr(-normal)
        return means * _of_unit_mean(hazards, self.shape)

    def quadrature(self, means: Floats) -> tuple[Floats, Floats]:
        """The quantiles at the nodes of a Gauss-Hermite rule."""
        return np.outer(
            means, _of_unit_mean(-log_ndtr(-_SCORES), self.shape)
        ), _WEIGHTS / _WEIGHTS.sum()


def _of_unit_mean(hazards: Floats, shapes: Floats | float) -> Floats:
    """The values that have these cumulative hazards."""
    return hazards ** (1 / shapes) * np.exp(-gammaln(1 + 1 / shapes))
