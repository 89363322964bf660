"""GARCH with known parameters, applied to a series in the user's units."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from skrca import _core
from skrca.base.legacy.component import Component, PathSettings
from skrca.inputs.design import Data
from skrca.parts.marginals.combined import pool, stack
from skrca.parts.marginals.interface import Marginals
from skrca.parts.marginals.normal import condense
from skrca.parts.statespace.paths import StratifiedShocks
from skrca.utils.arrays import Bools, Floats, Ints
from skrca.utils.checks import check_paths, make_generator, require_finite
from skrca.utils.lazy import lazy
from skrca.volatility.garch.form import Form, State
from skrca.volatility.garch.moments import ErrorMoments
from skrca.volatility.garch.paths import Simulation
from skrca.volatility.garch.rows import Lags

#: As in chain.hpp.
_LEAST_LOG_DENSITY = -300.0


class Origin(NamedTuple):
    """Where forecasts start from.

    The state stops at the last observed value, so a forecast after a trailing gap is exactly
    the longer forecast from before it.
    """

    state: State
    observed: Bools  # of the last rows that the state has taken in, as many as the mean has lags
    n_rows: int  # that the state has taken in
    n_pending: int  # missing rows since then


class Filtered(NamedTuple):
    """What the filter finds at each of n rows, for K regimes."""

    origin: Origin  # after them
    means: Floats  # (n,) less the regression
    variances: Floats  # (n, K)
    predicted: Floats  # (n, K)
    filtered: Floats  # (n, K)
    densities: Floats  # (n, K) over the row's largest; ones in a row that is no term


@dataclass(frozen=True, eq=False)
class GARCHComponent(Component):
    """A regression on X whose errors follow a recursion."""

    form: Form
    lags: Lags
    regression: Floats  # (n_columns,)
    training: Data
    #: Rows before this one are no terms of the likelihood.
    held_back: int = 0
    weight: float = 1.0

    @property
    def width(self) -> int:
        return self.form.stationary.size

    @property
    def input_lags(self) -> tuple[int, ...]:
        return (0,)

    def exog_needed(self, n_steps: int, wanted: Ints | None = None) -> Bools:
        needed = np.zeros((n_steps, self.regression.size), dtype=np.bool_)
        needed[slice(None) if wanted is None else wanted - 1] = self.regression != 0
        return needed

    def exog_fitted(self) -> Bools:
        return ~np.isnan(self._training_series)

    def counted(self, data: Data) -> Bools:
        observed = ~np.isnan(self._series(data.values, data.exog))
        before = np.zeros(self.lags.size, dtype=np.bool_)
        counted = observed & self.lags.available(np.concatenate([before, observed]), self._first)
        counted[: self.held_back] = False
        return counted

    def start(self) -> Origin:
        return self._start

    def advance(self, origin: Origin, values: Floats, exog: Floats) -> Origin:
        series = self._series(values, exog)
        observed = np.flatnonzero(~np.isnan(series))
        if not observed.size:
            return origin._replace(n_pending=origin.n_pending + series.size)
        n_taken = int(observed[-1]) + 1
        return self.filter(origin, series[:n_taken]).origin._replace(
            n_pending=series.size - n_taken
        )

    def one_step(self, origin: Origin, values: Floats, exog: Floats) -> Marginals:
        found = self.filter(origin, self._series(values, exog))
        means = (found.means + self._effect(exog))[:, None].repeat(self.width, axis=1)
        return self.form.noise.marginals(found.predicted, means, found.variances)

    def along(self, data: Data) -> Filtered:
        """Filter a whole series."""
        return self.filter(self.start(), self._series(data.values, data.exog))

    def filter(self, origin: Origin, series: Floats) -> Filtered:
        """Filter the rows that follow the origin, less their regression."""
        (mean, variance, noise, _, _), state = self.form, origin.state
        series = np.concatenate([np.full(origin.n_pending, np.nan), series])
        missing, first = np.isnan(series), self._first - origin.n_rows
        observed = np.concatenate([origin.observed, ~missing])
        available = self.lags.available(observed, first)
        known = available & ~missing

        means, errors, mean_state = _core.garch_mean(mean, state.mean, series, first)
        begun = slice(max(first, 0), None)
        levels = np.repeat(variance.omega + state.levels[:, 0], series.size).reshape(self.width, -1)
        levels[:, begun], level_state = _core.garch_levels(
            variance, 1 / noise.dof, state.levels, errors[begun], known[begun]
        )
        with np.errstate(over="ignore"):
            variances = levels.T if variance.power == 2 else levels.T**2
        known[: max(self.held_back - origin.n_rows, 0)] = False
        predicted, filtered, densities = self._regimes(state, errors, variances, known)

        noise_variances = (predicted[:-1] * variances).sum(axis=1)
        extra, cov = self._uncertainty(origin, observed, available, noise_variances)
        after = State(mean_state, cov, level_state, predicted[-1])
        end = Origin(after, observed[series.size :], origin.n_rows + series.size, 0)
        parts = means, variances + extra[:, None], predicted[:-1], filtered, densities
        return Filtered(end, *(part[origin.n_pending :] for part in parts))

    def moments(self, origin: Origin, exog: Floats) -> tuple[Floats, Floats]:
        means, variances = self._ahead(origin, exog)
        observed = np.concatenate([origin.observed, np.zeros(variances.size, dtype=np.bool_)])
        available = self.lags.available(observed, self._first - origin.n_rows)
        extra, _ = self._uncertainty(origin, observed, available, variances)
        return means, (variances + extra)[origin.n_pending :]

    def joint_moments(self, origin: Origin, exog: Floats) -> tuple[Floats, Floats]:
        from scipy.signal import lfilter  # slow to import, and seldom needed

        (means, variances), (ar, ma, _) = self._ahead(origin, exog), self.form.mean
        ages = np.arange(origin.n_pending, variances.size)[:, None] - np.arange(variances.size)

        def responses(numerator: Floats) -> Floats:
            weights = lfilter(numerator, np.append(1.0, -ar), np.eye(1, variances.size)[0])
            return np.where(ages >= 0, weights[ages], 0.0)

        to_errors, to_state = responses(np.append(1.0, ma)), responses(np.ones(1))[:, : ar.size]
        state_cov = origin.state.cov[: variances.size, : variances.size]
        return means, to_errors * variances @ to_errors.T + to_state @ state_cov @ to_state.T

    def simulate(
        self, origin: Origin, exog: Floats, n_paths: int, rng: np.random.Generator
    ) -> Floats:
        n_steps = origin.n_pending + len(exog)
        check_paths(n_steps, n_paths, limit=50_000_000, n_lags=self._state_size)
        values = Simulation(self.form, origin.state, n_paths, rng, even=False).draw(n_steps)
        return values[origin.n_pending :] + self._effect(exog)[:, None]

    @classmethod
    def ahead(
        cls,
        components: Sequence[Self],
        origins: Sequence[Origin],
        exog: Floats,
        steps: Ints,
        paths: PathSettings,
    ) -> Marginals:
        """Exact at the first step after an observed value."""
        parts, weights = [], [own.weight for own in components]
        if steps[0] == 1 and not any(origin.n_pending for origin in origins):
            pairs, blank = zip(components, origins, strict=True), np.full(1, np.nan)
            parts.append(pool([own.one_step(at, blank, exog[:1]) for own, at in pairs], weights))
        if len(parts) < steps.size:
            wanted = set(steps[len(parts) :].tolist())
            moments = _path_moments(components, origins, exog[: steps[-1]], paths)
            for step, each in enumerate(moments, start=1):
                if step in wanted:
                    own = [c._condensed(*pair) for c, pair in zip(components, each, strict=True)]
                    parts.append(pool(own, weights))
        return stack(parts)

    def _condensed(self, means: Floats, variances: Floats) -> Marginals:
        require_finite(np.isfinite(means).all() and np.isfinite(variances).all())
        weights = np.full(means.size, 1 / means.size)
        return self.form.noise.marginals(*condense(weights, means, variances))

    def _regimes(
        self, state: State, errors: Floats, variances: Floats, counted: Bools
    ) -> tuple[Floats, Floats, Floats]:
        """Probabilities before each row and the next, those after each row, and the densities."""
        densities, transition = np.ones(variances.shape), self.form.transition
        if self.width == 1:
            return np.ones((errors.size + 1, 1)), densities, densities
        own = variances[counted].reshape(-1, 1)
        each = self.form.noise.marginals(np.ones(own.shape), np.zeros(own.shape), own)
        with np.errstate(over="ignore", invalid="ignore"):
            logs = each.log_density(errors[counted].repeat(self.width)).reshape(-1, self.width)
            logs -= logs.max(axis=1, keepdims=True)
        densities[counted] = np.exp(np.fmax(logs, _LEAST_LOG_DENSITY))
        filtered = _core.garch_regimes(transition, state.probabilities, densities.T, False).T
        filtered /= filtered.sum(axis=1, keepdims=True)
        return np.vstack([state.probabilities, filtered @ transition]), filtered, densities

    def _uncertainty(
        self, origin: Origin, observed: Bools, available: Bools, noise_variances: Floats
    ) -> tuple[Floats, Floats]:
        """What missing lags add to each row's variance, and the state's covariance after them."""
        if not self.lags.size:
            return np.zeros(available.size), origin.state.cov
        settled = self.lags.settled(observed, self._first - origin.n_rows)
        extra, cov = _core.garch_uncertainty(
            self.form.mean, origin.state.cov, noise_variances, ~observed[self.lags.size :], settled
        )
        return np.where(available, 0.0, extra), cov

    def _ahead(self, origin: Origin, exog: Floats) -> tuple[Floats, Floats]:
        """The next rows' means, and the variances of their errors and of the pending rows'."""
        blank = np.full(origin.n_pending + len(exog), np.nan)
        means = _core.garch_mean(self.form.mean, origin.state.mean, blank, 0)[0]
        variances = self._error_moments.variances(origin.state, blank.size)
        return means[origin.n_pending :] + self._effect(exog), variances

    def _series(self, values: Floats, exog: Floats) -> Floats:
        in_use = self.regression != 0
        return values - exog[:, in_use] @ self.regression[in_use] if in_use.any() else values

    def _effect(self, exog: Floats) -> Floats:
        """What the regression adds at each row, with a column's mean in place of a NaN."""
        if np.isnan(exog).any():
            exog = np.where(np.isnan(exog), np.nanmean(self.training.exog, axis=0), exog)
        return exog @ self.regression

    @property
    def _state_size(self) -> int:
        return self.lags.size + self.form.variance.beta.size

    @lazy
    def _error_moments(self) -> ErrorMoments:
        return ErrorMoments(self.form)

    @lazy
    def _training_series(self) -> Floats:
        return self._series(self.training.values, self.training.exog)

    @lazy
    def _first(self) -> int:
        return self.lags.first_row(~np.isnan(self._training_series))

    def _first_mean(self) -> Floats:
        if not self.lags.ar.size:
            return np.zeros(self.lags.size)
        return np.nanmean(self._training_series) * self.form.mean.unit_state()

    @lazy
    def _start(self) -> Origin:
        """The values before the first row are like any of the series, and so are the errors."""
        (mean, variance, *_), series = self.form, self._training_series
        state, cov = self._first_mean(), np.zeros((self.lags.size, self.lags.size))
        if self.lags.ar.size:
            spread = np.nanstd(series) * mean.unit_state()
            cov = np.outer(spread, spread)
        errors = _core.garch_mean(mean, state, series, self._first)[1][self.counted(self.training)]
        levels = variance.state_at(np.mean(np.abs(errors) ** variance.power))
        before = np.zeros(self.lags.size, dtype=np.bool_)
        return Origin(State(state, cov, levels, self.form.stationary), before, 0, 0)


