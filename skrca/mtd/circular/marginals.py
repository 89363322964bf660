"""Mixtures of von Mises distributions, as distributions on the circle.

The mean is the mean direction. Quantiles and the distribution function run from half a turn below
it to half a turn above, so an interval is an arc. Distances and the variance are along the circle.
Each has a Fourier series in the trigonometric moments.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import i0e

from skrca.parts.marginals.interface import Marginals, levels_by_row, solve_quantiles
from skrca.parts.marginals.mixture import FiniteMixture
from skrca.utils.arrays import Floats
from skrca.utils.checks import check_size
from skrca.utils.lazy import lazy

#: The least tail probability that a Fourier series can tell from zero.
_LEAST_TAIL = 1e-16


def wrapped(angles: Floats, lowest: Floats | float) -> Floats:
    """The same angles, within one turn from ``lowest``."""
    return lowest + np.mod(angles - lowest, math.tau)


def von_mises_log_density(deviations: Floats, concentrations: Floats) -> Floats:
    """At some deviations from the mean direction."""
    exponents = -2 * concentrations * np.sin(deviations / 2) ** 2
    return exponents - np.log(math.tau * i0e(concentrations))


@dataclass(frozen=True, eq=False)
class VonMisesMixture(FiniteMixture):
    """``means`` are directions, and ``variances`` are the reciprocals of the concentrations."""

    #: The mean direction is given within one turn from this.
    lowest: Floats

    @lazy
    def _moments(self) -> Any:
        """The means (n, K) of ``exp(1j * k * angle)``, for k from 1 until they are negligible."""
        concentrations = 1 / self.variances
        count = 16 + int(9 * math.sqrt(np.nanmax(concentrations, initial=0.0)))
        check_size(
            "Components times Fourier terms", count * self.means.size, remedy="Ask for fewer rows."
        )
        # The ratios of neighbouring Bessel functions, whose recurrence is stable downwards.
        ratios = [np.zeros(self.means.shape)]
        for order in range(count, 0, -1):
            ratios.append(concentrations / (2 * order + concentrations * ratios[-1]))
        terms, turn, out = self.weights + 0j, np.exp(1j * self.means), []
        for ratio in ratios[:0:-1]:
            out.append((terms := terms * ratio * turn).sum(axis=1))
        return np.transpose(out)

    @property
    def _orders(self) -> Floats:
        return np.arange(1.0, 1 + self._moments.shape[1])

    def _about(self, angles: Floats) -> Any:
        """The moments of the deviations from some angles."""
        return self._moments * np.exp(-1j * angles[..., None] * self._orders)

    def mean(self) -> Floats:
        return wrapped(np.angle(self._moments[:, 0]), self.lowest[:, 0])

    def variance(self) -> Floats:
        factors = (-1) ** self._orders / self._orders**2
        return math.pi**2 / 3 + 4 * self._about(self.mean()).real @ factors

    def nearest(self, values: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.where(np.isinf(values), values, wrapped(values, self.mean() - math.pi))

    def recentred(self, old: Floats, new: Floats, stretch: Floats) -> Self:
        return replace(self, means=self.means + (new - old)[:, None])

    def cdf(self, values: Floats) -> Floats:
        start = self.mean() - math.pi
        arc = np.clip(self.nearest(values) - start, 0, math.tau)
        waves = (self._about(start) - self._about(start + arc)).imag @ (1 / self._orders)
        return ((arc / 2 + waves) / math.pi).clip(0, 1)

    def log_cdf(self, values: Floats) -> Floats:
        return np.log(self.cdf(values).clip(_LEAST_TAIL))

    def log_survival(self, values: Floats) -> Floats:
        return np.log((1 - self.cdf(values)).clip(_LEAST_TAIL))

    def quantiles(self, levels: Floats) -> Floats:
        levels = levels_by_row(levels, len(self))
        middle = self.mean()[:, None] + 0 * levels
        return solve_quantiles(self, levels, middle - math.pi + 1e-12, middle + math.pi - 1e-12)

    def mean_distance(self, values: Floats) -> Floats:
        return self._mean_arc(self._about(values))

    def mean_gap(self, other: Marginals) -> Floats:
        if not isinstance(other, VonMisesMixture):
            raise TypeError("A distribution of angles can only be compared with another.")
        count = min(self._orders.size, other._orders.size)
        return self._mean_arc(self._moments[:, :count] * other._moments[:, :count].conj())

    def _mean_arc(self, moments: Any) -> Floats:
        """The mean magnitude of an angle between -pi and pi that has these moments."""
        odd = self._orders[: moments.shape[-1] : 2]
        return math.pi / 2 - 4 / math.pi * moments[..., ::2].real @ odd**-2

    def _log_densities(self, values: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return von_mises_log_density(values - self.means, 1 / self.variances)

    def _log_cdfs(self, values: Floats) -> Floats:
        raise NotImplementedError  # a component's depends on where the mixture's mean lies

    _log_survivals = _log_cdfs
