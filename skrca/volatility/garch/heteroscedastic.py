"""An ARMA whose errors have a variance that follows their past, by any recursion."""

import math
from abc import abstractmethod
from typing import NamedTuple, Self

import numpy as np

from skrca import _core
from skrca.arima.process import ARMAProcess
from skrca.base.processes.chain import HiddenChain, state_log_densities
from skrca.base.processes.parametric import ParametricProcess
from skrca.base.processes.process import Filtered, Simulation
from skrca.inputs.design import Data, Layout
from skrca.parts.noise import Noise
from skrca.parts.shocks import Draws, Shocks, Steps
from skrca.parts.statespace.filtering import FilterState
from skrca.parts.statespace.paths import start_paths
from skrca.utils.arrays import Bools, Floats, Ints
from skrca.utils.lazy import lazy
from skrca.volatility.garch.mean import IntegratedARMA, MeanLags, MeanState


class GARCHState(NamedTuple):
    """What is known before a row."""

    mean: MeanState
    levels: Floats  # (K, n_lags) the recursion's state in each regime
    probabilities: Floats  # (K,) of the row's regime
    #: This many of the coming rows are no terms of the likelihood.
    held_back: int = 0


class GARCHPaths(NamedTuple):
    """The mean, then each path's regime at the next step and its states."""

    arma: IntegratedARMA
    states: tuple[Ints, Floats, Floats]


class RegimePass(NamedTuple):
    """What the filter finds at each of n rows. The matrices are (n, K)."""

    state: GARCHState  # after them
    counted: Bools
    means: Floats
    variances: Floats
    predicted: Floats
    filtered: Floats


