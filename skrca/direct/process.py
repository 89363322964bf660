"""A regression for each step ahead, with known coefficients."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from skrca.base.processes.components import Components, Part, Reference, by_differences
from skrca.base.processes.parametric import ParametricProcess
from skrca.base.processes.process import Filtered, Simulation
from skrca.compose.cycles import Cycle, season_bins
from skrca.direct.predictors import Memory, Predictors, Terms
from skrca.inputs.design import Data, Layout
from skrca.parts.marginals.normal import NormalMixture
from skrca.parts.shocks import Draws
from skrca.utils.arrays import Bools, Floats, Ints
from skrca.utils.saving import Saved

#: The standardised errors are a mixture of normals, one for each interval between these levels.
EDGES = np.array([0, 0.005, 0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97, 0.995, 1])
#: A forecast stays within this many of asinh's units, where its inverse is exponential.
_MOST_ASINH = 30.0


@dataclass(frozen=True, eq=False)
class Frame(Saved, saved_as="direct frame"):
    """The scale of y, the seasons and the terms of X that all the regressions share."""

    centre: float
    unit: float
    #: Whether the regressions are of ``asinh((y - centre) / unit)``, and not of that ratio.
    is_asinh: bool
    #: In steps, with a cycle for each. The first period is 1 if there is no season.
    periods: tuple[float, ...]
    cycles: tuple[Cycle, ...]
    #: (3, n_terms): each term's mean, one over its spread or 0 if it is unused, and its effect.
    exog: Floats

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Frame) and self._as_lists() == other._as_lists()

    __hash__ = None  # type: ignore[assignment]

    def _as_lists(self) -> list[object]:
        cycles = [(one.kind, one.length, np.asarray(one.slots).tolist()) for one in self.cycles]
        return [self.centre, self.unit, self.is_asinh, self.periods, cycles, self.exog.tolist()]

    def forward(self, values: Floats) -> Floats:
        """Values on the scale of the regressions."""
        ratios = (values - self.centre) / self.unit
        return np.arcsinh(ratios) if self.is_asinh else ratios

    def inverse(self, scaled: Floats) -> tuple[Floats, Floats | float]:
        """Undo `forward`. Also returns the slope there."""
        if not self.is_asinh:
            return self.centre + self.unit * scaled, self.unit
        scaled = scaled.clip(-_MOST_ASINH, _MOST_ASINH)
        return self.centre + self.unit * np.sinh(scaled), self.unit * np.cosh(scaled)

    def observed(self, rows: Data) -> Bools:
        """Which rows have a value, and every term of X that is used."""
        return ~np.isnan(rows.values + rows.exog[:, self.exog[1] != 0].sum(axis=1))

    def read(self, memory: Memory, rows: Data, first: int) -> "Reading":
        """Take in rows from number ``first``."""
        seen, used = self.observed(rows), self.exog[1] != 0
        exog = np.nan_to_num((rows.exog - self.exog[0]) * self.exog[1])[:, used]
        index = (exog @ self.exog[2, used])[:, None][:, : exog.shape[1]]
        bins = season_bins(self.cycles, first, seen.size, rows.times)
        channels = np.column_stack([self.forward(rows.values), index])[seen]
        sizes = [round(cycle.length) for cycle in self.cycles]
        predictors = Predictors(memory, channels, exog[seen], [at[seen] for at in bins], sizes)
        return Reading(predictors, np.flatnonzero(seen), bins, exog, index)


class Reading(NamedTuple):
    """Some rows that have been taken in."""

    predictors: Predictors
    seen: Ints
    bins: list[Ints]
    exog: Floats
    sum_of_effects: Floats

    def terms(self, origins: Ints, rows: Ints) -> Terms:
        """The predictors of some rows, each from an origin."""
        bins = [at[rows] for at in self.bins]
        return self.predictors.terms(origins, bins, self.exog[rows], self.sum_of_effects[rows])


def spread_terms(terms: Terms, means: Floats, floor: float) -> Floats:
    """What the logarithm of an error's size is regressed on."""
    change = means - terms.level
    return np.column_stack([np.log(terms.sizes + floor), change, np.abs(change)])


class DirectState(NamedTuple):
    """What is known after some rows."""

    memory: Memory
    #: The number of the next row, and that of the last one with a value.
    row: int
    last_seen: float


