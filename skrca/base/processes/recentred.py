"""A wider distribution about a process's own mean: the allowance for estimated parameters."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from skrca.base.processes.chain import HiddenChain
from skrca.base.processes.process import Filtered, Process, Simulation
from skrca.inputs.design import Data, Layout
from skrca.parts.marginals.interface import Marginals
from skrca.utils.arrays import Bools, Floats, Ints
from skrca.utils.lazy import lazy

#: Behind the means that sampled paths are moved by, where those have no formula.
_PATHS_FOR_MEANS = 2_000


@dataclass(eq=False)
class DeferredState:
    """What a state follows from. It is computed only if a distribution is asked for."""

    training: Data
    layout: Layout
    #: The rows that ``state`` has yet to take in.
    blocks: tuple[Data, ...] = ()
    state: Any = None


class RecentredState(NamedTuple):
    """The states of the two processes."""

    centre: Any
    spread: DeferredState


@dataclass(frozen=True, eq=False)
class Recentred(Process[RecentredState, None]):
    """The distribution of one process, moved to the mean of ``centre`` and stretched about it.

    Point forecasts need only ``centre``, so they cost nothing more, and no draw can explode them.
    """

    centre: Process[Any, Any]
    #: Makes the process whose distribution it has. By default that is ``centre`` too.
    make_spread: Callable[[], Process[Any, Any]] | None = None
    stretch: float = 1.0

    forecasts_from_paths = False

    @lazy
    def n_components(self) -> int:  # type: ignore[override]
        return self.centre.n_components

    @lazy
    def is_shiftable(self) -> bool:  # type: ignore[override]
        return self.centre.is_shiftable

    @property
    def exog_lags(self) -> tuple[int, ...]:
        return self.centre.exog_lags

    def start(self, training: Data, layout: Layout) -> RecentredState:
        return RecentredState(self.centre.start(training, layout), DeferredState(training, layout))

    def advance(self, state: RecentredState, rows: Data) -> RecentredState:
        return RecentredState(self.centre.advance(state.centre, rows), self._later(state, rows))

    def filter(self, state: RecentredState, rows: Data) -> Filtered[RecentredState]:
        centre, marginals, counted = self.centre.filter(state.centre, rows)
        spread = self._spread.filter(self._spread_state(state), rows).marginals
        after = RecentredState(centre, self._later(state, rows))
        return Filtered(after, self._moved(spread, marginals.mean()), counted)

    def forecast(
        self, state: RecentredState, future: Data, steps: Ints, simulation: Simulation
    ) -> Marginals:
        spread = self._spread.forecast(self._spread_state(state), future, steps, simulation)
        return self._moved(spread, self.means(state, future, steps, simulation))

    def means(
        self, state: RecentredState, future: Data, steps: Ints, simulation: Simulation
    ) -> Floats:
        return self.centre.means(state.centre, future, steps, simulation)

    def moments(
        self, state: RecentredState, future: Data, steps: Ints, simulation: Simulation
    ) -> tuple[Floats, Floats]:
        if not self.is_shiftable:
            return super().moments(state, future, steps, simulation)
        variances = self._spread.moments(self._spread_state(state), future, steps, simulation)[1]
        return self.means(state, future, steps, simulation), self.stretch**2 * variances

    def joint_moments(self, state: RecentredState, future: Data) -> tuple[Floats, Floats] | None:
        centre = self.centre.joint_moments(state.centre, future) if self.is_shiftable else None
        spread = centre and self._spread.joint_moments(self._spread_state(state), future)
        return centre and spread and (centre[0], self.stretch**2 * spread[1])

    def sample(
        self, state: RecentredState, future: Data, n_paths: int, rng: np.random.Generator
    ) -> Floats:
        """Counts and positive values are not moved, so their paths keep the mixture's mean."""
        known = self._spread_state(state)
        values = self._spread.sample(known, future, n_paths, rng)
        if not self.is_shiftable:
            return values
        ahead = future, np.arange(len(values)) + 1, Simulation(_PATHS_FOR_MEANS, 0)
        gaps = values - self._spread.means(known, *ahead)[:, None]
        return self.means(state, *ahead)[:, None] + self.stretch * gaps

    def observed(self, rows: Data) -> Bools:
        return self.centre.observed(rows)

    def hidden_chain(self, state: RecentredState, rows: Data) -> HiddenChain | None:
        return self.centre.hidden_chain(state.centre, rows)

    def exog_needed(self, state: RecentredState, future: Data, steps: Ints) -> Bools:
        return self.centre.exog_needed(state.centre, future, steps)

    def exog_fitted(self, state: RecentredState, rows: Data) -> Bools:
        return self.centre.exog_fitted(state.centre, rows)

    @lazy
    def _spread(self) -> Process[Any, Any]:
        return self.centre if self.make_spread is None else self.make_spread()

    def _later(self, state: RecentredState, rows: Data) -> DeferredState:
        if self.make_spread is None:
            return state.spread
        return replace(state.spread, blocks=(*state.spread.blocks, rows))

    def _spread_state(self, state: RecentredState) -> Any:
        if self.make_spread is None:
            return state.centre
        deferred = state.spread
        known, blocks = deferred.state, deferred.blocks
        if known is None:
            known = self._spread.start(deferred.training, deferred.layout)
        if blocks:
            known = self._spread.advance(known, reduce(Data.followed_by, blocks))
        deferred.__dict__.update(state=known, blocks=())
        return known

    def _moved(self, spread: Marginals, means: Floats) -> Marginals:
        return spread.recentred(spread.mean(), means, self.stretch)
