"""Weighted processes: a pool of models, a posterior, or draws of the parameters."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skrca.base.processes.components import Components, Reference, summed
from skrca.base.processes.process import Filtered, Member, Process, Simulation, forecast_together
from skrca.inputs.design import Data, Layout
from skrca.parts.marginals.combined import pool, pooled_covariance, pooled_moments
from skrca.parts.marginals.interface import Marginals
from skrca.parts.shocks import Draws
from skrca.utils.arrays import Bools, Floats, Ints
from skrca.utils.lazy import lazy

#: One for each member.
States = tuple[Any, ...]


def mix(members: Sequence[Member]) -> Process[Any, Any]:
    """The mixture of some processes whose weights sum to 1. One inside it is opened up."""
    if len(members) == 1:
        return members[0].process
    flat = []
    for process, weight in members:
        inner = process.members if isinstance(process, Mixture) else [Member(process, 1.0)]
        flat += [Member(member.process, weight * member.weight) for member in inner]
    return Mixture(flat)


@dataclass(frozen=True, eq=False)
class Mixture(Process[States, None]):
    """One member generates the whole series. Further rows do not change the weights."""

    members: Sequence[Member]

    forecasts_from_paths = False

    @lazy
    def simulates_moments(self) -> bool:  # type: ignore[override]
        return all(member.process.simulates_moments for member in self.members)

    @lazy
    def is_shiftable(self) -> bool:  # type: ignore[override]
        return all(member.process.is_shiftable for member in self.members)

    @lazy
    def n_components(self) -> int:  # type: ignore[override]
        return sum(member.process.n_components for member in self.members)

    def start(self, training: Data, layout: Layout) -> States:
        return tuple(member.process.start(training, layout) for member in self.members)

    def filter(self, state: States, rows: Data) -> Filtered[States]:
        each = [process.filter(known, rows) for process, known in self._paired(state)]
        marginals = pool([found.marginals for found in each], self._weights.tolist())
        return Filtered(tuple(found.state for found in each), marginals, each[0].counted)

    def advance(self, state: States, rows: Data) -> States:
        return tuple(process.advance(known, rows) for process, known in self._paired(state))

    def observed(self, rows: Data) -> Bools:
        return np.any([member.process.observed(rows) for member in self.members], axis=0)

    def forecast(
        self, state: States, future: Data, steps: Ints, simulation: Simulation
    ) -> Marginals:
        """The members that forecast from paths share one set of them, and the others another."""
        parts, weights, simulated, states = [], [], [], []
        for member, known in zip(self.members, state, strict=True):
            process = member.process
            if process.forecasts_from_paths and process.exact_steps(known) < steps[-1]:
                simulated.append(member)
                states.append(known)
            else:
                parts.append(
                    process.forecast(known, future, steps, self._share(process, simulation))
                )
                weights.append(member.weight)
        if simulated:
            weights.append(sum(member.weight for member in simulated))
            members = [Member(process, weight / weights[-1]) for process, weight in simulated]
            parts.append(forecast_together(members, states, future, steps, simulation))
        return pool(parts, weights)

    def moments(
        self, state: States, future: Data, steps: Ints, simulation: Simulation
    ) -> tuple[Floats, Floats]:
        if self.simulates_moments:
            return super().moments(state, future, steps, simulation)
        each = [
            process.moments(known, future, steps, self._share(process, simulation))
            for process, known in self._paired(state)
        ]
        return pooled_moments(each, self._weights)

    def means(self, state: States, future: Data, steps: Ints, simulation: Simulation) -> Floats:
        if self.simulates_moments:
            return super().means(state, future, steps, simulation)
        each = [
            process.means(known, future, steps, self._share(process, simulation))
            for process, known in self._paired(state)
        ]
        return np.tensordot(self._weights, each, axes=1)

    def components(
        self, state: States, future: Data, steps: Ints, simulation: Simulation, reference: Reference
    ) -> Components:
        each = [
            process.components(known, future, steps, self._share(process, simulation), reference)
            for process, known in self._paired(state)
        ]
        return summed(each, self._weights)

    def joint_moments(self, state: States, future: Data) -> tuple[Floats, Floats] | None:
        each = [process.joint_moments(known, future) for process, known in self._paired(state)]
        exact = [moments for moments in each if moments is not None]
        if len(exact) < len(each):
            return None
        means, covs = map(np.array, zip(*exact, strict=True))
        return pooled_covariance(means, covs, self._weights)

    def sample(self, state: States, future: Data, draws: Draws) -> Floats:
        shares = self._weights / self._weights.sum()
        owners = draws.rng.choice(shares.size, size=draws.n_paths, p=shares)
        values = np.empty((*future.values.shape, draws.n_paths))
        for index in np.unique(owners):
            process, paths = self.members[index].process, owners == index
            values[..., paths] = process.sample(state[index], future, draws.of_paths(paths))
        return values

    @property
    def exog_lags(self) -> tuple[int, ...]:
        return tuple(sorted({lag for member in self.members for lag in member.process.exog_lags}))

    def exog_needed(self, state: States, future: Data, steps: Ints) -> Bools:
        each = [process.exog_needed(known, future, steps) for process, known in self._paired(state)]
        return np.any(each, axis=0)

    def exog_fitted(self, state: States, rows: Data) -> Bools:
        each = [process.exog_fitted(known, rows) for process, known in self._paired(state)]
        return np.any(each, axis=0)

    @lazy
    def _weights(self) -> Floats:
        return np.array([member.weight for member in self.members])

    @lazy
    def _counts(self) -> Counter[bool]:
        return Counter(member.process.forecasts_from_paths for member in self.members)

    def _share(self, process: Process[Any, Any], simulation: Simulation) -> Simulation:
        """One member's share of the paths: see `forecast`."""
        return simulation.shared_by(self._counts[process.forecasts_from_paths])

    def _paired(self, state: States) -> Iterator[tuple[Process[Any, Any], Any]]:
        return zip((member.process for member in self.members), state, strict=True)
