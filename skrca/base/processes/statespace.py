"""A process that has a state-space form: its filter, its paths and its exact moments."""

import math
from abc import abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_toeplitz

from skrca import _core
from skrca.base.processes.chain import HiddenChain, state_log_densities
from skrca.base.processes.parametric import ParametricProcess
from skrca.base.processes.process import Filtered, Simulation
from skrca.inputs.design import Data, Layout
from skrca.parts.autoregression import durbin_levinson
from skrca.parts.marginals.combined import pooled_covariance
from skrca.parts.marginals.interface import Marginals
from skrca.parts.noise import Noise
from skrca.parts.shocks import Shocks, Steps
from skrca.parts.statespace.filtering import (
    DIFFUSE,
    FilterRun,
    FilterState,
    filter_each_row,
    initial_state,
    run_filter,
    state_from_lags,
)
from skrca.parts.statespace.form import StateSpace, integrate, is_memoryless, lengthen
from skrca.parts.statespace.lyapunov import lyapunov_exponent
from skrca.parts.statespace.paths import StatePaths, start_paths, step_paths
from skrca.parts.statespace.stationary import StationaryMoments
from skrca.utils.arrays import Bools, Floats, Ints
from skrca.utils.checks import MAX_HORIZON, check_array, check_integer, check_size
from skrca.utils.lazy import lazy


class SystemState(NamedTuple):
    """The state of a `StateSpaceProcess` along one series."""

    #: The form of the undifferenced series.
    system: StateSpace
    known: FilterState
    #: The coming rows that only fill the lags.
    n_conditioning: int
    #: These two are as in `run_filter`.
    exog_moments: Floats
    exact_gaps: bool

    @classmethod
    def before(
        cls,
        system: StateSpace,
        training: Data,
        n_conditioning: int,
        *,
        exact_gaps: bool = False,
        diffuse: bool = False,
    ) -> "SystemState":
        """The state before the first row.

        Earlier values are like the training values, or with ``diffuse`` are wholly unknown.
        """
        level = level_var = step_var = 0.0
        if system.n_lags:
            seen = training.values[~np.isnan(training.values)]
            level, steps = seen.sum() / seen.size, seen[1:] - seen[:-1]
            level_var = float((seen - level) @ (seen - level)) / seen.size
            step_var = 0.5 * float(steps @ steps) / seen.size
        if diffuse:
            level_var, step_var = 0.0, DIFFUSE * system.variance.noise_var.max()
        known = initial_state(system, level=level, level_var=level_var, step_var=step_var)
        return cls(system, known, n_conditioning, training.exog_moments, exact_gaps)

    def after(self, n_rows: int, known: FilterState) -> "SystemState":
        """The state some rows later."""
        return self._replace(known=known, n_conditioning=max(self.n_conditioning - n_rows, 0))


#: The state that paths began from, and where they are now.
SystemPaths = tuple[SystemState, StatePaths]


