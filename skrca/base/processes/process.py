"""What every model with known parameters does. Forecasts and simulation are written once on it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from skrca.base.processes.chain import HiddenChain
from skrca.base.processes.components import Components, Reference, by_differences
from skrca.inputs.design import Data, Layout, has_value
from skrca.parts.marginals.combined import pool, stack
from skrca.parts.marginals.interface import Marginals
from skrca.parts.marginals.normal import condense
from skrca.parts.noise import NORMAL, Noise
from skrca.parts.shocks import Draws, Shocks, Steps, StratifiedShocks
from skrca.utils.arrays import Bools, Floats, Ints, Seed
from skrca.utils.checks import MAX_CELLS, check_paths, make_generator, require_finite
from skrca.utils.lazy import lazy

State = TypeVar("State")
Paths = TypeVar("Paths")

#: Steps times paths that are simulated in one call. Larger arrays come fresh from the system each
#: time, which costs more than the steps do.
_FORECAST_BLOCK, _SAMPLE_BLOCK = 2**14, 1_000_000
#: The most steps times paths behind a forecast, which keeps only one block of them at a time.
_MAX_FORECAST_CELLS = 2_000_000_000


class Simulation(NamedTuple):
    """How to simulate whatever has no formula."""

    n_paths: int
    seed: Seed
    #: How many processes are forecast side by side, for the limits on memory.
    n_sharing: int = 1

    def shared_by(self, count: int) -> "Simulation":
        """The settings for one of several processes that take equal shares of the paths."""
        return Simulation(math.ceil(self.n_paths / count), self.seed, self.n_sharing * count)


class Filtered(NamedTuple, Generic[State]):
    """What a filter finds along some rows."""

    #: After the last row.
    state: State
    #: Each row's distribution, given the rows before it.
    marginals: Marginals
    #: Which rows are terms of the likelihood.
    counted: Bools


class Process(ABC, Generic[State, Paths]):
    """A model with known parameters.

    A subclass supplies `start`, `filter`, `start_paths` and `step`. A state holds what is known
    after some rows, and paths hold the same for each simulated path. Both may take any form, and
    neither is changed in place. In ``rows``, NaN is a missing value. ``future`` has the rows up to
    the furthest step, of which only X and the times are known, and ``steps`` count them from 1.
    """

    #: The distribution of a value about the means and variances that `step` gives.
    noise: Noise = NORMAL
    #: Whether `forecast` mixes the distributions along the paths of `step`.
    forecasts_from_paths = True
    #: Whether its moments have no formula, so that they are those of `forecast`.
    simulates_moments = False
    #: Whether a value plus any number is a value too, unlike a count.
    is_shiftable = True
    #: The number of components in its one-step mixtures, for the limits on memory.
    n_components = 1

    @abstractmethod
    def start(self, training: Data, layout: Layout) -> State:
        """The state before the first row.

        The process describes the series after the layout's differences. ``training`` is what it
        was fitted to, and supplies vague values for whatever is unobserved. Where the columns of
        X in later rows are lagged terms, each one here holds its column with no lag.
        """

    @abstractmethod
    def filter(self, state: State, rows: Data) -> Filtered[State]:
        """Take in the rows that follow a state."""

    def start_paths(
        self, state: State, n_paths: int, rng: np.random.Generator, *, even: bool
    ) -> Paths:
        """Draw the starts of paths. With ``even`` they need not be independent."""
        raise NotImplementedError

    def step(self, paths: Paths, shocks: Shocks, exog: Floats) -> Steps[Paths]:
        """Move paths on by one step for each row of ``exog``."""
        raise NotImplementedError

    def mix_paths(self, weights: Floats, means: Floats, variances: Floats) -> Marginals:
        """One row that mixes the distributions that `step` gave for each path.

        A process whose values are not `noise` about their means replaces this.
        """
        return self.noise.marginals(*condense(weights, means, variances))

    def terms(self, data: Data, layout: Layout) -> Floats:
        """The terms of a series' log-likelihood: the log densities of the rows that count."""
        _, marginals, counted = self.filter(self.start(data, layout), data)
        return marginals.rows(counted).joint_log_density(data.values[counted])

    def advance(self, state: State, rows: Data) -> State:
        """The state that `filter` reaches. A subclass may have a quicker way."""
        return self.filter(state, rows).state

    def observed(self, rows: Data) -> Bools:
        """Which rows have a value that the process can use."""
        return has_value(rows.values)

    def exact_steps(self, state: State) -> float:
        """The number of steps for which the filter's distributions over a gap are exact."""
        return 1

    def path_size(self, state: State) -> int:
        """How many numbers each path keeps, for the limits on memory."""
        return 0

    def forecast(
        self, state: State, future: Data, steps: Ints, simulation: Simulation
    ) -> Marginals:
        """The distribution at ascending steps."""
        return forecast_together([Member(self, 1.0)], [state], future, steps, simulation)

    def moments(
        self, state: State, future: Data, steps: Ints, simulation: Simulation
    ) -> tuple[Floats, Floats]:
        """The means and the variances of `forecast`. A subclass gives exact ones if it can."""
        marginals = self.forecast(state, future, steps, simulation)
        return marginals.mean(), marginals.variance()

    def means(self, state: State, future: Data, steps: Ints, simulation: Simulation) -> Floats:
        """The means of `moments`. A subclass may have a quicker way."""
        return self.moments(state, future, steps, simulation)[0]

    def components(
        self, state: State, future: Data, steps: Ints, simulation: Simulation, reference: Reference
    ) -> Components:
        """What each season and each column of X adds to `means`.

        A process that has seasons adds them, and one that wraps others asks those.
        """
        return by_differences(
            lambda off: self.means(state, reference.without(off, future), steps, simulation),
            reference.columns,
        )

    def joint_moments(self, state: State, future: Data) -> tuple[Floats, Floats] | None:
        """The means and the covariance matrix of all the future rows, if there is a formula."""
        return None

    def sample(self, state: State, future: Data, draws: Draws) -> Floats:
        """Independent joint draws (n_rows, ..., n_paths) of the future rows."""
        n_steps, n_paths = len(future.exog), draws.n_paths
        check_paths(n_steps, n_paths, limit=MAX_CELLS, n_lags=self.path_size(state))
        paths, drawn = self.start_paths(state, n_paths, draws.rng, even=False), []
        for first in range(0, n_steps, height := max(_SAMPLE_BLOCK // n_paths, 1)):
            exog = future.exog[first : first + height]
            paths, values, _, _ = self.step(paths, draws.shocks(first, len(exog)), exog)
            drawn.append(values)
        return np.concatenate(drawn)

    def hidden_chain(self, state: State, rows: Data) -> HiddenChain | None:
        """The chain of regimes along the rows that follow a state, if the process has one."""
        return None

    def row_forecasts(self, rows: Floats, exog_columns: Ints, exog_moments: Floats) -> Marginals:
        """The distribution of the target of each row of a lag matrix: see `filter_each_row`."""
        raise NotImplementedError

    def row_regimes(self, rows: Floats, exog_columns: Ints, exog_moments: Floats) -> Floats:
        """The probabilities (n, K) of each such row's regime. K is 0 for a model that has none."""
        return np.empty((len(rows), 0))

    def regime_responses(self, regime: int, n_steps: int) -> Floats:
        """The effect of a shock of one standard deviation at steps 0 on, while a regime lasts."""
        raise ValueError(f"This model has no regime {regime} with a response of its own.")

    @property
    def exog_lags(self) -> tuple[int, ...]:
        """The lags at which X enters. Lag 0 is the same row."""
        return (0,)

    def exog_needed(self, state: State, future: Data, steps: Ints) -> Bools:
        """Which entries of the future X the forecasts at some steps depend on."""
        return np.ones(future.exog.shape, dtype=np.bool_)

    def exog_fitted(self, state: State, rows: Data) -> Bools:
        """Which rows of X are part of some term of the likelihood."""
        return self.filter(state, rows).counted

    def is_stationary(self) -> bool:
        """Whether the mean and the autocovariances exist and do not change with time."""
        raise NotImplementedError

    def is_mean_stationary(self) -> bool:
        """Whether forecasts of the mean settle to a constant. The variance may still diverge."""
        return self.is_stationary()

    def _growth_above_one(self) -> float:
        """The factor by which the mean grows in a step, or 1 if it does not grow."""
        return 1.0

    @lazy
    def _growth(self) -> float:
        return self._growth_above_one()

    def _memory(self) -> tuple[bool, int]:
        """Whether a forecast depends on values before the lags, and how many it needs at least."""
        return False, 0


class Member(NamedTuple):
    """A process, and its weight in a mixture."""

    process: Process[Any, Any]
    weight: float


def forecast_together(
    members: Sequence[Member],
    states: Sequence[Any],
    future: Data,
    steps: Ints,
    simulation: Simulation,
) -> Marginals:
    """The forecast of some processes whose weights sum to 1.

    Where the filter is not exact, it is the mixture of the one-step distributions along paths.
    """
    pairs, parts = list(zip(members, states, strict=True)), []
    last_exact = min(member.process.exact_steps(state) for member, state in pairs)
    if (exact := steps[steps <= last_exact]).size:
        rows = future.rows(slice(exact[-1]))
        each = [member.process.filter(state, rows).marginals for member, state in pairs]
        parts.append(pool(each, [member.weight for member in members]).rows(exact - 1))
    if exact.size < steps.size:
        parts += _path_mixtures(members, states, future, steps[exact.size :], simulation)
    return stack(parts)


def _path_mixtures(
    members: Sequence[Member],
    states: Sequence[Any],
    future: Data,
    steps: Ints,
    simulation: Simulation,
) -> list[Marginals]:
    """The distribution at each step. The members take equal shares of one set of shocks."""
    processes, share = (
        [member.process for member in members],
        simulation.shared_by(len(members)).n_paths,
    )
    n_paths = share * len(members)
    size = max(process.path_size(state) for process, state in zip(processes, states, strict=True))
    check_paths(int(steps[-1]), n_paths, limit=_MAX_FORECAST_CELLS, n_lags=size)
    rng = make_generator(simulation.seed)
    streams = [np.random.default_rng(seed) for seed in rng.integers(2**63, size=len(members))]
    source = StratifiedShocks(rng, n_paths)
    paths = [
        process.start_paths(state, share, stream, even=True)
        for process, state, stream in zip(processes, states, streams, strict=True)
    ]
    weights = np.repeat([member.weight / share for member in members], share)
    groups = _paths_by_noise(processes, share)
    totals = [float(weights[group].sum()) for _, group in groups]

    found, wanted, first = [], set(steps.tolist()), 1
    for exog in _blocks(future.exog[: steps[-1]], _FORECAST_BLOCK // n_paths):
        shocks, moments = source.draw(len(exog)), np.empty((len(exog), 2, n_paths))
        for index, process in enumerate(processes):
            columns = slice(index * share, (index + 1) * share)
            taken = process.step(paths[index], shocks.of_paths(columns, streams[index]), exog)
            paths[index] = taken.paths
            moments[:, 0, columns], moments[:, 1, columns] = taken.means, taken.variances
        for step, (means, variances) in enumerate(moments, start=first):
            if step in wanted:
                require_finite(np.isfinite(moments[step - first]).all())
                parts = [
                    process.mix_paths(weights[at] / total, means[at], variances[at])
                    for (process, at), total in zip(groups, totals, strict=True)
                ]
                found.append(pool(parts, totals))
        first += len(exog)
    return found


def _paths_by_noise(
    processes: Sequence[Process[Any, Any]], share: int
) -> list[tuple[Process[Any, Any], slice | Bools]]:
    """For each distinct noise, a process that has it, and which paths do."""
    if len(distinct := {process.noise: process for process in processes}) == 1:
        return [(processes[0], slice(None))]
    return [
        (example, np.repeat([process.noise == noise for process in processes], share))
        for noise, example in distinct.items()
    ]


def _blocks(rows: Floats, height: int) -> list[Floats]:
    height = max(height, 1)
    return [rows[first : first + height] for first in range(0, len(rows), height)]
