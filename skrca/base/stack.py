"""Many series end to end in one array, fitted and forecast with no Python call for each.

This is a short cut, never a second opinion. It runs the kernels that one series would, and it
declines any series that needs a warning or an error, which is then fitted alone.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skrca.base.arrays import Bools, Floats, Ints, for_kernel
from skrca.base.compiled import kernel
from skrca.base.design import Data, Layout
from skrca.base.dynamics import integrate, make_dynamics
from skrca.base.model import tolerated_growth
from skrca.base.process import Process


class Stack(NamedTuple):
    """Series with no exogenous input. Series i is ``values[bounds[i]:bounds[i + 1]]``."""

    values: Floats
    bounds: Ints

    def part(self, series: slice) -> "Stack":
        """Some consecutive series, without a copy."""
        bounds = self.bounds[series.start : series.stop + 1]
        return Stack(self.values[bounds[0] : bounds[-1]], bounds - bounds[0])


class Estimates(NamedTuple):
    """Estimates with a row for each series of a stack."""

    #: False where the series was declined. The rest of that row then means nothing.
    accepted: Bools
    params: Floats  # (n, n_params)
    loglik: Floats
    n_obs: Ints
    n_iter: Ints
    #: The conditional mean of the differenced series is ``intercept + coef @ lags``.
    intercept: Floats
    coef: Floats  # (n, order)


@dataclass(frozen=True)
class Stacker(ABC):
    """How a family whose conditional mean is an autoregression fits a whole stack."""

    #: The names of the columns of `Estimates.params`, all of which are free parameters.
    names: Sequence[str]
    #: Makes the process that one row of parameters describes.
    process: Callable[[Floats], Process]

    @abstractmethod
    def fit(self, levels: Stack, differenced: Floats, first_row: int) -> Estimates:
        """Fit each series from its ``first_row`` on. Accept only converged fits with no notes."""


class StackFit(NamedTuple):
    """A stack's estimates, and each series' smallest and largest value."""

    estimates: Estimates
    low: Floats
    high: Floats

    @classmethod
    def join(cls, parts: Sequence["StackFit"]) -> "StackFit":
        """The fits of consecutive parts of a stack, as one."""
        estimates, low, high = zip(*parts, strict=True)
        columns = map(np.concatenate, zip(*estimates, strict=True))
        return cls(Estimates(*columns), np.concatenate(low), np.concatenate(high))


def fit_stack(stacker: Stacker, layout: Layout, stack: Stack) -> StackFit:
    """Fit a stack, and decline too the series that any family's fit would treat specially."""
    values, starts = for_kernel(stack.values), stack.bounds[:-1]
    # Differences that reach into the series before are all ahead of the first row.
    first_row = layout.first_row(Data.of(np.zeros(1)))
    estimates = stacker.fit(Stack(values, stack.bounds), layout.difference(values), first_row)
    accepted = estimates.accepted
    if layout.hold_back is not None:  # it counts from the first observed value
        accepted &= ~np.isnan(values[starts])
    doubtful = np.flatnonzero(accepted & (np.abs(estimates.coef).sum(axis=1) > 1))
    if doubtful.size:
        limit = (1 - 1e-6) * tolerated_growth(estimates.n_obs[doubtful])
        accepted[doubtful] = _growth(estimates.coef[doubtful]) < limit
    return StackFit(estimates, np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts))


def _growth(coef: Floats) -> Floats:
    """The factor by which each row's autoregression grows in a step."""
    n_rows, order = coef.shape
    if n_rows * order**2 > 1_000_000 and n_rows > 1:
        return np.concatenate([_growth(half) for half in np.array_split(coef, 2)])
    companions = np.tile(np.eye(order, k=-1), (n_rows, 1, 1))
    companions[:, 0] = coef
    return np.abs(np.linalg.eigvals(companions)).max(axis=1)


def forecast_stack(
    stack: Stack, estimates: Estimates, layout: Layout, steps: Ints, schedule: Ints
) -> Floats:
    """The means (n, n_steps) of series i at the ascending future ``steps[schedule[i]]``.

    A row is NaN if its schedule is negative, or if one of the last lags is missing.
    """
    # Differencing acts on each regime's coefficients alike, so the series can stand as regimes.
    coef = integrate(make_dynamics(estimates.coef, 0.0, 0.0), layout.differencing).coef
    means = np.full((schedule.size, steps.shape[1]), np.nan)
    values = for_kernel(stack.values)
    _extrapolate(values, stack.bounds, estimates.intercept, coef, steps, schedule, means)
    return means


@kernel
def _extrapolate(
    values: Floats,
    bounds: Ints,
    intercept: Floats,
    coef: Floats,
    steps: Ints,
    schedule: Ints,
    means: Floats,
) -> None:
    """Sums are in the filter's order, so that the means are the filter's to the last bit."""
    lags = np.empty(coef.shape[1])
    for series in range(schedule.size):
        if schedule[series] < 0 or np.isnan(values[bounds[series + 1] - 1]):
            continue
        for i in range(lags.size):
            lags[i] = values[bounds[series + 1] - 1 - i]
        step, mean = 0, 0.0
        for column in range(steps.shape[1]):
            while step < steps[schedule[series], column]:
                mean = intercept[series]
                for i in range(lags.size):
                    mean += coef[series, i] * lags[i]
                newer = mean
                for i in range(lags.size):
                    lags[i], newer = newer, lags[i]
                step += 1
            means[series, column] = mean
