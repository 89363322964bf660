"""Fit several seasons to a series, and run them along it.

Each season is estimated in two parts, before the inner model:

- A mean shape, of up to 500 harmonics, fitted about a moving average. Each harmonic is shrunk
  according to the noise at its frequency, so a smooth season stays smooth and an absent one nearly
  vanishes. Criteria count the effective number of parameters.
- A slow change, by exponential smoothing of the departures from that shape at each position in the
  cycle. It is used if there are four cycles and it predicts them better by Akaike's criterion.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from skrca.compose.cycles import Cycle
from skrca.compose.drift import Departures, Drift, fit_drift
from skrca.compose.shapes import bin_means, detrended, evaluate, fit_exog, fit_shapes
from skrca.inputs.design import Data
from skrca.utils.arrays import Floats
from skrca.utils.saving import Saved

#: A series must have this many cycles' worth of values.
FEWEST_CYCLES = 1.5


@dataclass(frozen=True, eq=False)
class Season(Saved, saved_as="season"):
    """One season: a mean shape, and perhaps a slow drift about it."""

    period: float
    cycle: Cycle
    #: The mean shape at evenly spaced points of the cycle.
    table: Floats
    drift: Drift | None
    #: The effective number of parameters, after shrinkage.
    n_params: float
    #: The share that it explains of the variance that the trend and the other seasons leave.
    strength: float


class SeasonState(NamedTuple):
    """The number of the next row, and each season's drift so far."""

    row: int
    drifts: tuple[Departures | None, ...]


@dataclass(frozen=True, eq=False)
class Seasons(Saved, saved_as="seasons"):
    """Seasons that add up, shortest first. Rows are numbered from the first that was fitted."""

    parts: tuple[Season, ...] = ()
    #: The effect of each column of X, which the seasons leave to the inner model.
    exog_coef: Floats | None = None

    @property
    def n_params(self) -> int:
        """The effective number of parameters, rounded."""
        return round(sum(part.n_params for part in self.parts))

    def start(self) -> SeasonState:
        """The state before any row."""
        return SeasonState(
            0, tuple(part.drift.start() if part.drift else None for part in self.parts)
        )

    def run(
        self, state: SeasonState, values: Floats, exog: Floats, times: Floats | None
    ) -> tuple[Floats, SeasonState]:
        """Each season (n_seasons, n) at each row given the earlier rows, and the next state."""
        rows = state.row + np.arange(values.size)
        positions = [part.cycle.positions(rows, times) for part in self.parts]
        effects, drifts = np.empty((len(self.parts), values.size)), list(state.drifts)
        for effect, part, at in zip(effects, self.parts, positions, strict=True):
            effect[:] = evaluate(part.table, part.cycle, at)
        rest = _less_exog(values, exog, self.exog_coef) - effects.sum(axis=0)
        for index, (part, before) in enumerate(zip(self.parts, state.drifts, strict=True)):
            if part.drift is not None and before is not None:
                bins = part.cycle.bins(positions[index])
                change, drifts[index] = part.drift.run(before, rest, bins)
                effects[index] += change
                rest = rest - change
        return effects, SeasonState(state.row + values.size, tuple(drifts))

    def remove(self, data: Data) -> Data:
        """The series less its seasons. It starts at the same row as the one that was fitted."""
        if not self.parts:
            return data
        effects, _ = self.run(self.start(), data.values, data.exog, data.times)
        return replace(data, values=data.values - effects.sum(axis=0))


def fit_seasons(data: Data, periods: Sequence[float]) -> Seasons:
    """Fit seasons whose periods are in steps. A series that is too short for one is refused."""
    if not len(periods):
        return Seasons()
    pairs = sorted(
        ((Cycle.of(period, data), period) for period in periods), key=lambda p: p[0].n_rows
    )
    cycles, observed = [cycle for cycle, _ in pairs], np.flatnonzero(~np.isnan(data.values))
    require_cycles(pairs[-1][1], cycles[-1], observed.size, fewest=6)
    positions = [cycle.positions(np.arange(data.values.size), data.times) for cycle in cycles]
    inside = slice(observed[0], observed[-1] + 1)
    data, positions = data.rows(inside), [at[inside] for at in positions]
    window = cycles[-1].n_rows

    exog_coef = fit_exog(_without_outliers(data.values, window), data.exog, cycles, positions)
    values = _less_exog(data.values, data.exog, exog_coef)
    cleaned = _without_outliers(values, window)
    shapes, total = fit_shapes(_less_week(cleaned, data, cycles), cycles, positions)
    rest, fitted = values - total, []
    for cycle, shape, at in zip(cycles, shapes, positions, strict=True):
        effect, bins = evaluate(shape.table, cycle, at), cycle.bins(at)
        drift = fit_drift(rest, bins, round(cycle.length), round(cycle.n_rows), shape.n_params)
        if drift is not None:
            change = drift.run(drift.start(), rest, bins)[0]
            effect, rest = effect + change, rest - change
        fitted.append((effect, drift, shape.n_params + 2 * bool(drift)))

    parts, rest = [], np.where(np.isnan(cleaned), np.nan, rest)
    for (cycle, period), shape, (effect, drift, n_params) in zip(
        pairs, shapes, fitted, strict=True
    ):
        errors = detrended(rest, cycle.n_rows)
        whole = np.nanvar(errors + effect)
        strength = max(1 - float(np.nanvar(errors) / whole), 0.0) if whole else 0.0
        parts.append(Season(period, cycle, shape.table, drift, n_params, strength))
    return Seasons(tuple(parts), exog_coef)


def require_cycles(period: float, cycle: Cycle, n_values: int, *, fewest: int = 0) -> None:
    """Refuse a series that is too short for a season."""
    if n_values < (needed := max(math.ceil(FEWEST_CYCLES * cycle.n_rows), fewest)):
        raise ValueError(
            f"The series is too short for a season of {period:g} steps: {n_values} points were "
            f"supplied and at least {needed} are needed. Supply more data, or leave that period "
            "out of seasons."
        )


def _less_week(values: Floats, data: Data, cycles: list[Cycle]) -> Floats:
    """A week that is left to the inner model would pass for detail in a month or a year."""
    if data.times is None or not all(cycle.kind in ("month", "year") for cycle in cycles):
        return values
    week = Cycle.of(7, data)
    if week.kind != "week":
        return values
    bins = week.bins(week.positions(np.arange(values.size), data.times))
    return values - bin_means(detrended(values, week.n_rows), bins)


def _less_exog(values: Floats, exog: Floats, coef: Floats | None) -> Floats:
    return values if coef is None else values - exog[:, coef != 0] @ coef[coef != 0]


def _without_outliers(values: Floats, window: float) -> Floats:
    """NaN in place of each value that is far beyond those at its position in two other cycles."""
    lag, rows = round(window), np.arange(values.size)
    if values.size < 3 * lag:
        lag = 1
    before = values[np.where(rows >= lag, rows - lag, rows + 2 * lag)]
    after = values[np.where(rows + lag < values.size, rows + lag, rows - 2 * lag)]
    changes = np.abs(values - before)
    changes = changes[~np.isnan(changes)]
    limit = 8 * np.quantile(changes, 0.9, method="lower") if changes.size else 0.0
    excess = np.maximum(values - np.fmax(before, after), np.fmin(before, after) - values)
    return np.where(excess > limit, np.nan, values) if limit else values
