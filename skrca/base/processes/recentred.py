"""A wider distribution about a process's own mean: the allowance for estimated parameters."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from skrca.base.processes.process import Filtered, Process, Simulation
from skrca.base.processes.wrapper import ProcessWrapper
from skrca.inputs.design import Data, Layout
from skrca.parts.marginals.interface import Marginals, widening
from skrca.parts.shocks import Draws
from skrca.utils.arrays import Floats, Ints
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
class Recentred(ProcessWrapper):
    """The distribution of one process, moved to the mean of ``inner``.

    It is stretched to keep its mean square about that mean, and further by ``stretch``. Point
    forecasts need only ``inner``, so they cost nothing more, and no draw can explode them.
    """

    #: Makes the process whose distribution it has. By default that is ``inner`` too.
    make_spread: Callable[[], Process[Any, Any]] | None = None
    stretch: float = 1.0

    def inner_state(self, state: RecentredState) -> Any:
        return state.centre

    def start(self, training: Data, layout: Layout) -> RecentredState:
        return RecentredState(self.inner.start(training, layout), DeferredState(training, layout))

    def advance(self, state: RecentredState, rows: Data) -> RecentredState:
        return RecentredState(self.inner.advance(state.centre, rows), self._later(state, rows))

    def filter(self, state: RecentredState, rows: Data) -> Filtered[RecentredState]:
        centre, marginals, counted = self.inner.filter(state.centre, rows)
        spread = self._spread.filter(self._spread_state(state), rows).marginals
        after = RecentredState(centre, self._later(state, rows))
        return Filtered(after, spread.about(marginals.mean(), self.stretch), counted)

    def forecast(
        self, state: RecentredState, future: Data, steps: Ints, simulation: Simulation
    ) -> Marginals:
        spread = self._spread.forecast(self._spread_state(state), future, steps, simulation)
        return spread.about(self.means(state, future, steps, simulation), self.stretch)

    def moments(
        self, state: RecentredState, future: Data, steps: Ints, simulation: Simulation
    ) -> tuple[Floats, Floats]:
        if not self.is_shiftable:
            return Process.moments(self, state, future, steps, simulation)
        old, variances = self._spread.moments(self._spread_state(state), future, steps, simulation)
        means = self.means(state, future, steps, simulation)
        return means, self.stretch**2 * (variances + (old - means) ** 2)

    def joint_moments(self, state: RecentredState, future: Data) -> tuple[Floats, Floats] | None:
        centre = self.inner.joint_moments(state.centre, future) if self.is_shiftable else None
        spread = centre and self._spread.joint_moments(self._spread_state(state), future)
        if centre is None or spread is None:
            return None
        factors = self.stretch * widening(spread[0] - centre[0], spread[1].diagonal())
        return centre[0], np.outer(factors, factors) * spread[1]

    def sample(self, state: RecentredState, future: Data, draws: Draws) -> Floats:
        """Counts and positive values are not moved, so their paths keep the mixture's mean."""
        known = self._spread_state(state)
        values = self._spread.sample(known, future, draws)
        if not self.is_shiftable:
            return values
        ahead = future, np.arange(len(values)) + 1, Simulation(_PATHS_FOR_MEANS, 0)
        (old, variances), means = self._spread.moments(known, *ahead), self.means(state, *ahead)
        factors = self.stretch * widening(old - means, variances)
        return means[:, None] + factors[:, None] * (values - old[:, None])

    @lazy
    def _spread(self) -> Process[Any, Any]:
        return self.inner if self.make_spread is None else self.make_spread()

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
