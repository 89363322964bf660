"""A process that passes every question on to another. A subclass changes some of the answers."""

from dataclasses import dataclass
from typing import Any

from skrca.base.processes.chain import HiddenChain
from skrca.base.processes.components import Components, Reference
from skrca.base.processes.process import Filtered, Process, Simulation
from skrca.inputs.design import Data, Layout
from skrca.parts.marginals.interface import Marginals
from skrca.parts.shocks import Draws
from skrca.utils.arrays import Bools, Floats, Ints
from skrca.utils.lazy import lazy


@dataclass(frozen=True, eq=False)
class ProcessWrapper(Process[Any, None]):
    """By default its state is the inner one, and the inner process sees the rows as they are."""

    inner: Process[Any, Any]

    forecasts_from_paths = False

    def inner_state(self, state: Any) -> Any:
        """The part of a state that is the inner process's."""
        return state

    def inner_rows(self, rows: Data) -> Data:
        """Some rows as the inner process sees them."""
        return rows

    @lazy
    def n_components(self) -> int:  # type: ignore[override]
        return self.inner.n_components

    @lazy
    def is_shiftable(self) -> bool:  # type: ignore[override]
        return self.inner.is_shiftable

    @property
    def exog_lags(self) -> tuple[int, ...]:
        return self.inner.exog_lags

    def start(self, training: Data, layout: Layout) -> Any:
        return self.inner.start(self.inner_rows(training), layout)

    def filter(self, state: Any, rows: Data) -> Filtered[Any]:
        return self.inner.filter(state, self.inner_rows(rows))

    def advance(self, state: Any, rows: Data) -> Any:
        return self.inner.advance(state, self.inner_rows(rows))

    def observed(self, rows: Data) -> Bools:
        return self.inner.observed(rows)

    def forecast(self, state: Any, future: Data, steps: Ints, simulation: Simulation) -> Marginals:
        return self.inner.forecast(self.inner_state(state), future, steps, simulation)

    def means(self, state: Any, future: Data, steps: Ints, simulation: Simulation) -> Floats:
        return self.inner.means(self.inner_state(state), future, steps, simulation)

    def moments(
        self, state: Any, future: Data, steps: Ints, simulation: Simulation
    ) -> tuple[Floats, Floats]:
        return self.inner.moments(self.inner_state(state), future, steps, simulation)

    def components(
        self, state: Any, future: Data, steps: Ints, simulation: Simulation, reference: Reference
    ) -> Components:
        return self.inner.components(self.inner_state(state), future, steps, simulation, reference)

    def joint_moments(self, state: Any, future: Data) -> tuple[Floats, Floats] | None:
        return self.inner.joint_moments(self.inner_state(state), future)

    def sample(self, state: Any, future: Data, draws: Draws) -> Floats:
        return self.inner.sample(self.inner_state(state), future, draws)

    def hidden_chain(self, state: Any, rows: Data) -> HiddenChain | None:
        return self.inner.hidden_chain(self.inner_state(state), self.inner_rows(rows))

    def exog_needed(self, state: Any, future: Data, steps: Ints) -> Bools:
        return self.inner.exog_needed(self.inner_state(state), future, steps)

    def exog_fitted(self, state: Any, rows: Data) -> Bools:
        return self.inner.exog_fitted(self.inner_state(state), self.inner_rows(rows))