class HeteroscedasticProcess(ParametricProcess[GARCHState, GARCHPaths]):
    """A subclass supplies the recursion of the variance, and sets the attributes below."""

    transition: Floats
    _stationary: Floats
    #: The mean, with noise of unit variance.
    _arma: ARMAProcess
    _recursion: _core.VarianceRecursion
    #: The recursion's parameters, in a row for each regime.
    _regimes: Floats
    #: By default the mean needs every lag up to its orders.
    _lags: MeanLags | None = None

    def _finish(self, recursion: _core.VarianceRecursion, regimes: Floats) -> None:
        """End ``__post_init__``, by validating the fields of the noise and of the mean."""
        given = vars(self)
        noise = Noise.checked(given["dof"], given["skew"])
        arma = ARMAProcess(given["ar"], given["ma"], 1.0, given["intercept"])
        self._set(dof=None if noise.is_normal else noise.dof, skew=noise.skew, noise=noise)
        self._set(ar=arma.ar, ma=arma.ma, intercept=arma.intercept, _arma=arma)
        self._set(_recursion=recursion, _regimes=regimes)

    @abstractmethod
    def persistence(self) -> float:
        """How slowly a shock to the volatility dies out."""

    @property
    @abstractmethod
    def _error_variance(self) -> float:
        """The errors' long-run variance, which may be infinite."""

    @abstractmethod
    def _error_variances(self, state: GARCHState, n_steps: int) -> Floats:
        """The errors' variances at the next steps."""

    def is_stationary(self) -> bool:
        """Whether the mean is stationary and the errors' variance is finite."""
        return self.is_mean_stationary() and self._error_variance < math.inf

    def is_mean_stationary(self) -> bool:
        """Whether forecasts of the mean settle to a constant. The variance may still diverge."""
        return self._arma.is_stationary()

    def mean(self) -> float:
        """The stationary mean."""
        return self._arma.mean()

    def variance(self) -> float:
        """The stationary variance. It is infinite if the errors' is."""
        return self._error_variance * self._arma.variance()

    def autocorrelation(self, n_lags: int) -> Floats:
        """The autocorrelations at lags 0 to ``n_lags``, which are those of the ARMA."""
        return self._arma.autocorrelation(n_lags)

    @property
    def n_components(self) -> int:  # type: ignore[override]
        return self._stationary.size

    def start(self, training: Data, layout: Layout) -> GARCHState:
        """The values before the first row are like any of the series, and so are the errors."""
        ar, ma, held_back = self._arma.ar, self._arma.ma, layout.first_row(training)
        arma = IntegratedARMA.of(ar, ma, self._arma.intercept, layout.differencing)
        lags = self._lags or MeanLags.of(np.ones_like(ar), np.ones_like(ma), layout.differencing)
        first, _, counted = lags.terms(training.values, held_back)
        mean = MeanState.before(training.values, arma, lags, first)
        errors = mean.run(training.values)[1][counted]
        levels = _core.garch_start(self._recursion, self._error_params, errors)
        return GARCHState(mean, levels, self._stationary, held_back)

    def filter(self, state: GARCHState, rows: Data) -> Filtered[GARCHState]:
        after, counted, means, variances, predicted, _ = self._run(state, rows.values)
        return Filtered(after, self.noise.marginals(predicted, means, variances), counted)

    def hidden_chain(self, state: GARCHState, rows: Data) -> HiddenChain:
        _, counted, means, variances, predicted, _ = self._run(state, rows.values)
        log_densities = state_log_densities(self.noise, rows.values, means, variances, counted)
        return HiddenChain.dense(self.transition, predicted, log_densities)

    def moments(
        self, state: GARCHState, future: Data, steps: Ints, simulation: Simulation
    ) -> tuple[Floats, Floats]:
        blank = np.full(steps[-1], np.nan)
        means, _, ahead = state.mean.run(blank)
        variances = self._error_variances(state, blank.size)
        extra, _ = state.mean.after(blank, ahead, variances)
        return means[steps - 1], (variances + extra)[steps - 1]

    def means(self, state: GARCHState, future: Data, steps: Ints, simulation: Simulation) -> Floats:
        return state.mean.run(np.full(steps[-1], np.nan))[0][steps - 1]

    def joint_moments(self, state: GARCHState, future: Data) -> tuple[Floats, Floats]:
        variances = self._error_variances(state, future.values.size)
        return state.mean.run(np.full(variances.size, np.nan))[0], state.mean.covariance(variances)

    def path_size(self, state: GARCHState) -> int:
        return state.mean.ahead.size + state.levels.size

    def start_paths(
        self, state: GARCHState, n_paths: int, rng: np.random.Generator, *, even: bool
    ) -> GARCHPaths:
        means = np.tile(state.mean.ahead, (self.n_components, 1))
        covs = np.tile(state.mean.cov, (self.n_components, 1, 1))
        known = FilterState(state.probabilities, means, covs, np.empty(0, dtype=np.bool_))
        regimes, drawn = start_paths(known, n_paths, rng, even=even)
        levels = np.tile(state.levels.ravel(), (n_paths, 1))
        return GARCHPaths(state.mean.arma, (regimes, drawn, levels))

    def step(self, paths: GARCHPaths, shocks: Shocks, exog: Floats) -> Steps[GARCHPaths]:
        noise = self.noise.draw(shocks)
        uniforms = shocks.uniform if self.n_components > 1 else noise
        states, values, means, variances = _core.garch_paths(
            self._recursion, self._error_params, *paths, noise, uniforms
        )
        return Steps(GARCHPaths(paths.arma, states), values, means, variances)

    def _with_lags(self, lags: MeanLags) -> Self:
        """The same, for a mean that leaves out some lags, and so is not held up by gaps there."""
        twin = object.__new__(type(self))
        twin._set(**vars(self) | {"_lags": lags})
        return twin

    def _run(self, state: GARCHState, series: Floats) -> RegimePass:
        """The variances do not move before the first row that has its lags."""
        means, errors, ahead = state.mean.run(series)
        known = state.mean.known(series)
        counted = known.copy()
        counted[: state.held_back] = False
        levels, variances, filtered = _core.garch_variances(
            self._recursion,
            self._error_params,
            (state.levels, state.probabilities, state.mean.first),
            errors,
            known,
            counted,
        )
        variances, filtered = variances.T, (filtered / filtered.sum(axis=0)).T
        predicted = np.vstack([state.probabilities, filtered.dot(self.transition)])
        extra, mean = state.mean.after(series, ahead, (predicted[:-1] * variances).sum(axis=1))
        after = GARCHState(mean, levels, predicted[-1], max(state.held_back - series.size, 0))
        means, variances = means[:, None].repeat(self.n_components, 1), variances + extra[:, None]
        return RegimePass(after, counted, means, variances, predicted[:-1], filtered)

    def _simulate(self, exog: Floats, rng: np.random.Generator) -> Floats:
        from scipy.signal import lfilter  # slow to import, and a fit does not need it

        arma, empty, n = self._arma, np.empty(0), len(exog)
        radius = (1 / np.abs(arma.ar_roots())).max(initial=0.0)
        rates = [rate for rate in (self.persistence(), radius) if rate < 1]
        burn_in = min(500 + math.ceil(20 / (1 - max(rates, default=0.0))), 1_000_000)
        lags = MeanLags.of(empty, empty, np.ones(1))
        mean = MeanState.before(empty, IntegratedARMA(empty, empty, 0.0), lags, 0)
        levels = np.zeros((self.n_components, self._recursion.state_size))
        future = Data.future(np.empty((burn_in + n, 0)))
        errors = self.sample(GARCHState(mean, levels, self._stationary), future, Draws(1, rng))[
            :, 0
        ]
        errors = errors[0 if self.is_mean_stationary() else burn_in :]
        inputs = arma.intercept + lfilter(np.append(1.0, arma.ma), [1.0], errors)
        return lfilter([1.0], np.append(1.0, -arma.ar), inputs)[-n:]

    def _growth_above_one(self) -> float:
        return self._arma._growth_above_one()

    @lazy
    def _error_params(self) -> tuple[Floats, Floats, Floats]:
        """The `ErrorParams` of forecast.hpp."""
        return self._regimes, self.transition, np.array(() if self.noise.is_normal else self.noise)
