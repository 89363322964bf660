"""A pool that gives way to a plain model once the series has a value that it rules out.

A pool with powers rules out negative values, and one of count models fractions too. That is a guess
from the training rows, and later rows can prove it wrong before there is a new search.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from skrca.base.processes.components import Components, Reference
from skrca.base.processes.process import Filtered, Process, Simulation
from skrca.inputs.design import Data, Layout
from skrca.parts.marginals.combined import stack
from skrca.parts.marginals.interface import Marginals
from skrca.parts.shocks import Draws
from skrca.utils.arrays import Bools, Floats, Ints
from skrca.utils.lazy import lazy


class FallbackState(NamedTuple):
    """The states of both processes, and whether a value has been ruled out."""

    pool: Any
    plain: Any
    has_fallen: bool


@dataclass(frozen=True, eq=False)
class FallbackProcess(Process[FallbackState, None]):
    """``pool`` up to the first value that it rules out, and ``plain`` after it."""

    pool: Process[Any, Any]
    plain: Process[Any, Any]
    needs_counts: bool

    forecasts_from_paths = False

    @lazy
    def n_components(self) -> int:  # type: ignore[override]
        return self.pool.n_components

    @property
    def exog_lags(self) -> tuple[int, ...]:
        return tuple(sorted({*self.pool.exog_lags, *self.plain.exog_lags}))

    def start(self, training: Data, layout: Layout) -> FallbackState:
        both = self.pool.start(training, layout), self.plain.start(training, layout)
        return FallbackState(*both, has_fallen=False)

    def filter(self, state: FallbackState, rows: Data) -> Filtered[FallbackState]:
        allowed, outside = self._allowed(rows)
        pool, plain = self.pool.filter(state.pool, allowed), self.plain.filter(state.plain, rows)
        marginals = plain.marginals if state.has_fallen else pool.marginals
        if outside[:-1].any() and not state.has_fallen:
            stop = int(outside.argmax()) + 1
            parts = pool.marginals.rows(slice(stop)), plain.marginals.rows(slice(stop, None))
            marginals = stack(parts)
        after = FallbackState(pool.state, plain.state, state.has_fallen or bool(outside.any()))
        return Filtered(after, marginals, pool.counted)

    def advance(self, state: FallbackState, rows: Data) -> FallbackState:
        allowed, outside = self._allowed(rows)
        both = self.pool.advance(state.pool, allowed), self.plain.advance(state.plain, rows)
        return FallbackState(*both, state.has_fallen or bool(outside.any()))

    def forecast(
        self, state: FallbackState, future: Data, steps: Ints, simulation: Simulation
    ) -> Marginals:
        process, known = self._in_use(state)
        return process.forecast(known, future, steps, simulation)

    def moments(
        self, state: FallbackState, future: Data, steps: Ints, simulation: Simulation
    ) -> tuple[Floats, Floats]:
        process, known = self._in_use(state)
        return process.moments(known, future, steps, simulation)

    def means(
        self, state: FallbackState, future: Data, steps: Ints, simulation: Simulation
    ) -> Floats:
        process, known = self._in_use(state)
        return process.means(known, future, steps, simulation)

    def components(
        self,
        state: FallbackState,
        future: Data,
        steps: Ints,
        simulation: Simulation,
        reference: Reference,
    ) -> Components:
        process, known = self._in_use(state)
        return process.components(known, future, steps, simulation, reference)

    def sample(self, state: FallbackState, future: Data, draws: Draws) -> Floats:
        process, known = self._in_use(state)
        return process.sample(known, future, draws)

    def exog_needed(self, state: FallbackState, future: Data, steps: Ints) -> Bools:
        by_pool = self.pool.exog_needed(state.pool, future, steps)
        return by_pool | self.plain.exog_needed(state.plain, future, steps)

    def exog_fitted(self, state: FallbackState, rows: Data) -> Bools:
        return self.pool.exog_fitted(state.pool, rows)

    def _in_use(self, state: FallbackState) -> tuple[Process[Any, Any], Any]:
        return (self.plain, state.plain) if state.has_fallen else (self.pool, state.pool)

    def _allowed(self, rows: Data) -> tuple[Data, Bools]:
        """The rows with NaN for each value that the pool rules out, and which those are."""
        outside = (rows.values < 0) | (self.needs_counts & (rows.values % 1 > 0))
        return replace(rows, values=np.where(outside, np.nan, rows.values)), outside