class StateSpaceProcess(ParametricProcess[SystemState, SystemPaths]):
    """A subclass supplies `_state_space`. It may also replace `start`, or the filter in `_run`."""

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

    @property
    def _starts_stationary(self) -> bool:
        """Whether the regimes begin from their stationary distribution."""
        return True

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

    @lazy
    def noise(self) -> Noise:  # type: ignore[override]
        return self._system.noise

    @lazy
    def n_components(self) -> int:  # type: ignore[override]
        return self._system.n_regimes

    @property
    def _n_exog(self) -> int:
        return self._system.mean.exog_coef.shape[1]

    def start(self, training: Data, layout: Layout) -> SystemState:
        """The likelihood conditions on the lags. One that the layout omits may be missing."""
        system = self._state_space_after(training.exog, 0)
        if layout.order == system.n_lags:
            needed = np.zeros(layout.order, dtype=np.bool_)
            needed[layout.positions] = True
            system = system.with_mean(needed=needed)
        levels = integrate(system, layout.differencing)
        return SystemState.before(levels, training, layout.first_row(training))

    def _run(self, state: SystemState, rows: Data, *, record: bool = True) -> FilterRun:
        """`run_filter` along the rows that follow a state."""
        return run_filter(
            state.system,
            state.known,
            rows.values,
            rows.exog,
            exog_moments=state.exog_moments,
            first_informative=state.n_conditioning,
            exact_gaps=state.exact_gaps,
            record=record,
        )

    def filter(self, state: SystemState, rows: Data) -> Filtered[SystemState]:
        known, _, output = self._run(state, rows)
        marginals = self.noise.marginals(output.predicted, output.means, output.variances)
        return Filtered(state.after(rows.values.size, known), marginals, output.informative)

    def advance(self, state: SystemState, rows: Data) -> SystemState:
        n_rows, system = rows.values.size, state.system
        lags = rows.values[n_rows - system.n_lags :]
        if n_rows > system.n_lags and is_memoryless(system) and not np.isnan(lags).any():
            return state.after(n_rows, state_from_lags(system, lags))
        return state.after(n_rows, self._run(state, rows, record=False).state)

    def exact_steps(self, state: SystemState) -> float:
        """All steps of a linear normal model, and otherwise the first after observed lags."""
        is_linear = state.system.n_regimes == 1 and not state.system.variance.loadings.any()
        return math.inf if is_linear and self.noise.is_normal else int(state.known.seen.all())

    def path_size(self, state: SystemState) -> int:
        return state.system.mean.coef.shape[1]

    def start_paths(
        self, state: SystemState, n_paths: int, rng: np.random.Generator, *, even: bool
    ) -> SystemPaths:
        return state, start_paths(state.known, n_paths, rng, even=even)

    def step(self, paths: SystemPaths, shocks: Shocks, exog: Floats) -> Steps[SystemPaths]:
        state, before = paths
        after, *drawn = step_paths(state.system, before, shocks, exog, state.exog_moments)
        return Steps((state, after), *drawn)

    def moments(
        self, state: SystemState, future: Data, steps: Ints, simulation: Simulation
    ) -> tuple[Floats, Floats]:
        marginals = self.filter(state, future).marginals
        return marginals.mean()[steps - 1], marginals.variance()[steps - 1]

    def means(
        self, state: SystemState, future: Data, steps: Ints, simulation: Simulation
    ) -> Floats:
        output = self._run(state, future).output
        return (output.predicted * output.means).sum(axis=1)[steps - 1]

    def joint_moments(self, state: SystemState, future: Data) -> tuple[Floats, Floats]:
        n_steps, known = future.values.size, state.known
        # With a state long enough to hold the whole path, the filter does all the work.
        at = [known.seen.size] * n_steps
        longer = FilterState(
            known.probability,
            np.insert(known.mean, at, 0.0, axis=1),
            np.insert(np.insert(known.cov, at, 0.0, axis=1), at, 0.0, axis=2),
            np.append(known.seen, np.zeros(n_steps, dtype=np.bool_)),
        )
        probability, means, covs, _ = run_filter(
            lengthen(state.system, n_steps),
            longer,
            future.values,
            future.exog,
            exog_moments=state.exog_moments,
            record=False,
        ).state
        path = slice(n_steps - 1, None, -1)
        return pooled_covariance(means[:, path], covs[:, path, path], probability)

    def hidden_chain(self, state: SystemState, rows: Data) -> HiddenChain:
        predicted, means, variances, _, counted = self._run(state, rows).output
        log_densities = state_log_densities(self.noise, rows.values, means, variances, counted)
        successors, transition, *_ = regimes = state.system.regimes
        if regimes.exog_origin.size:
            n_cells = len(predicted) * successors.size
            check_size("Rows times transitions", n_cells, remedy="Use fewer rows.")
            each = _core.driven_transitions(state.system, rows.exog)
            transition = each.reshape(-1, *successors.shape)
        return HiddenChain(successors, transition, predicted, log_densities, self._regime_labels)

    def row_forecasts(self, rows: Floats, exog_columns: Ints, exog_moments: Floats) -> Marginals:
        output = filter_each_row(self._system, rows, exog_columns, exog_moments)
        return self.noise.marginals(*output[:3])

    def row_regimes(self, rows: Floats, exog_columns: Ints, exog_moments: Floats) -> Floats:
        if (labels := self._regime_labels).size == 1:
            return super().row_regimes(rows, exog_columns, exog_moments)
        predicted = filter_each_row(self._system, rows, exog_columns, exog_moments).predicted
        return predicted @ (labels[:, None] == np.unique(labels))

    def regime_responses(self, regime: int, n_steps: int) -> Floats:
        system, labels = self._system, self._regime_labels
        lasts = (system.regimes.successors == np.arange(labels.size)[:, None]).any(axis=1)
        if labels.size == 1 or not (states := np.flatnonzero(lasts & (labels == regime))).size:
            return super().regime_responses(regime, n_steps)
        mean, n_lags = system.mean, system.n_lags
        lags, hidden, responses = np.zeros(n_lags), mean.hidden_gain, [1.0]
        for _ in range(n_steps):
            lags = np.append(responses[-1], lags)[:n_lags]
            responses.append(mean.coef[states[0]] @ np.append(lags, hidden))
            hidden = mean.hidden_transition @ hidden
        return np.sqrt(system.variance.noise_var[states[0]]) * np.array(responses)

    @property
    def _regime_labels(self) -> Ints:
        """The regime of each state of the form's chain. In a run of regimes, it is the newest."""
        n_states, n_regimes = self._system.regimes.successors.shape
        return np.arange(n_states) * n_regimes // n_states

    def exog_needed(self, state: SystemState, future: Data, steps: Ints) -> Bools:
        mean, variance, _, regimes = state.system
        needed = np.zeros(future.exog.shape, dtype=np.bool_)
        carries_on = mean.coef.any() or variance.loadings.any()
        needed[slice(None) if carries_on else steps - 1] = mean.exog_coef.any(axis=0)
        if regimes.exog_origin.size:  # the effect of a transition always carries on
            needed |= regimes.exog_coef.any(axis=0)
        return needed

    def _simulate(self, exog: Floats, rng: np.random.Generator) -> Floats:
        system, burn_in, level = self._system, 0, 0.0
        if not self._starts_stationary:
            system = self._state_space_after(exog, 0)
        elif self._moments.growth < 1 - 1e-9:
            burn_in = min(500 + math.ceil(20 / (1 - self._moments.growth)), 1_000_000)
            level = self._moments.mean
        paths = start_paths(initial_state(system, level=level), 1, rng, even=False)
        exog = np.vstack([np.tile(exog.mean(axis=0), (burn_in, 1)), exog])
        shocks = Shocks.independent(rng, len(exog), 1)
        steps = step_paths(system, paths, shocks, exog, np.zeros((2, self._n_exog)))
        return steps.values[burn_in:, 0].copy()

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
        values, system = np.array(y, dtype=np.float64), self._system
        if values.ndim != 1 or np.isinf(values).any():
            raise ValueError("y must be a one-dimensional array with no infinite value.")
        n_lags = system.n_lags
        if values.size <= n_lags:
            raise ValueError(f"y has {values.size} values; the process needs {n_lags + 1}.")
        exog = self._checked_exog(X, values.size)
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

    def lyapunov_exponent(self) -> float:
        """The top Lyapunov exponent: the long-run log growth, in a step, of a shock's effect.

        With one lag it is the mean of ``log(abs(coefficient))``. With more, and coefficients that
        vary, it is simulated with a fixed seed, to within about 0.003.
        """
        return lyapunov_exponent(self._system)

    def is_strictly_stationary(self) -> bool:
        """Whether `lyapunov_exponent` is negative. The variance may still be infinite."""
        return self.is_stationary() or self.lyapunov_exponent() < -1e-12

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
