"""The base classes of processes: immutable parameters, and their moments."""

import dataclasses
import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_toeplitz

from skrca.parts.statespace.autoregression import durbin_levinson
from skrca.parts.statespace.filtering import initial_state, run_filter, state_from_lags
from skrca.parts.statespace.form import StateSpace, is_memoryless
from skrca.parts.statespace.paths import independent_shocks, start_paths, step_paths
from skrca.parts.statespace.stationary import StationaryMoments
from skrca.utils.arrays import Floats, Seed
from skrca.utils.checks import (
    MAX_CELLS,
    MAX_HORIZON,
    check_array,
    check_integer,
    make_generator,
)
from skrca.utils.lazy import lazy
from skrca.utils.saving import Saved


class BaseProcess(Saved, ABC):
    """A stochastic process with known parameters. A subclass is a frozen dataclass."""

    @abstractmethod
    def is_stationary(self) -> bool:
        """Whether the mean and the autocovariances exist and do not change with time."""

    def is_mean_stationary(self) -> bool:
        """Whether forecasts of the mean settle to a constant. The variance may still diverge."""
        return self.is_stationary()

    def _growth_above_one(self) -> float:
        """The factor by which the mean grows in a step, or 1 if it does not grow."""
        return 1.0

    @lazy
    def _growth(self) -> float:
        return self._growth_above_one()

    def _memory(self) -> tuple[bool, int]:
        """Whether a forecast depends on values before the lags, and how many it needs at least."""
        return False, 0

    def _set(self, **fields: Any) -> None:
        """Store validated fields from ``__post_init__`` on the frozen dataclass."""
        self.__dict__.update(fields)

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other) and all(
            np.array_equal(getattr(self, field.name), getattr(other, field.name))
            for field in dataclasses.fields(self)  # type: ignore[arg-type]
        )

    __hash__ = None  # type: ignore[assignment]


