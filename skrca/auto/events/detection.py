"""Tell a series' events from the pattern that repeats.

Outliers and shifts are interventions in an ARIMA(0,1,1) of the series less its seasons and X, after
Chen and Liu (1993). One is kept if it raises a Student t likelihood by more than ``log(n) + 4``, or
by more on a short series. So errors that merely have heavy tails are left alone. What returns at
the same place in most other cycles is a season. More than a few shifts are left to the models.
Where large changes come in bursts, an event must also be ten times the changes about it. An outlier
that the pool's nonlinear models make plausible is put back, and the search runs again.
"""

import math
from dataclasses import replace

import numpy as np

from skrca.auto.events.interventions import FEWEST_ROWS, Positions, interventions
from skrca.auto.events.record import Event, times_of, without
from skrca.auto.events.zeros import zero_runs
from skrca.auto.features import regression_residuals
from skrca.compose.cycles import Cycle, calendar_periods
from skrca.compose.detection import find_periods
from skrca.inputs.design import Data

#: An event costs the logarithm of the number of rows, for its date, and this much more.
_COST = 4.0
#: It costs much more with fewer rows than this, since a few errors estimate their scale poorly.
_SHORT = 65
#: With fewer cycles, the mean of a position would take in much of an event.
_FEWEST_CYCLES = 2.9
#: A longer season changes little from row to row, except for days that are told by their return.
_LONGEST_REMOVED = 300


def find_events(
    data: Data, given: tuple[float, ...] | None, found: tuple[float, ...]
) -> tuple[Event, ...]:
    """The events, in order. The periods are those that were given, and those found with them in."""
    n_rows = np.count_nonzero(~np.isnan(data.values))
    if n_rows < FEWEST_ROWS or np.nanmin(data.values) == np.nanmax(data.values):
        return ()
    cost = math.log(n_rows) + _COST + (_SHORT / n_rows) ** 2
    usual = (given or ()) + (calendar_periods(times_of(data)) if data.dated else ())
    events = zero_runs(data, [at.bins for at in _positions(data, found + usual, 1)], cost)
    rest = without(tuple(replace(event, is_left_out=True) for event in events), data)
    steadied = _steadied(rest)
    if (events or steadied is not rest) and given != ():  # an event can hide a season
        found += find_periods(replace(steadied, values=regression_residuals(steadied)), given)
    seasons, recurring = _positions(rest, found, _FEWEST_CYCLES), _positions(rest, found + usual, 1)
    seasons = [season for season in seasons if season.n_rows < _LONGEST_REMOVED]
    others = interventions(rest, seasons, recurring, cost)
    return tuple(sorted(events + others, key=lambda event: event.start))


def _positions(data: Data, periods: tuple[float, ...], fewest_cycles: float) -> list[Positions]:
    rows, span = np.arange(data.values.size), np.ptp(np.flatnonzero(~np.isnan(data.values))) + 1
    return [
        Positions(cycle.bins(cycle.positions(rows, data.times)), cycle.n_rows)
        for cycle in (Cycle.of(period, data) for period in sorted(set(periods)))
        if span > fewest_cycles * cycle.n_rows
    ]


def _steadied(data: Data) -> Data:
    """The series with its largest changes cut down. It is the same object if none stands out."""
    rows = np.flatnonzero(~np.isnan(data.values))
    changes = np.diff(data.values[rows])
    limit = np.quantile(np.abs(changes), 0.9, method="lower")
    if not 0 < 3 * limit < np.abs(changes).max():
        return data
    values = data.values.copy()
    values[rows[1:]] = values[rows[0]] + changes.clip(-limit, limit).cumsum()
    return replace(data, values=values)
