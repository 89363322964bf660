"""A process applied to the user's series: its differences, and the effects of X."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from skrca.base.processes.chain import HiddenChain
from skrca.base.processes.components import Components, Reference, seasonal_part, summed
from skrca.base.processes.process import Filtered, Process, Simulation
from skrca.inputs.design import Data, Layout, has_value, lag_columns, lag_name
from skrca.parts.marginals.interface import Marginals
from skrca.parts.noise import Noise
from skrca.parts.shocks import Draws, Shocks, Steps
from skrca.utils.arrays import Bools, Floats, Ints
from skrca.utils.lazy import lazy


class SeriesState(NamedTuple):
    """The inner process's state or its paths, and what is known of X."""

    inner: Any
    #: The last rows of X, as far back as the lags reach.
    recent: Floats
    #: In a regression, each column's mean in the training rows. It stands in for a NaN.
    exog_means: Floats


@dataclass(frozen=True, eq=False)
class SeriesProcess(Process[SeriesState, SeriesState]):
    """``inner`` describes the series after the layout's differences.

    Its X has every one of the layout's ``exog_lags`` of the first column, then of the second and so
    on. With a ``regression`` it has no X, and describes the errors ``y - X @ regression``.
    """

    inner: Process[Any, Any]
    layout: Layout
    regression: Floats | None = None

    @lazy
    def noise(self) -> Noise:  # type: ignore[override]
        return self.inner.noise

    @lazy
    def forecasts_from_paths(self) -> bool:  # type: ignore[override]
        return self.inner.forecasts_from_paths

    @lazy
    def simulates_moments(self) -> bool:  # type: ignore[override]
        return self.inner.simulates_moments

    @lazy
    def is_shiftable(self) -> bool:  # type: ignore[override]
        return self.inner.is_shiftable

    @lazy
    def n_components(self) -> int:  # type: ignore[override]
        return self.inner.n_components

    @property
    def exog_lags(self) -> tuple[int, ...]:
        return self.layout.exog_lags if self.regression is None else (0,)

    def start(self, training: Data, layout: Layout) -> SeriesState:
        """The inner process gets this one's layout, and not the one given here."""
        inner, means = training, np.empty(0)
        if training.exog.shape[1]:
            terms = training.exog.repeat(len(self._lags), axis=1)
            names = tuple(lag_name(x, lag) for x in training.exog_names for lag in self._lags)
            inner = replace(training, values=self._errors(training), exog=terms, exog_names=names)
        if self.regression is not None:
            means = training.exog_moments[0]
        return SeriesState(self.inner.start(inner, self.layout), training.exog[:0], means)

    def filter(self, state: SeriesState, rows: Data) -> Filtered[SeriesState]:
        inner, marginals, counted = self.inner.filter(state.inner, self._inner_rows(state, rows))
        after = self._after(state, inner, rows.exog)
        return Filtered(after, self._with_effect(marginals, state, rows.exog), counted)

    def advance(self, state: SeriesState, rows: Data) -> SeriesState:
        inner = self.inner.advance(state.inner, self._inner_rows(state, rows))
        return self._after(state, inner, rows.exog)

    def observed(self, rows: Data) -> Bools:
        return has_value(self._errors(rows))

    def exact_steps(self, state: SeriesState) -> float:
        return self.inner.exact_steps(state.inner)

    def path_size(self, state: SeriesState) -> int:
        return self.inner.path_size(state.inner)

    def start_paths(
        self, state: SeriesState, n_paths: int, rng: np.random.Generator, *, even: bool
    ) -> SeriesState:
        return state._replace(inner=self.inner.start_paths(state.inner, n_paths, rng, even=even))

    def step(self, paths: SeriesState, shocks: Shocks, exog: Floats) -> Steps[SeriesState]:
        terms = self._lagged(paths, exog)
        inner, values, means, variances = self.inner.step(paths.inner, shocks, terms)
        effect = self._effect(paths, exog)[:, None]
        return Steps(self._after(paths, inner, exog), values + effect, means + effect, variances)

    def mix_paths(self, weights: Floats, means: Floats, variances: Floats) -> Marginals:
        return self.inner.mix_paths(weights, means, variances)

    def forecast(
        self, state: SeriesState, future: Data, steps: Ints, simulation: Simulation
    ) -> Marginals:
        rows = self._inner_rows(state, future)
        marginals = self.inner.forecast(state.inner, rows, steps, simulation)
        return self._with_effect(marginals, state, future.exog[steps - 1])

    def moments(
        self, state: SeriesState, future: Data, steps: Ints, simulation: Simulation
    ) -> tuple[Floats, Floats]:
        rows = self._inner_rows(state, future)
        means, variances = self.inner.moments(state.inner, rows, steps, simulation)
        return self._plus_effect(means, state, future.exog[steps - 1]), variances

    def means(
        self, state: SeriesState, future: Data, steps: Ints, simulation: Simulation
    ) -> Floats:
        means = self.inner.means(state.inner, self._inner_rows(state, future), steps, simulation)
        return self._plus_effect(means, state, future.exog[steps - 1])

    def components(
        self,
        state: SeriesState,
        future: Data,
        steps: Ints,
        simulation: Simulation,
        reference: Reference,
    ) -> Components:
        """The season of the layout's period is found from the means when X has no effect."""
        rows, terms = self._inner_rows(state, future), reference.lagged(len(self._lags))
        each = [self.inner.components(state.inner, rows, steps, simulation, terms)]
        if self.regression is not None:
            exog = np.where(np.isnan(future.exog), state.exog_means, future.exog)[steps - 1]
            effects = (exog - reference.values) * self.regression
            each += [{x: effect} for x, effect in zip(reference.columns, effects.T, strict=True)]
        if (period := self.layout.sp) > 1 and period not in each[0]:
            longer = np.arange(1, steps[-1] + 2 * period + 1)
            rows = Data.future(np.tile(terms.values, (longer.size, 1)))
            means = self.inner.means(state.inner, rows, longer, simulation)
            each.append({period: seasonal_part(means, period)[steps - 1]})
        return summed(each)

    def joint_moments(self, state: SeriesState, future: Data) -> tuple[Floats, Floats] | None:
        exact = self.inner.joint_moments(state.inner, self._inner_rows(state, future))
        return exact and (self._plus_effect(exact[0], state, future.exog), exact[1])

    def sample(self, state: SeriesState, future: Data, draws: Draws) -> Floats:
        values = self.inner.sample(state.inner, self._inner_rows(state, future), draws)
        return self._plus_effect(values.T, state, future.exog).T

    def hidden_chain(self, state: SeriesState, rows: Data) -> HiddenChain | None:
        return self.inner.hidden_chain(state.inner, self._inner_rows(state, rows))

    def exog_needed(self, state: SeriesState, future: Data, steps: Ints) -> Bools:
        needed = np.zeros(future.exog.shape, dtype=np.bool_)
        if self.regression is not None:
            needed[steps - 1] = self.regression != 0
        elif self._lags:
            terms = self.inner.exog_needed(state.inner, self._inner_rows(state, future), steps)
            for index, lag in enumerate(self._lags):
                needed[: max(len(needed) - lag, 0)] |= terms[lag:, index :: len(self._lags)]
        return needed

    def exog_fitted(self, state: SeriesState, rows: Data) -> Bools:
        if self.regression is not None:
            return self.observed(rows)
        fitted = np.zeros(rows.n_rows, dtype=np.bool_)
        counted = self.inner.exog_fitted(state.inner, self._inner_rows(state, rows))
        for lag in self._lags:
            fitted[: max(fitted.size - lag, 0)] |= counted[lag:]
        return fitted

    @property
    def _lags(self) -> tuple[int, ...]:
        """The lags of X that the inner process gets."""
        return self.layout.exog_lags if self.regression is None else ()

    def _inner_rows(self, state: SeriesState, rows: Data) -> Data:
        if not rows.exog.shape[1]:
            return rows
        return Data(self._errors(rows), self._lagged(state, rows.exog), (), rows.times, rows.dated)

    def _lagged(self, state: SeriesState, exog: Floats) -> Floats:
        return lag_columns(np.concatenate([state.recent, exog]), self._lags)[len(state.recent) :]

    def _after(self, state: SeriesState, inner: Any, exog: Floats) -> SeriesState:
        recent = state.recent
        if reach := max(self._lags, default=0):
            recent = np.concatenate([recent, exog[-reach:]])[-reach:]
        return SeriesState(inner, recent, state.exog_means)

    def _errors(self, rows: Data) -> Floats:
        if self.regression is None:
            return rows.values
        in_use = self.regression != 0
        return rows.values - rows.exog[:, in_use] @ self.regression[in_use]

    def _effect(self, state: SeriesState, exog: Floats) -> Floats:
        """What the regression adds at each row."""
        if self.regression is None:
            return np.zeros(len(exog))
        return np.where(np.isnan(exog), state.exog_means, exog) @ self.regression

    def _plus_effect(self, values: Floats, state: SeriesState, exog: Floats) -> Floats:
        return values if self.regression is None else values + self._effect(state, exog)

    def _with_effect(self, marginals: Marginals, state: SeriesState, exog: Floats) -> Marginals:
        if self.regression is None:
            return marginals
        if (moved := marginals.shifted(self._effect(state, exog))) is None:
            raise TypeError(f"A regression cannot be added to a {type(marginals).__name__}.")
        return moved