class Process(BaseProcess):
    """A process that has a state-space form. A subclass supplies `_state_space`."""

    @abstractmethod
    def _state_space(self) -> StateSpace:
        """The process in its state-space form."""

    @lazy
    def _system(self) -> StateSpace:
        return self._state_space()

    def _state_space_after(self, exog: Floats, n_rows: int) -> StateSpace:
        """The form, with the regimes' distribution after the first rows of ``exog`` as its start.

        That is the stationary distribution, unless the rows drive the transitions.
        """
        return self._system

    def _memory(self) -> tuple[bool, int]:
        return not is_memoryless(self._system), self._system.n_hidden

    @lazy
    def _moments(self) -> StationaryMoments:
        return StationaryMoments(self._system)

    def _growth_above_one(self) -> float:
        """The mean's growth factor, or 1 where a cheap bound shows it to be no more than that."""
        system = self._system
        if np.abs(system.mean.coef[:, : system.n_lags]).sum(axis=1).max() <= 1:
            return 1.0
        return self._moments.growth if system.mean.coef.size <= 1_000 else 1.0

    def simulate(self, n: int, random_state: Seed = None, *, X: ArrayLike | None = None) -> Floats:
        """Draw a series.

        A burn-in is dropped, unless the mean has no stationary value: such a process starts
        from zero.

        Parameters
        ----------
        n : int
            Its length.
        random_state : int, numpy.random.Generator or None
            None gives a different series each time.
        X : array of shape (n, n_exog), optional
            Row t is multiplied by ``exog_coef`` at time t, so lag it first where it should lag.

        Returns
        -------
        ndarray of shape (n,)
        """
        n = check_integer("n", n, minimum=1, maximum=MAX_CELLS // 6)
        system, rng = self._state_space(), make_generator(random_state)
        exog = check_exog(system, X, n)
        burn_in, level = 0, 0.0
        if self._moments.growth < 1 - 1e-9:
            burn_in = min(500 + math.ceil(20 / (1 - self._moments.growth)), 1_000_000)
            level = self._moments.mean
        paths = start_paths(initial_state(system, level=level), 1, rng, even=False)
        exog = np.vstack([np.tile(exog.mean(axis=0), (burn_in, 1)), exog])
        steps = step_paths(system, paths, independent_shocks(rng, burn_in + n, 1), exog, rng)
        values = steps.values[burn_in:, 0].copy()
        if not np.isfinite(values).all():
            raise ValueError(
                f"The process is explosive and overflows within {n:,} steps. Simulate fewer."
            )
        return values

    def loglik(self, y: ArrayLike, *, X: ArrayLike | None = None) -> float:
        """The log-likelihood of a series.

        Where the model regresses on p lags, the first p values only condition it. NaN is a
        missing value, and a term that lacks its value or one of its lags is left out.

        Parameters
        ----------
        y : array of shape (n,)
        X : array of shape (n, n_exog), optional
            As in `simulate`.
        """
        values, system = np.array(y, dtype=np.float64), self._state_space()
        if values.ndim != 1 or np.isinf(values).any():
            raise ValueError("y must be a one-dimensional array with no infinite value.")
        n_lags = system.n_lags
        if values.size <= n_lags:
            raise ValueError(f"y has {values.size} values; the process needs {n_lags + 1}.")
        exog = check_exog(system, X, values.size)
        system, exog = self._state_space_after(exog, n_lags), exog[n_lags:]
        state = state_from_lags(system, np.nan_to_num(values[:n_lags]))
        state.seen[:] = ~np.isnan(values[:n_lags][::-1])
        return run_filter(system, state, values[n_lags:], exog, record=False).loglik

    def is_stationary(self) -> bool:
        """Whether the mean and the autocovariances exist and do not change with time."""
        return self._moments.is_stationary

    def is_mean_stationary(self) -> bool:
        """Whether forecasts of the mean settle to a constant. The variance may still diverge."""
        return self._moments.growth < 1 - 1e-12

    def mean(self) -> float:
        """The stationary mean, with any exogenous input at zero."""
        if not self.is_mean_stationary():
            raise ValueError("The process is not stationary in the mean, so it has no mean.")
        return self._moments.mean

    def variance(self) -> float:
        """The stationary variance."""
        return float(self.autocovariance(0)[0])

    def autocovariance(self, n_lags: int) -> Floats:
        """The exact autocovariances at lags 0 to ``n_lags``."""
        n_lags = check_integer("n_lags", n_lags, minimum=0, maximum=10 * MAX_HORIZON)
        return self._stationary_moments("autocovariances").autocovariance(n_lags)

    def autocorrelation(self, n_lags: int) -> Floats:
        """The exact autocorrelations at lags 0 to ``n_lags``."""
        covariances = self.autocovariance(n_lags)
        return covariances / covariances[0]

    def partial_autocorrelation(self, n_lags: int) -> Floats:
        """The partial autocorrelations at lags 0 to ``n_lags``, by Durbin's recursion."""
        n_lags = check_integer("n_lags", n_lags, minimum=0, maximum=MAX_HORIZON)
        return np.append(1.0, durbin_levinson(self.autocovariance(n_lags))[1])

    def spectral_density(self, frequencies: ArrayLike) -> Floats:
        """The spectral density at frequencies in radians per step.

        It integrates to the variance over (-pi, pi), so white noise has variance / (2 pi).
        """
        angles = check_array("frequencies", frequencies, ndim=1)
        return self._stationary_moments("spectrum").spectral_density(angles)

    def linear_predictor(self, n_lags: int, horizon: int = 1) -> Floats:
        """The weights of the best linear forecast from the last ``n_lags`` values.

        They apply to deviations from the mean, newest first, and predict ``horizon`` steps on.
        """
        n_lags = check_integer("n_lags", n_lags, minimum=1, maximum=MAX_HORIZON)
        horizon = check_integer("horizon", horizon, minimum=1, maximum=MAX_HORIZON)
        covariances = self.autocovariance(n_lags + horizon - 1)
        return solve_toeplitz(covariances[:n_lags], covariances[horizon:])

    def _stationary_moments(self, what: str) -> StationaryMoments:
        if not self.is_stationary():
            raise ValueError(f"The process is not second-order stationary, so it has no {what}.")
        return self._moments


def check_exog(system: StateSpace, X: ArrayLike | None, n_rows: int) -> Floats:
    """Validate the exogenous rows that a user gives to a process."""
    shape = n_rows, system.mean.exog_coef.shape[1]
    if X is None:
        if shape[1]:
            raise ValueError(f"The process has inputs, so it needs X of shape {shape}.")
        return np.empty(shape)
    exog = np.array(check_array("X", np.transpose(X), ndim=2).T, order="C")
    if exog.shape != shape:
        raise ValueError(f"X must have shape {shape} to match the coefficients; got {exog.shape}.")
    return exog