def _path_moments(
    components: Sequence[GARCHComponent],
    origins: Sequence[Origin],
    exog: Floats,
    paths: PathSettings,
) -> Iterator[list[tuple[Floats, Floats]]]:
    """For each row of ``exog``, the means and variances along each component's share of paths."""
    share, n_pending = math.ceil(paths.n_paths / len(components)), max(o.n_pending for o in origins)
    n_paths, n_lags = share * len(components), max(own._state_size for own in components)
    check_paths(n_pending + len(exog), n_paths, limit=2_000_000_000, n_lags=n_lags)
    rng = make_generator(paths.seed)
    switches = any(own.width > 1 for own in components)
    second = any(own.form.noise.skew for own in components)
    shocks = StratifiedShocks(rng, n_paths, switches=switches, second=second)
    runs = [
        Simulation(own.form, at.state, share, np.random.default_rng(rng.integers(2**63)), even=True)
        for own, at in zip(components, origins, strict=True)
    ]
    effects = [own._effect(exog) for own in components]
    for row in range(-n_pending, len(exog)):  # rows before 0 are a gap at the end of the series
        drawn, each = shocks.draw(), []
        for index, (run, origin) in enumerate(zip(runs, origins, strict=True)):
            if row >= -origin.n_pending:
                _, means, variances = run.step(drawn[..., index * share : (index + 1) * share])
                each.append((means[0] + effects[index][max(row, 0)], variances[0]))
        if row >= 0:
            yield each