@dataclass(frozen=True, eq=False)
class DirectProcess(ParametricProcess[DirectState, None], saved_as="direct process"):
    """The regressions of `DirectForecaster`. Each array has a row for each of ``steps``.

    Between those steps the rows are interpolated. Beyond the last, the spread goes on growing as
    the power ``growth`` of the step.
    """

    frame: Frame
    steps: Ints
    coef: Floats
    #: Those of `spread_terms`, and the least and the greatest value that they gave.
    spread_coef: Floats
    spread_limits: Floats
    #: (n_steps, 2, n_components): the means and standard deviations of the errors over the spread.
    errors: Floats
    floor: float
    growth: float
    #: An autoregression whose forecast errors have the correlations of this model's.
    path_coef: Floats

    forecasts_from_paths = False

    def start(self, training: Data, layout: Layout) -> DirectState:
        return DirectState(Memory(), 0, -math.inf)

    def advance(self, state: DirectState, rows: Data) -> DirectState:
        return self._after(state, rows, self.frame.read(state.memory, rows, state.row))

    def filter(self, state: DirectState, rows: Data) -> Filtered[DirectState]:
        reading = self.frame.read(state.memory, rows, state.row)
        terms, ahead = self._terms(state, reading)
        counted = self.observed(rows) & (ahead < math.inf)
        return Filtered(self._after(state, rows, reading), self._marginals(terms, ahead), counted)

    def from_origins(self, data: Data, starts: Ints, rows: Ints) -> NormalMixture:
        """The forecast of each of some rows of a series, from the rows before its start."""
        reading = self.frame.read(Memory(), data, 0)
        origins = reading.seen.searchsorted(starts)
        return self._marginals(reading.terms(origins, rows), 1.0 * rows - reading.seen[origins - 1])

    def observed(self, rows: Data) -> Bools:
        return self.frame.observed(rows)

    def exact_steps(self, state: DirectState) -> float:
        return math.inf

    def components(
        self,
        state: DirectState,
        future: Data,
        steps: Ints,
        simulation: Simulation,
        reference: Reference,
    ) -> Components:
        def means_without(parts: set[Part]) -> Floats:
            rows = reference.without(parts, future)
            terms, ahead = self._terms(state, self.frame.read(state.memory, rows, state.row))
            pairs = zip(self.frame.periods, terms.seasonal, strict=True)
            terms = terms._replace(
                baseline=terms.level if self.frame.periods[0] in parts else terms.baseline,
                seasonal=[block * (period not in parts) for period, block in pairs],
            )
            return self._marginals(terms, ahead).mean()[steps - 1]

        periods = [period for period in self.frame.periods if period > 1]
        return by_differences(means_without, [*periods, *reference.columns])

    def sample(self, state: DirectState, future: Data, draws: Draws) -> Floats:
        """Each step has its own distribution. A normal copula joins them."""
        from scipy.signal import lfilter  # slow to import

        n_steps, polynomial = future.values.size, np.append(1.0, -self.path_coef)
        shocks = np.column_stack([np.eye(n_steps, 1), draws.normals(n_steps)])
        errors = lfilter([1.0], polynomial, shocks, axis=0)
        scores = errors[:, 1:] / np.sqrt((errors[:, :1] ** 2).cumsum(axis=0))
        return self.filter(state, future).marginals.quantiles(ndtr(scores.clip(-8, 8)))

    def exog_needed(self, state: DirectState, future: Data, steps: Ints) -> Bools:
        is_asked = np.isin(np.arange(future.values.size) + 1, steps)
        return np.outer(is_asked, self.frame.exog[1] != 0)

    def _after(self, state: DirectState, rows: Data, reading: Reading) -> DirectState:
        last_seen = state.row + reading.seen[-1] if reading.seen.size else state.last_seen
        return DirectState(reading.predictors.memory, state.row + rows.values.size, last_seen)

    def _terms(self, state: DirectState, reading: Reading) -> tuple[Terms, Floats]:
        """Each row's predictors from the last value before it, and its step from there."""
        rows = np.arange(len(reading.exog))
        origins = reading.seen.searchsorted(rows)
        ahead = rows - np.append(state.last_seen - state.row, reading.seen)[origins]
        return reading.terms(origins, rows), ahead

    def _marginals(self, terms: Terms, ahead: Floats) -> NormalMixture:
        places = np.interp(ahead, self.steps, np.arange(self.steps.size))
        shares = np.maximum(1 - np.abs(places[:, None] - np.arange(self.steps.size)), 0)
        means = terms.baseline + (terms.matrix() @ self.coef.T * shares).sum(axis=1)
        logs = spread_terms(terms, means, self.floor) @ self.spread_coef.T
        spreads = shares * np.exp(logs.clip(*self.spread_limits.T))
        beyond = np.nan_to_num(ahead / self.steps[-1], posinf=1.0).clip(1) ** self.growth
        offsets = spreads @ self.errors[:, 0]
        middles = offsets[:, EDGES.size // 2 - 1 :][:, :2].mean(axis=1, keepdims=True)
        offsets = middles + beyond[:, None] * (offsets - middles)
        centres, slopes = self.frame.inverse(means[:, None] + offsets)
        sds = slopes * beyond[:, None] * (spreads @ self.errors[:, 1])
        return NormalMixture(np.tile(np.diff(EDGES), (ahead.size, 1)), centres, sds**2)

    @property
    def _n_exog(self) -> int:
        return self.frame.exog.shape[1]

    def _memory(self) -> tuple[bool, int]:
        return True, 1
