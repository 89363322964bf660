"""Bounds on any family's forecasts, for shares and capacities."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from skrca.base.estimation.estimate import Estimate
from skrca.base.family import Description, Family
from skrca.base.processes.components import Components, Reference, through
from skrca.base.processes.process import Filtered, Process, Simulation
from skrca.base.processes.wrapper import ProcessWrapper
from skrca.base.wrapper import Wrapper
from skrca.compose.marginals import transformed
from skrca.compose.power import BoxCox
from skrca.inputs.design import Data
from skrca.parts.marginals.censored import Censored
from skrca.parts.marginals.interface import Marginals
from skrca.parts.shocks import Draws
from skrca.utils.arrays import Floats, Ints

Bounds = tuple[float | None, float | None]


def with_bounds(family: Family, bounds: Any) -> Family:
    """A family under the ``bounds`` that a user gives."""
    if bounds is None:
        return family
    message = f"bounds must be a pair (lower, upper) of numbers or None; got {bounds!r}."
    if not isinstance(bounds, Sequence | np.ndarray) or len(bounds) != 2:
        raise TypeError(message)
    if any(isinstance(x, bool) or not isinstance(x, Real | None) for x in bounds):
        raise TypeError(message)
    lower = -math.inf if bounds[0] is None else float(bounds[0])
    upper = math.inf if bounds[1] is None else float(bounds[1])
    if not lower < upper:
        raise ValueError(f"The lower of the bounds must be below the upper; got {bounds!r}.")
    if math.isinf(lower) and math.isinf(upper):
        return family
    return Bounded(family.layout, family.options, family, lower, upper)


@dataclass(frozen=True)
class Bounded(Wrapper):
    """The estimate is the inner family's. Only its forecasts are censored at the bounds."""

    lower: float
    upper: float

    def invalid_value(self, values: Floats, estimate: Estimate | None) -> tuple[int, str] | None:
        """The first value outside the bounds, or else one that the inner family cannot take."""
        if (outside := (values < self.lower) | (values > self.upper)).any():
            rule = f"That is outside the bounds, {self._in_words}. Set it to NaN, or widen them."
            return int(outside.argmax()), rule
        return self.inner.invalid_value(values, estimate)

    def fit(self, data: Data, warm: Estimate | None = None) -> Estimate:
        return self.inner.fit(data, warm)

    def inner_estimate(self, estimate: Estimate) -> Estimate:
        return estimate

    def inner_data(self, estimate: Estimate, data: Data) -> Data:
        return data

    def wrap(self, estimate: Estimate, process: Process[Any, Any]) -> Process[Any, Any]:
        return BoundedProcess(process, self.lower, self.upper)

    def describe(self, estimate: Estimate) -> Description:
        inner = self.inner.describe(estimate)
        return replace(inner, facts=inner.facts | {"Bounds": self._in_words})

    @property
    def _in_words(self) -> str:
        return f"{self.lower:.15g} to {self.upper:.15g}"


@dataclass(frozen=True, eq=False)
class BoundedProcess(ProcessWrapper):
    """The value of the inner process, or the bound that it passes."""

    lower: float
    upper: float

    is_shiftable = False

    def filter(self, state: Any, rows: Data) -> Filtered[Any]:
        after, marginals, counted = self.inner.filter(state, rows)
        return Filtered(after, self._censored(marginals), counted)

    def forecast(self, state: Any, future: Data, steps: Ints, simulation: Simulation) -> Marginals:
        return self._censored(self.inner.forecast(state, future, steps, simulation))

    def means(self, state: Any, future: Data, steps: Ints, simulation: Simulation) -> Floats:
        return self.forecast(state, future, steps, simulation).mean()

    def moments(
        self, state: Any, future: Data, steps: Ints, simulation: Simulation
    ) -> tuple[Floats, Floats]:
        return Process.moments(self, state, future, steps, simulation)

    def joint_moments(self, state: Any, future: Data) -> None:
        return None

    def sample(self, state: Any, future: Data, draws: Draws) -> Floats:
        return self.inner.sample(state, future, draws).clip(self.lower, self.upper)

    def components(
        self, state: Any, future: Data, steps: Ints, simulation: Simulation, reference: Reference
    ) -> Components:
        inner = self.inner.forecast(state, future, steps, simulation)
        return through(
            lambda offsets: self._censored(transformed(inner, BoxCox(), offsets)).mean(),
            self.inner.components(state, future, steps, simulation, reference),
        )

    def _censored(self, marginals: Marginals) -> Censored:
        return Censored(marginals, self.lower, self.upper)
