"""A fitted model in state-space form, applied to a series in the user's units."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from skrca.base.legacy.component import Component, PathSettings
from skrca.base.legacy.path_mixtures import simulated_mixtures
from skrca.inputs.design import Data, Layout, lag_columns
from skrca.parts.marginals.combined import pool, stack
from skrca.parts.marginals.interface import Marginals
from skrca.parts.shocks import Shocks, Steps
from skrca.parts.statespace.filtering import (
    DIFFUSE,
    FilterOutput,
    FilterRun,
    FilterState,
    initial_state,
    run_filter,
    state_from_lags,
)
from skrca.parts.statespace.form import StateSpace, integrate, is_memoryless, lengthen
from skrca.parts.statespace.paths import StatePaths, independent_shocks, start_paths, step_paths
from skrca.utils.arrays import Bools, Floats, Ints
from skrca.utils.checks import check_paths
from skrca.utils.lazy import lazy


class Origin(NamedTuple):
    """Where forecasts start from.

    The state stops at the last observed value, so a forecast after a trailing gap is exactly
    the longer forecast from before it.
    """

    state: FilterState
    n_rows: int  # rows that the state has taken in
    n_pending: int  # missing rows since then
    exog: Floats  # the exogenous rows that the pending and later rows may lag


@dataclass(frozen=True, eq=False)
class StateSpaceComponent(Component):
    """A recursion for the undifferenced series, and how exogenous columns enter it."""

    system: StateSpace
    #: The data it was fitted to, which supplies vague values for whatever is unobserved.
    training: Data
    #: Earlier rows only fill the lags.
    first_informative: int
    exog_lags: tuple[int, ...] = ()
    #: If set, the recursion describes the errors ``y - X @ regression``.
    regression: Floats | None = None
    #: Whether rows that lack a lag are learnt from too: see `run_filter`.
    exact_gaps: bool = False
    weight: float = 1.0
    #: Whether the values before the first row are wholly unknown, not just like the later ones.
    diffuse: bool = False

    @classmethod
    def conditional(
        cls, system: StateSpace, layout: Layout, data: Data, weight: float = 1.0
    ) -> "StateSpaceComponent":
        """A component whose likelihood conditions on the lags, from the differenced system."""
        needed = np.zeros(layout.order, dtype=np.bool_)
        needed[layout.positions] = True
        levels = integrate(system.with_mean(needed=needed), layout.differencing)
        return cls(levels, data, layout.first_row(data), layout.exog_lags, weight=weight)

    @property
    def is_gaussian(self) -> bool:
        """Whether forecasts are normal at every horizon, so that nothing need be simulated."""
        system = self.system
        is_linear = system.n_regimes == 1 and not system.variance.loadings.any()
        return is_linear and system.noise.dof == math.inf

    @property
    def width(self) -> int:
        return self.system.n_regimes

    @property
    def input_lags(self) -> tuple[int, ...]:
        return self.exog_lags if self.regression is None else (0,)

    def exog_needed(self, n_steps: int, wanted: Ints | None = None) -> Bools:
        needed = np.zeros((n_steps, self.training.exog.shape[1]), dtype=np.bool_)
        rows = np.arange(n_steps) if wanted is None else wanted - 1
        if self.regression is not None:
            needed[rows] = self.regression != 0
        if self.system.mean.coef.any() or self.system.variance.loadings.any():
            rows = np.arange(n_steps)  # the effect of X at one step carries on to later ones
        uses = [(self.system.mean.exog_coef, rows)]
        if self.system.regimes.exog_origin.size:  # a transition's effect always carries on
            uses.append((self.system.regimes.exog_coef, np.arange(n_steps)))
        for coef, at in uses:
            in_use = coef.any(axis=0).reshape(needed.shape[1], len(self.exog_lags))
            for lag, columns in zip(self.exog_lags, in_use.T, strict=True):
                needed[at[at >= lag] - lag] |= columns
        return needed

    def exog_fitted(self) -> Bools:
        if self.regression is None:
            return super().exog_fitted()
        return ~np.isnan(self._errors(self.training.values, self.training.exog))

    def counted(self, data: Data) -> Bools:
        return self.filter(self.start(), data.values, data.exog).informative

    def start(self) -> Origin:
        if not self.system.n_lags:
            return Origin(initial_state(self.system), 0, 0, self.training.exog[:0])
        seen = self._errors(self.training.values, self.training.exog)
        seen = seen[~np.isnan(seen)]
        level, steps = seen.sum() / seen.size, seen[1:] - seen[:-1]
        level_var = float((seen - level) @ (seen - level)) / seen.size
        step_var = 0.5 * float(steps @ steps) / seen.size
        if self.diffuse:
            level_var, step_var = 0.0, DIFFUSE * self.system.variance.noise_var.max()
        state = initial_state(self.system, level=level, level_var=level_var, step_var=step_var)
        return Origin(state, 0, 0, self.training.exog[:0])

    def reach(self, data: Data) -> Origin:
        n_rows, n_lags = data.values.size, self.system.n_lags
        lags = self._errors(data.values[n_rows - n_lags :], data.exog[n_rows - n_lags :])
        if n_rows > n_lags and is_memoryless(self.system) and not np.isnan(lags).any():
            return Origin(state_from_lags(self.system, lags), n_rows, 0, self._tail(data.exog))
        return self.advance(self.start(), data.values, data.exog)

    def advance(self, origin: Origin, values: Floats, exog: Floats) -> Origin:
        observed = np.flatnonzero(~np.isnan(self._errors(values, exog)))
        n_taken = int(observed[-1]) + 1 if observed.size else 0
        n_pending = values.size - n_taken + (0 if n_taken else origin.n_pending)
        state = origin.state
        if n_taken:
            state = self._run(origin, values[:n_taken], exog[:n_taken], record=False).state
        n_rows = origin.n_rows + origin.n_pending + values.size - n_pending
        return Origin(
            state, n_rows, n_pending, self._tail(np.concatenate([origin.exog, exog]), n_pending)
        )

    def filter(self, origin: Origin, values: Floats, exog: Floats) -> FilterOutput:
        """Filter rows that follow the origin. Where they are all NaN, this is a forecast."""
        whole = self._run(origin, values, exog, record=True).output
        output = FilterOutput(*(part[origin.n_pending :] for part in whole))  # type: ignore[arg-type]
        if self.regression is not None:
            output.means[:] += self.regression_effect(exog)[:, None]
        return output

    def one_step(self, origin: Origin, values: Floats, exog: Floats) -> Marginals:
        return self.system.noise.marginals(*self.filter(origin, values, exog)[:3])

    def moments(self, origin: Origin, exog: Floats) -> tuple[Floats, Floats]:
        output = self.filter(origin, np.full(len(exog), np.nan), exog)
        if self.system.n_regimes == 1:
            return output.means[:, 0], output.variances[:, 0]
        mixture = self.system.noise.marginals(*output[:3])
        return mixture.mean(), mixture.variance()

    def simulate(
        self, origin: Origin, exog: Floats, n_paths: int, rng: np.random.Generator
    ) -> Floats:
        check_paths(len(exog), n_paths, limit=50_000_000, n_lags=self.system.mean.coef.shape[1])
        terms, drawn = self.terms(origin, exog), []
        paths = start_paths(origin.state, n_paths, rng, even=False)
        for block in np.array_split(terms, min(math.ceil(len(terms) * n_paths / 1e6), len(terms))):
            steps = self.step(paths, independent_shocks(rng, len(block), n_paths), block, rng)
            paths = steps.paths
            drawn.append(steps.values)
        return np.vstack(drawn)[origin.n_pending :] + self.regression_effect(exog)[:, None]

    @classmethod
    def ahead(
        cls,
        components: Sequence[Self],
        origins: Sequence[Origin],
        exog: Floats,
        steps: Ints,
        paths: PathSettings,
    ) -> Marginals:
        """Exact for linear normal models, and at the first step after observed lags."""
        lags_seen = all(at.n_pending == 0 and at.state.seen.all() for at in origins)
        n_exact, parts = int(lags_seen and steps[0] == 1), []
        if all(own.is_gaussian for own in components):
            n_exact = steps.size
        if n_exact:
            rows = exog[: steps[n_exact - 1]]
            pairs, blank = zip(components, origins, strict=True), np.full(len(rows), np.nan)
            exact = [own.one_step(origin, blank, rows) for own, origin in pairs]
            parts.append(pool(exact, [own.weight for own in components]).rows(steps[:n_exact] - 1))
        if n_exact < steps.size:
            parts += simulated_mixtures(components, origins, exog, steps[n_exact:], paths)
        return stack(parts)

    def joint_moments(self, origin: Origin, exog: Floats) -> tuple[Floats, Floats]:
        n_steps, state = len(exog), origin.state
        # With a state long enough to hold the whole path, the filter does all the work.
        at = [state.seen.size] * n_steps
        longer = FilterState(
            state.probability,
            np.insert(state.mean, at, 0.0, axis=1),
            np.insert(np.insert(state.cov, at, 0.0, axis=1), at, 0.0, axis=2),
            np.append(state.seen, np.zeros(n_steps, dtype=np.bool_)),
        )
        probability, means, covs, _ = run_filter(
            lengthen(self.system, n_steps),
            longer,
            np.full(origin.n_pending + n_steps, np.nan),
            self.terms(origin, exog),
            exog_moments=self._term_moments,
            record=False,
        ).state
        path = slice(n_steps - 1, None, -1)
        mean = probability @ means[:, path]
        gaps = means[:, path] - mean
        cov = np.tensordot(probability, covs[:, path, path], axes=1) + (probability * gaps.T) @ gaps
        return mean + self.regression_effect(exog), cov

    def terms(self, origin: Origin, exog: Floats) -> Floats:
        """The lagged exogenous terms of the pending rows and of the rows of ``exog``."""
        n_rows = origin.n_pending + len(exog)
        if not self.system.mean.exog_coef.size:
            return np.empty((n_rows, 0))
        return lag_columns(np.vstack([origin.exog, exog]), self.exog_lags)[-n_rows:]

    def step(
        self, paths: StatePaths, shocks: Floats, terms: Floats, rng: np.random.Generator
    ) -> Steps:
        """Move simulated paths on. The values lack the `regression_effect`."""
        drawn = Shocks(shocks.__getitem__, rng)
        return step_paths(self.system, paths, drawn, terms, self._term_moments)

    def regression_effect(self, exog: Floats) -> Floats:
        """What the regression adds at each row, with a column's mean in place of a NaN."""
        if self.regression is None:
            return np.zeros(len(exog))
        return np.where(np.isnan(exog), self._exog_moments[0], exog) @ self.regression

    def _run(self, origin: Origin, values: Floats, exog: Floats, *, record: bool) -> FilterRun:
        errors = self._errors(values, exog)
        if origin.n_pending:
            errors = np.concatenate([np.full(origin.n_pending, np.nan), errors])
        return run_filter(
            self.system,
            origin.state,
            errors,
            self.terms(origin, exog),
            exog_moments=self._term_moments,
            first_informative=self.first_informative - origin.n_rows,
            exact_gaps=self.exact_gaps,
            record=record,
        )

    def _errors(self, values: Floats, exog: Floats) -> Floats:
        if self.regression is None:
            return values
        in_use = self.regression != 0
        return values - exog[:, in_use] @ self.regression[in_use]

    def _tail(self, exog: Floats, n_pending: int = 0) -> Floats:
        return exog[max(len(exog) - n_pending - max(self.exog_lags, default=0), 0) :].copy()

    @lazy
    def _exog_moments(self) -> Floats:
        exog = self.training.exog
        if not exog.size:
            return np.empty((2, 0))
        return np.array([np.nanmean(exog, axis=0), np.nanvar(exog, axis=0)])

    @lazy
    def _term_moments(self) -> Floats:
        return self._exog_moments.repeat(len(self.exog_lags), axis=1)
