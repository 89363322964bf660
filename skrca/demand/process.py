"""A chance of demand and a size, with known parameters."""

import math
from dataclasses import astuple, dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from skrca import _core
from skrca.base.processes.components import Components, Part, Reference, by_differences
from skrca.base.processes.parametric import ParametricProcess
from skrca.base.processes.process import Filtered, Simulation
from skrca.compose.cycles import Cycle, season_bins
from skrca.demand.effects import Effects
from skrca.demand.marginals import Hurdle
from skrca.inputs.design import Data, Layout
from skrca.mtd.transition import draw_amounts
from skrca.parts.shocks import Draws
from skrca.utils.arrays import Bools, Floats, Ints
from skrca.utils.saving import Saved


@dataclass(frozen=True)
class Level(Saved, saved_as="demand level"):
    """A level that is smoothed with ``weight`` and is damped towards ``mean``."""

    mean: float
    weight: float
    damping: float

    def damped(self, levels: Floats) -> Floats:
        """Some levels, one step later."""
        return self.mean + self.damping * (levels - self.mean)


@dataclass(frozen=True, eq=False)
class Factors(Saved, saved_as="demand factors"):
    """What multiplies the level of the chance and that of the size."""

    #: In steps, with a cycle for each.
    periods: tuple[float, ...]
    cycles: tuple[Cycle, ...]
    #: The value that each term of X is measured from.
    centres: Floats
    chance: Effects
    size: Effects

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Factors) and np.array_equal(self._numbers, other._numbers)

    __hash__ = None  # type: ignore[assignment]

    @property
    def _numbers(self) -> Floats:
        each = [
            np.hstack([*part.tables, part.coef, part.scale]) for part in (self.chance, self.size)
        ]
        return np.hstack([self.periods, self.centres, *each])

    def at(self, rows: Data, first: int) -> Floats:
        """The factors (2, n) of rows from number ``first``. A missing input has no effect."""
        bins = season_bins(self.cycles, first, rows.values.size, rows.times)
        exog = np.nan_to_num(rows.exog - self.centres)
        return np.array([np.minimum(self.chance.at(bins, exog), 1), self.size.at(bins, exog)])

    @property
    def seasons(self) -> tuple[float, ...]:
        """The periods that have an effect."""
        each = zip(self.periods, self.chance.tables, self.size.tables, strict=True)
        return tuple(period for period, *tables in each if (np.array(tables) != 1).any())

    @property
    def in_use(self) -> Bools:
        """Which terms of X have an effect."""
        return (self.chance.coef != 0) | (self.size.coef != 0)

    def without(self, parts: set[Part]) -> "Factors":
        """With the factors of the seasons among ``parts`` held at their means."""

        def levelled(effects: Effects) -> Effects:
            pairs = zip(self.periods, effects.tables, strict=True)
            tables = [np.full_like(t, t.mean()) if period in parts else t for period, t in pairs]
            return replace(effects, tables=tuple(tables))

        return replace(self, chance=levelled(self.chance), size=levelled(self.size))

    def usable(self, rows: Data) -> Floats:
        """The values, with NaN for one that lacks an input with an effect."""
        return np.where(np.isnan(rows.exog[:, self.in_use]).any(axis=1), np.nan, rows.values)


def first_observed(data: Data) -> int:
    """The first row with a value. Seasons count from it, so earlier blank rows do not matter."""
    return int(np.isnan(data.values).argmin())


class DemandState(NamedTuple):
    """The levels, and where the next row stands."""

    #: The chance's and the size's, and then the rest of the kernel's state: see demand.hpp.
    levels: Floats
    row: int
    #: The time of the first training value, from which rows are numbered.
    first_time: float | None


@dataclass(frozen=True, eq=False)
class DemandProcess(ParametricProcess[DemandState, None], saved_as="demand process"):
    """The parameters of `DemandForecaster`.

    Every change in a level has a mean of zero, so means and chances of zero are exact at any
    horizon. Beyond one step a size keeps its kind of distribution, with the variance of its level
    added. That variance takes the earlier demands to be independent of the present one.
    """

    distribution: str
    chance: Level
    size: Level
    dispersion: float
    #: The level of the chance before the first row. That of the size is its mean.
    initial: float
    factors: Factors

    forecasts_from_paths = is_shiftable = False

    @property
    def is_count(self) -> bool:
        """Whether a size is 1 plus a negative binomial. If not, it is gamma."""
        return self.distribution != "gamma"

    def start(self, training: Data, layout: Layout) -> DemandState:
        levels, first = np.array([self.initial, self.size.mean, 0.0, 0.0]), first_observed(training)
        if training.times is None:
            return DemandState(levels, -first, None)
        return DemandState(levels, 0, training.times[first])

    def filter(self, state: DemandState, rows: Data) -> Filtered[DemandState]:
        first, values = state.row, self.factors.usable(rows)
        if first == 0 and rows.times is not None and state.first_time is not None:
            # An update may have added rows before the first that was fitted.
            first = -int(np.count_nonzero(rows.times < state.first_time))
        params = np.array(
            [*astuple(self.chance), *astuple(self.size), self.dispersion, self.initial]
        )
        levels, *each_row = _core.demand_filter(
            params, self.is_count, state.levels, values, self.factors.at(rows, first)
        )
        after = DemandState(levels, first + values.size, state.first_time)
        return Filtered(after, Hurdle.of(*each_row, is_count=self.is_count), ~np.isnan(values))

    def observed(self, rows: Data) -> Bools:
        return ~np.isnan(self.factors.usable(rows))

    def exact_steps(self, state: DemandState) -> float:
        return math.inf

    def components(
        self,
        state: DemandState,
        future: Data,
        steps: Ints,
        simulation: Simulation,
        reference: Reference,
    ) -> Components:
        def means_without(parts: set[Part]) -> Floats:
            process = replace(self, factors=self.factors.without(parts))
            return process.means(state, reference.without(parts, future), steps, simulation)

        return by_differences(means_without, [*self.factors.seasons, *reference.columns])

    def sample(self, state: DemandState, future: Data, draws: Draws) -> Floats:
        n_paths, rng = draws.n_paths, draws.rng
        chance, size = np.repeat(state.levels[:2, None], n_paths, axis=1)
        values = ndtr(draws.normals(future.values.size))
        for row, (chance_factor, size_factor) in enumerate(self.factors.at(future, state.row).T):
            chances, means = chance_factor * chance, size_factor * size
            occurs = values[row] > 1 - chances
            within = None if draws.normal is None else 1 - (1 - values[row]) / chances.clip(1e-300)
            excess = draw_amounts(means, self.dispersion, rng, within, is_count=self.is_count)
            values[row] = occurs * (self.is_count + excess)
            room = np.divide(1 - chance, 1 - chances, out=np.ones(n_paths), where=chances < 1)
            chance = self.chance.damped(chance + self.chance.weight * room * (occurs - chances))
            errors = occurs * (excess - means) / max(size_factor, 1)
            size = self.size.damped(size + self.size.weight * errors).clip(0)
        return values

    def exog_needed(self, state: DemandState, future: Data, steps: Ints) -> Bools:
        return np.tile(self.factors.in_use, (future.values.size, 1))

    @property
    def _n_exog(self) -> int:
        return self.factors.centres.size

    def _memory(self) -> tuple[bool, int]:
        return True, 1
