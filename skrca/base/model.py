"""A fitted model on arrays, as a weighted list of components, and its one-step distributions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skrca.base.estimation.estimate import Estimate
from skrca.base.family import Family, Inference
from skrca.base.legacy.component import Component
from skrca.exceptions import DivergenceWarning
from skrca.inputs.design import Data
from skrca.inputs.tables.indicators import indicator_columns
from skrca.parts.marginals.combined import pool
from skrca.parts.marginals.interface import Marginals
from skrca.utils.arrays import Bools, Floats, Ints
from skrca.utils.checks import check_size
from skrca.utils.lazy import lazy
from skrca.utils.messages import DeferredWarning

#: One origin for each component of a model.
Origins = tuple[Any, ...]


@dataclass(frozen=True, eq=False)
class Model:
    """A family, its estimate and the data that it was estimated from."""

    family: Family
    estimate: Estimate
    training: Data

    @lazy
    def components(self) -> Sequence[Component]:
        """The models whose forecasts are mixed."""
        if self.estimate.param_draws is None:
            return self.family.components(self.estimate, self.training)
        return [
            replace(own, weight=weight * own.weight)  # type: ignore[type-var]
            for estimate, weight in self.family.weighted_estimates(self.estimate, self.training)
            for own in self.family.components(estimate, self.training)
        ]

    @lazy
    def weights(self) -> Floats:
        """The components' weights."""
        return np.array([own.weight for own in self.components])

    @lazy
    def inference(self) -> Inference:
        """The covariance of the estimates, and their intervals."""
        return Inference(self.family, self.estimate, self.training)

    @lazy
    def training_range(self) -> tuple[float, float]:
        """The smallest and largest training values."""
        return np.fmin.reduce(self.training.values), np.fmax.reduce(self.training.values)

    @lazy
    def explosion_warnings(self) -> list[DeferredWarning]:
        """A warning if the mean grows too fast to be a random walk's."""
        growth = self.estimate.process._growth
        if growth <= tolerated_growth(max(self.estimate.n_obs, 1)):
            return []
        message = (
            f"The fitted model is explosive: its forecasts diverge by a factor of {growth:.4g} a "
            "step. Difference the series (d=1) or take its logarithm, unless that growth is real."
        )
        return [(DivergenceWarning, message)]

    @lazy
    def exog_lags(self) -> list[int]:
        """The lags at which X enters any component, ascending."""
        return sorted({lag for own in self.components for lag in own.input_lags})

    @lazy
    def unseen(self) -> list[int]:
        """The columns of X that indicate a category on which the fit had no row."""
        exog = self.training.exog
        columns = indicator_columns(self.training.exog_names, exog)
        if not columns:
            return []
        rows = np.logical_or.reduce([component.exog_fitted() for component in self.components])
        return [column for column in columns if not (exog[rows, column] == 1).any()]

    def start(self) -> Origins:
        """The origins before the first row."""
        return tuple(component.start() for component in self.components)

    def reach(self, data: Data) -> Origins:
        """The origins after all of ``data``."""
        return tuple(component.reach(data) for component in self.components)

    def at_times(self, origins: Origins, times: Floats | None) -> Origins:
        """The origins, told the times of the rows after them."""
        if times is None:
            return origins
        return tuple(component.at_times(at, times) for component, at in self._paired(origins))

    def advance(self, origins: Origins, values: Floats, exog: Floats) -> Origins:
        """The origins after some more rows."""
        return tuple(component.advance(at, values, exog) for component, at in self._paired(origins))

    def exog_needed(self, n_steps: int, wanted: Ints | None = None) -> Bools:
        """Which future exogenous values (n_steps, n_columns) the ``wanted`` steps depend on."""
        return np.logical_or.reduce([own.exog_needed(n_steps, wanted) for own in self.components])

    def check_rows(self, n_rows: int) -> None:
        """Refuse to make one-step distributions for too many rows at once."""
        n_cells = 4 * n_rows * sum(own.width for own in self.components)
        check_size("Rows times mixture components", n_cells, remedy="Ask for fewer rows at a time.")

    def one_step(self, origins: Origins, values: Floats, exog: Floats) -> Marginals:
        """Each row's distribution, given the rows before it."""
        self.check_rows(values.size)
        parts = [own.one_step(origin, values, exog) for own, origin in self._paired(origins)]
        return pool(parts, self.weights.tolist())

    def in_sample(self, data: Data | None = None) -> Marginals:
        """`one_step` along a whole series; by default, the training data."""
        data = data or self.training
        return self.one_step(self.at_times(self.start(), data.times), data.values, data.exog)

    def divergence_warnings(self, forecasts: Floats) -> list[DeferredWarning]:
        """A warning if the model is explosive, or some forecasts are far outside the data."""
        if self.explosion_warnings:
            return self.explosion_warnings
        low, high = self.training_range
        if not far_outside(forecasts, low, high).any():
            return []
        if low == high:  # counts that were constant are still forecast to vary
            sd = np.sqrt(self.in_sample().variance()[-1])
            if not far_outside(forecasts, low - sd, high).any():
                return []
        furthest = forecasts.flat[np.abs(forecasts - high).argmax()]
        message = (
            f"The forecasts diverge: they reach {furthest:.3g}, from training data between "
            f"{low:.3g} and {high:.3g}. Look for a recent outlier, or shorten the horizon."
        )
        return [(DivergenceWarning, message)]

    def _paired(self, origins: Origins) -> zip:  # type: ignore[type-arg]
        return zip(self.components, origins, strict=True)


def tolerated_growth(n_obs: ArrayLike) -> Floats:
    """The growth factor that the fit of a random walk seldom exceeds by chance."""
    return np.exp(np.divide(2, n_obs))


def far_outside(forecasts: Floats, low: Floats | float, high: Floats | float) -> Bools:
    """Which forecasts are NaN, or far outside the range of the training data."""
    reach = 1e3 * (high - low + 1e-6 * np.abs(high))
    return ~(np.abs(forecasts - high) <= np.where(reach > 0, reach, 1e300))
