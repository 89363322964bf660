"""The process of angles."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from skrca.base.processes.process import Process, Simulation
from skrca.inputs.design import Data
from skrca.mtd.circular.marginals import VonMisesMixture, wrapped
from skrca.mtd.marginals import Law
from skrca.mtd.process import LagState, MTDProcess
from skrca.parts.marginals.interface import Marginals
from skrca.utils.arrays import Floats, Ints
from skrca.utils.lazy import lazy

#: Evenly spaced points between -1 and 1, on which a density is summed.
_NODES = (np.arange(24) - 11.5) / 12


class VonMisesTransition(NamedTuple):
    """As `LagTransition`. A "mean" is a complex number: a concentration in a direction."""

    direction: float
    coef: float
    concentration: float
    lowest: float
    rotation: Any = 0.0

    kind, zero_prob = Law.VON_MISES, 0.0  # type: ignore[misc]

    @property
    def persistence(self) -> float:
        return min(self.coef, 0.999)

    def given(self, effect: Any) -> "VonMisesTransition":
        return self._replace(rotation=effect)

    def means(self, lagged: Floats) -> Any:
        mixed = (1 - self.coef) * np.exp(1j * self.direction) + self.coef * np.exp(1j * lagged)
        return self.concentration * mixed * np.exp(1j * self.rotation)

    def next_moments(self, lagged: Floats, variance: float) -> tuple[Floats, Floats]:
        """The directions, and the reciprocals of the concentrations."""
        means = self.means(lagged)
        return np.angle(means), 1 / np.abs(means).clip(1e-12)

    def mixture(self, lagged: Floats, weights: Floats) -> Marginals:
        shares, lowest = (np.broadcast_to(x, lagged.shape).copy() for x in (weights, self.lowest))
        return VonMisesMixture(shares, *self.next_moments(lagged, 0.0), lowest)

    def inflated(self, marginals: Marginals) -> Marginals:
        return marginals

    def draw(self, means: Any, rng: np.random.Generator, normal: Floats | None) -> Floats:
        """The draws do not depend on those of other series."""
        return wrapped(rng.vonmises(np.angle(means), np.abs(means)), self.lowest)

    def quadrature(self, means: Any) -> tuple[Floats, Floats]:
        sizes = np.abs(means)[:, None]
        offsets = 7 / np.sqrt(sizes.clip((7 / math.pi) ** 2)) * _NODES
        weights = np.exp(sizes * (np.cos(offsets) - 1))
        return np.angle(means)[:, None] + offsets, weights / weights.sum(axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class CircularMTDProcess(MTDProcess, saved_as="circular mtd process"):
    """A fitted mixture transition distribution of angles in radians, as ``process_`` gives it.

    Given the lag that is picked, the density of the next angle x is in proportion to::

        exp(((1 - coef) * cos(x - intercept) + coef * cos(x - y[t - i])) / dispersion)

    X turns the angle by ``exog_coef @ (z - exog_origin)``.
    """

    #: Means and paths are given within one turn from this.
    lowest: float = -math.pi

    simulates_moments = True

    @lazy
    def _transition(self) -> Any:
        return VonMisesTransition(self.intercept, self.coef, 1 / self.dispersion, self.lowest)

    def is_stationary(self) -> bool:
        """Always."""
        return True

    def mean(self) -> float:
        """The stationary mean direction."""
        return float(wrapped(np.array(self.intercept), self.lowest))

    def variance(self) -> float:
        """Angles have no variance or autocovariances of the usual kind."""
        raise ValueError("A process of angles has no variance of the usual kind.")

    def autocovariance(self, n_lags: int) -> Floats:
        """See `variance`."""
        return np.array(self.variance())

    def moments(
        self, state: LagState, future: Data, steps: Ints, simulation: Simulation
    ) -> tuple[Floats, Floats]:
        return Process.moments(self, state, future, steps, simulation)

    def joint_moments(self, state: LagState, future: Data) -> None:
        return None

    def _settled(self, state: LagState, future: Data) -> int:
        return future.n_rows
