"""The process of a transformed series, seen on the original scale."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from skrca.base.processes.chain import HiddenChain
from skrca.base.processes.components import Components, Reference, summed, through
from skrca.base.processes.process import Filtered, Process, Simulation
from skrca.compose.marginals import transformed
from skrca.compose.power import BoxCox
from skrca.compose.seasons import Seasons, SeasonState
from skrca.inputs.design import Data, Layout
from skrca.parts.marginals.interface import Marginals
from skrca.parts.shocks import Draws
from skrca.utils.arrays import Bools, Floats, Ints
from skrca.utils.lazy import lazy


class TransformedState(NamedTuple):
    """The states of the inner process and of the seasons."""

    inner: Any
    seasons: SeasonState
    #: The time of the first training row, from which the seasons number the rows.
    first_time: float | None


class _Adjusted(NamedTuple):
    """Some rows as the inner process sees them, the seasons' sum at each, and their next state."""

    rows: Data
    offsets: Floats
    seasons: SeasonState


@dataclass(frozen=True, eq=False)
class TransformedProcess(Process[TransformedState, None]):
    """``y = factor * box_cox.inverse(seasons + w)``, where the inner process describes w.

    Forecasts hold each season at its latest shape.
    """

    inner: Process[Any, Any]
    box_cox: BoxCox
    seasons: Seasons
    #: It applies to forecasts, and not to the rows that are taken in: see `Transform.unbiased`.
    factor: float = 1.0

    forecasts_from_paths = is_shiftable = False

    @lazy
    def n_components(self) -> int:  # type: ignore[override]
        return self.inner.n_components

    @property
    def exog_lags(self) -> tuple[int, ...]:
        return self.inner.exog_lags

    def start(self, training: Data, layout: Layout) -> TransformedState:
        inner = self.inner.start(self.seasons.remove(self._powered(training)), layout)
        first_time = None if training.times is None else training.times[0]
        return TransformedState(inner, self.seasons.start(), first_time)

    def filter(self, state: TransformedState, rows: Data) -> Filtered[TransformedState]:
        rows, offsets, seasons = self._adjusted(state, rows)
        inner, marginals, counted = self.inner.filter(state.inner, rows)
        after = state._replace(inner=inner, seasons=seasons)
        return Filtered(after, transformed(marginals, self._back, offsets), counted)

    def advance(self, state: TransformedState, rows: Data) -> TransformedState:
        rows, _, seasons = self._adjusted(state, rows)
        return state._replace(inner=self.inner.advance(state.inner, rows), seasons=seasons)

    def observed(self, rows: Data) -> Bools:
        return self.inner.observed(self._powered(rows))

    def forecast(
        self, state: TransformedState, future: Data, steps: Ints, simulation: Simulation
    ) -> Marginals:
        future, offsets, _ = self._adjusted(state, future)
        inner = self.inner.forecast(state.inner, future, steps, simulation)
        return transformed(inner, self._back, offsets[steps - 1])

    def moments(
        self, state: TransformedState, future: Data, steps: Ints, simulation: Simulation
    ) -> tuple[Floats, Floats]:
        if self.box_cox.power is not None:
            return super().moments(state, future, steps, simulation)
        future, offsets, _ = self._adjusted(state, future)
        means, variances = self.inner.moments(state.inner, future, steps, simulation)
        return means + offsets[steps - 1], variances

    def means(
        self, state: TransformedState, future: Data, steps: Ints, simulation: Simulation
    ) -> Floats:
        if self.box_cox.power is not None:
            return self.forecast(state, future, steps, simulation).mean()
        future, offsets, _ = self._adjusted(state, future)
        return self.inner.means(state.inner, future, steps, simulation) + offsets[steps - 1]

    def components(
        self,
        state: TransformedState,
        future: Data,
        steps: Ints,
        simulation: Simulation,
        reference: Reference,
    ) -> Components:
        seasons = self.seasons.run(state.seasons, future.values, future.exog, future.times)[0]
        future, offsets, _ = self._adjusted(state, future)
        pairs = zip(self.seasons.parts, seasons[:, steps - 1], strict=True)
        inner = self.inner.components(state.inner, future, steps, simulation, reference)
        found = summed([{part.period: effect for part, effect in pairs}, inner])
        if self.box_cox.power is None:
            return found
        marginals = self.inner.forecast(state.inner, future, steps, simulation)
        return through(
            lambda shifts: transformed(marginals, self._back, offsets[steps - 1] + shifts).mean(),
            found,
        )

    def joint_moments(self, state: TransformedState, future: Data) -> tuple[Floats, Floats] | None:
        if self.box_cox.power is not None:
            return None
        future, offsets, _ = self._adjusted(state, future)
        exact = self.inner.joint_moments(state.inner, future)
        return exact and (exact[0] + offsets, exact[1])

    def sample(self, state: TransformedState, future: Data, draws: Draws) -> Floats:
        future, offsets, _ = self._adjusted(state, future)
        values = self.inner.sample(state.inner, future, draws)
        return self._back.inverse(values + offsets[:, None])

    def hidden_chain(self, state: TransformedState, rows: Data) -> HiddenChain | None:
        return self.inner.hidden_chain(state.inner, self._adjusted(state, rows).rows)

    def exog_needed(self, state: TransformedState, future: Data, steps: Ints) -> Bools:
        return self.inner.exog_needed(state.inner, future, steps)

    def exog_fitted(self, state: TransformedState, rows: Data) -> Bools:
        return self.inner.exog_fitted(state.inner, self._adjusted(state, rows).rows)

    @lazy
    def _back(self) -> BoxCox:
        """The transform whose inverse includes the factor."""
        return replace(self.box_cox, scale=self.factor * self.box_cox.scale)

    def _powered(self, rows: Data) -> Data:
        """A value that has no transform is missing."""
        allowed = np.where(self.box_cox.outside(rows.values), np.nan, rows.values)
        return replace(rows, values=self.box_cox.forward(allowed))

    def _adjusted(self, state: TransformedState, rows: Data) -> _Adjusted:
        rows, seasons = self._powered(rows), state.seasons
        if seasons.row == 0 and rows.times is not None and state.first_time is not None:
            # An update may have added rows before the first that was fitted.
            seasons = seasons._replace(row=-int(np.count_nonzero(rows.times < state.first_time)))
        effects, seasons = self.seasons.run(seasons, rows.values, rows.exog, rows.times)
        offsets = effects.sum(axis=0)
        return _Adjusted(replace(rows, values=rows.values - offsets), offsets, seasons)
