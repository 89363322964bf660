"""The mixture transition distribution of numbers, with known parameters."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skrca.base.processes.chain import HiddenChain
from skrca.base.processes.parametric import ParametricProcess
from skrca.base.processes.process import Filtered, Simulation
from skrca.inputs.design import Data, Layout, lag_columns
from skrca.mtd.marginals import Law
from skrca.mtd.quadrature import MAX_POINTS, Points, condense, mix, next_value
from skrca.mtd.transition import LagTransition
from skrca.mtd.weibull import WeibullTransition
from skrca.parts.marginals.combined import Stacked, stack
from skrca.parts.marginals.interface import Marginals
from skrca.parts.shocks import Shocks, Steps
from skrca.utils.arrays import Bools, Floats, Ints
from skrca.utils.checks import MAX_HORIZON, check_integer, check_size
from skrca.utils.lazy import lazy

KINDS = {
    "poisson": Law.COUNT,
    "negative_binomial": Law.COUNT,
    "binomial": Law.COUNT,
    "gamma": Law.GAMMA,
    "weibull": Law.WEIBULL,
    "normal": Law.NORMAL,
    "von_mises": Law.VON_MISES,
}
#: Beyond this many steps after the last value, a covariance matrix comes from simulation.
_MAX_JOINT_STEPS = 2_000


class LagState(NamedTuple):
    """A missing lag has the distribution that was forecast for it, independently of the others."""

    #: Oldest first, with NaN where one is missing.
    values: Floats
    #: The distribution of each missing lag, by its position.
    missing: dict[int, Points]
    #: The lags that a row needs to be a term of the likelihood.
    needed: tuple[int, ...]
    #: The coming rows that are held back from the likelihood.
    n_conditioning: int


@dataclass(frozen=True, eq=False)
class MTDProcess(ParametricProcess[LagState, Floats], saved_as="mtd_process"):
    """A fitted mixture transition distribution, as ``process_`` gives it.

    The next value is zero with probability ``zero_prob``. Otherwise lag i is picked with
    probability ``lag_weights[i - 1]``, and the value is drawn with mean
    ``intercept + coef * y[t - i]``. With an exogenous row z, ``exog_coef @ (z - exog_origin)`` is
    added to a normal's mean, and any other is multiplied by its exponential. The stationary moments
    are those at ``exog_origin``.
    """

    distribution: str
    intercept: float
    coef: float
    lag_weights: Floats
    #: The factor of the squared mean in a negative binomial's, a gamma's or a Weibull's variance.
    dispersion: float = 0.0
    #: A normal component's variance.
    noise_var: float = 0.0
    zero_prob: float = 0.0
    n_trials: int | None = None
    exog_coef: Floats | None = None
    exog_origin: Floats | None = None

    forecasts_from_paths = is_shiftable = False

    def __post_init__(self) -> None:
        self._set(n_components=self._lags.size)

    def is_mean_stationary(self) -> bool:
        """Whether forecasts of the mean settle to a constant. The variance may still diverge."""
        return self._transition.persistence < 1 - 1e-12

    def is_stationary(self) -> bool:
        """Whether the mean and the autocovariances exist and do not change with time."""
        return self.is_mean_stationary() and self._transition.variance_growth < 1 - 1e-12

    def mean(self) -> float:
        """The stationary mean."""
        if not self.is_mean_stationary():
            raise ValueError("The process is not stationary in the mean, so it has no mean.")
        return (1 - self.zero_prob) * self.intercept / (1 - self._transition.persistence)

    def variance(self) -> float:
        """The stationary variance."""
        if not self.is_stationary():
            raise ValueError("The process is not second-order stationary, so it has no variance.")
        return self._transition.next_moments(self.mean(), 0.0)[1] / (
            1 - self._transition.variance_growth
        )

    def autocovariance(self, n_lags: int) -> Floats:
        """The exact autocovariances at lags 0 to ``n_lags``."""
        n_lags = check_integer("n_lags", n_lags, minimum=0, maximum=10 * MAX_HORIZON)
        coef, order = self._transition.persistence * self.lag_weights, self.lag_weights.size
        lags = np.arange(1, order + 1)
        system = np.eye(order + 1)  # the Yule-Walker equations, below the one for the variance
        np.subtract.at(system, (lags[:, None], np.abs(lags[:, None] - lags)), coef)
        first = np.linalg.solve(system, np.r_[self.variance(), np.zeros(order)])
        out = np.r_[first, np.zeros(max(n_lags - order, 0))]
        for lag in range(order + 1, n_lags + 1):
            out[lag] = coef @ out[lag - lags]
        return out[: n_lags + 1]

    def autocorrelation(self, n_lags: int) -> Floats:
        """The exact autocorrelations at lags 0 to ``n_lags``."""
        covariances = self.autocovariance(n_lags)
        return covariances / covariances[0]

    def start(self, training: Data, layout: Layout) -> LagState:
        """Before the first row, each lag has the distribution of the training values."""
        seen, order = training.values[~np.isnan(training.values)], self.lag_weights.size
        missing = dict.fromkeys(range(order), condense(seen, np.ones(seen.size)))
        return LagState(np.full(order, np.nan), missing, layout.lags, layout.first_row(training))

    def advance(self, state: LagState, rows: Data) -> LagState:
        series, order, n_rows = (
            np.append(state.values, rows.values),
            state.values.size,
            rows.values.size,
        )
        # A missing value matters only if a chain of lags leads from it to the last ones.
        gaps = np.flatnonzero(np.isnan(series))
        breaks = np.flatnonzero(np.diff(gaps, append=series.size) > order)
        gaps = gaps[breaks[-1] + 1 :] if breaks.size else gaps
        missing = dict(state.missing)
        for _ in self._picked(series, self._effects(rows.exog), missing, gaps[gaps >= order]):
            pass
        kept = {row - n_rows: points for row, points in missing.items() if row >= n_rows}
        return LagState(
            series[n_rows:].copy(), kept, state.needed, max(state.n_conditioning - n_rows, 0)
        )

    def filter(self, state: LagState, rows: Data) -> Filtered[LagState]:
        marginals = self._at_rows(state, rows, np.arange(rows.values.size))
        return Filtered(self.advance(state, rows), marginals, self._lagged(state, rows)[1])

    def hidden_chain(self, state: LagState, rows: Data) -> HiddenChain | None:
        """The regime is the lag that is picked, and has its number."""
        if not state.needed:
            return None
        (lagged, counted), lags = self._lagged(state, rows), np.array(state.needed)
        effects = self._effects(rows.exog)[counted].repeat(lags.size)[:, None]
        each = self._transition.given(effects).mixture(lagged[counted].reshape(-1, 1), np.ones(1))
        found = self._transition.inflated(each).log_density(rows.values[counted].repeat(lags.size))
        log_densities, weights = np.zeros(lagged.shape), self.lag_weights[lags - 1]
        log_densities[counted] = found.reshape(-1, lags.size)
        transition, predicted = (np.tile(weights, (n, 1)) for n in (lags.size, len(lagged)))
        return HiddenChain.dense(transition, predicted, log_densities, lags)

    def forecast(
        self, state: LagState, future: Data, steps: Ints, simulation: Simulation
    ) -> Marginals:
        """No path is simulated: see `quadrature`."""
        n_cells = 4 * steps.size * simulation.n_sharing * MAX_POINTS
        check_size("Steps times mixture components", n_cells, remedy="Ask for fewer steps at once.")
        rows = np.minimum(steps, self._settled(state, future)) - 1
        distinct, places = np.unique(rows, return_inverse=True)
        return self._at_rows(state, future.rows(slice(rows[-1] + 1)), distinct).rows(places)

    def moments(
        self, state: LagState, future: Data, steps: Ints, simulation: Simulation
    ) -> tuple[Floats, Floats]:
        means, variances = self._moments(state, future.exog[: steps[-1]])[
            :, state.values.size + steps - 1
        ]
        return means, variances

    def joint_moments(self, state: LagState, future: Data) -> tuple[Floats, Floats] | None:
        if future.values.size > _MAX_JOINT_STEPS:
            return None
        (means, variances), order = self._moments(state, future.exog), state.values.size
        cov = np.diag(variances)
        for row, transition in enumerate(self._transitions(future.exog), start=order):
            coef = transition.persistence * self._weights
            cov[row, :row] = cov[:row, row] = coef @ cov[row - self._lags, :row]
        return means[order:], cov[order:, order:]

    def path_size(self, state: LagState) -> int:
        return state.values.size

    def start_paths(
        self, state: LagState, n_paths: int, rng: np.random.Generator, *, even: bool
    ) -> Floats:
        """Each path's lags are a column."""
        paths = np.repeat(state.values[:, None], n_paths, axis=1)
        for row, points in state.missing.items():
            paths[row] = rng.choice(points.values, n_paths, p=points.weights)
        return paths

    def step(self, paths: Floats, shocks: Shocks, exog: Floats) -> Steps[Floats]:
        """The means and the variances are conditional on the lag that is picked."""
        (order, n_paths), rng = paths.shape, shocks.rng
        lagged, edges = np.empty((len(exog), n_paths)), self._weights.cumsum()[:-1]
        series, columns = np.vstack([paths, lagged]), np.arange(n_paths)
        for step, transition in enumerate(self._transitions(exog)):
            row = order + step
            lagged[step] = series[
                row - self._lags[edges.searchsorted(rng.random(n_paths))], columns
            ]
            normal = shocks.normal[step] if shocks.is_coupled else None
            series[row] = transition.draw(transition.means(lagged[step]), rng, normal)
            if self.zero_prob:
                series[row, rng.random(n_paths) < self.zero_prob] = 0.0
        return Steps(
            series[-order:],
            series[order:],
            *self._transition.given(self._effects(exog)[:, None]).next_moments(lagged, 0.0),
        )

    def _simulate(self, exog: Floats, rng: np.random.Generator) -> Floats:
        order, burn_in, level = self.lag_weights.size, 0, 0.0
        if self.is_mean_stationary():
            burn_in = min(math.ceil(20 * order / (1 - self._transition.persistence)), 100_000)
            level = self.mean()
        rows = np.pad(exog, ((burn_in, 0), (0, 0)), constant_values=np.nan)
        shocks = Shocks.independent(rng, 0, 1)
        return self.step(np.full((order, 1), level), shocks, rows).values[burn_in:, 0].copy()

    def exog_needed(self, state: LagState, future: Data, steps: Ints) -> Bools:
        return np.broadcast_to(
            self.exog_coef is not None and self.exog_coef != 0, future.exog.shape
        )

    @property
    def _n_exog(self) -> int:
        return 0 if self.exog_coef is None else self.exog_coef.size

    def _effects(self, exog: Floats) -> Floats:
        """The effect of each row of X, in which a NaN stands at its origin."""
        if self.exog_coef is None or self.exog_origin is None:
            return np.zeros(len(exog))
        return np.nan_to_num(exog - self.exog_origin) @ self.exog_coef

    def _transitions(self, exog: Floats) -> Iterable[LagTransition]:
        if self.exog_coef is None:
            return itertools.repeat(self._transition, len(exog))
        return map(self._transition.given, self._effects(exog).tolist())

    @lazy
    def _transition(self) -> LagTransition:
        return (WeibullTransition if self.distribution == "weibull" else LagTransition)(
            KINDS[self.distribution],
            self.intercept,
            self.coef,
            self.noise_var,
            -1 / self.n_trials if self.n_trials else self.dispersion,
            self.zero_prob,
            self.n_trials,
        )

    @lazy
    def _lags(self) -> Ints:
        """The lags that have weight."""
        return np.flatnonzero(self.lag_weights) + 1

    @lazy
    def _weights(self) -> Floats:
        return self.lag_weights[self._lags - 1]

    def _lagged(self, state: LagState, rows: Data) -> tuple[Floats, Bools]:
        """Each row's needed lags, and whether it is a term of the likelihood."""
        series = np.append(state.values, rows.values)
        lagged = lag_columns(series[:, None], state.needed)[state.values.size :]
        counted = ~np.isnan(rows.values + lagged.sum(axis=1))
        counted[: state.n_conditioning] = False
        if self.exog_coef is not None:
            counted &= ~np.isnan(rows.exog[:, self.exog_coef != 0]).any(axis=1)
        return lagged, counted

    def _moments(self, state: LagState, exog: Floats) -> Floats:
        """The means and the variances (2, order + n_steps) of the lags and of the next rows."""
        means, variances = moments = np.zeros((2, state.values.size + len(exog)))
        means[: state.values.size] = state.values
        for row, points in state.missing.items():
            moments[:, row] = points.moments()
        with np.errstate(over="ignore", invalid="ignore"):
            for row, transition in enumerate(self._transitions(exog), start=state.values.size):
                lags = row - self._lags
                mean = float(self._weights @ means[lags])
                variance = self._weights @ (variances[lags] + (means[lags] - mean) ** 2)
                means[row], variances[row] = transition.next_moments(mean, float(variance))
        return moments

    def _settled(self, state: LagState, future: Data) -> int:
        """A step from which the distribution no longer changes, or one not before the last."""
        margin, n_steps = state.values.size + 50, future.values.size
        if n_steps <= margin or self.exog_coef is not None or not self.is_stationary():
            return n_steps
        means, variances = self._moments(state, future.exog)[:, -n_steps:]
        moving = np.abs(means - means[-1]) > 1e-11 * np.sqrt(variances)
        moving |= np.abs(variances - variances[-1]) > 1e-11 * variances
        return int(np.flatnonzero(moving).max(initial=0)) + margin

    def _at_rows(self, state: LagState, data: Data, wanted: Ints) -> Marginals:
        """The distributions of some of the rows after a state, which ascend."""
        transition, order = self._transition, state.values.size
        series, rows = np.append(state.values, data.values), order + wanted
        effects = self._effects(data.exog)
        lagged = series[rows[:, None] - self._lags]
        lacking = np.isnan(lagged).any(axis=1)
        known = transition.given(effects[wanted[~lacking], None]).mixture(
            lagged[~lacking], self._weights
        )
        if not lacking.any():
            return transition.inflated(known)
        n_cells = 4 * MAX_POINTS * int(lacking.sum())
        check_size("Rows that lack a lag times components", n_cells, remedy="Ask for fewer rows.")
        gaps = order + np.flatnonzero(np.isnan(series[order : rows[-1]]))
        walk, asked = np.union1d(gaps, rows[lacking]), set(rows[lacking].tolist())
        picked = self._picked(series, effects, dict(state.missing), walk)
        mixed = stack(
            [
                transition.given(effects[r - order]).mixture(p.values[None], p.weights)
                for r, p in picked
                if r in asked
            ]
        )
        if lacking.all():
            return transition.inflated(mixed)
        # Rows with known lags have few components, so they are kept apart.
        parts = [(known, np.flatnonzero(~lacking)), (mixed, np.flatnonzero(lacking))]
        return transition.inflated(Stacked(parts))

    def _picked(
        self, series: Floats, effects: Floats, missing: dict[int, Points], rows: Ints
    ) -> Iterator[tuple[int, Points]]:
        """Each of some ascending rows, with the distribution of the lag that it picks.

        ``missing`` gains those of the rows that are missing, and loses those beyond every lag.
        """
        for row in rows.tolist():
            picked = Points.at(0.0)
            if self.coef:
                lags = (row - self._lags).tolist()
                parts = [missing.get(lag) or Points.at(series[lag]) for lag in lags]
                picked = mix(parts, self._weights)
            if np.isnan(series[row]):
                effect = effects[row - self.lag_weights.size]
                missing[row] = next_value(self._transition.given(effect), picked)
            missing.pop(row - self.lag_weights.size, None)
            yield row, picked
