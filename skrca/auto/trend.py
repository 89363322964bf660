"""The allowance for a trend that may not last.

A short series that has only risen says little about how long it will go on. Its slope is taken to
be a random walk that could have reached its mean value within the length of the series.
"""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from skrca.base.processes.process import Simulation
from skrca.base.processes.wrapper import ProcessWrapper
from skrca.inputs.design import Data
from skrca.parts.marginals.interface import Marginals
from skrca.parts.marginals.normal import NormalMixture
from skrca.parts.shocks import Draws
from skrca.utils.arrays import Floats, Ints


def slope_variance(values: Floats) -> float:
    """The variance v of the slope's steps. The mean of n steps of a walk has variance n v / 3."""
    rows = np.flatnonzero(~np.isnan(values))
    centred = rows - rows.mean()
    return 3 * float(centred @ values[rows] / (centred @ centred)) ** 2 / rows.size


@dataclass(frozen=True, eq=False)
class UncertainTrend(ProcessWrapper):
    """A process with normal forecasts, plus a trend that starts flat at each forecast's origin.

    The trend's slope is a random walk with steps of this ``variance``. It changes no mean, and no
    forecast one step ahead.
    """

    variance: float

    def forecast(self, state: Any, future: Data, steps: Ints, simulation: Simulation) -> Marginals:
        normal = cast(NormalMixture, super().forecast(state, future, steps, simulation))
        return replace(normal, variances=normal.variances + self._covariance(steps, steps)[:, None])

    def moments(
        self, state: Any, future: Data, steps: Ints, simulation: Simulation
    ) -> tuple[Floats, Floats]:
        means, variances = super().moments(state, future, steps, simulation)
        return means, variances + self._covariance(steps, steps)

    def joint_moments(self, state: Any, future: Data) -> tuple[Floats, Floats] | None:
        exact, steps = super().joint_moments(state, future), np.arange(future.values.size) + 1
        return exact and (exact[0], exact[1] + self._covariance(steps[:, None], steps))

    def sample(self, state: Any, future: Data, draws: Draws) -> Floats:
        values = super().sample(state, future, draws)
        changes = draws.rng.normal(0, self.variance**0.5, values[1:].shape)
        values[1:] += changes.cumsum(axis=0).cumsum(axis=0)
        return values

    def _covariance(self, first: Ints, second: Ints) -> Floats:
        near, far = np.minimum(first, second) - 1.0, np.maximum(first, second) - 1.0
        return self.variance * near * (near + 1) * (3 * far - near + 1) / 6
