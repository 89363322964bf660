"""Paths of several fits, which depend on each other as their one-step errors did."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from skrca.base.forecast import Forecast
from skrca.base.joint.copula import Copula
from skrca.base.panels.series import FittedSeries
from skrca.inputs.calendars.clock import are_dates, clock_times, ticks
from skrca.inputs.calendars.horizon import Horizon
from skrca.parts.marginals.interface import Marginals
from skrca.utils.arrays import Floats, Ints
from skrca.utils.checks import check_size
from skrca.utils.progress import progress
from skrca.utils.reporting import naming

#: Dependence is estimated from this many of the latest times.
_MOST_ROWS = 1_000
_LEAST_TAIL = 1e-5


class Asked(NamedTuple):
    """One fit, and its forecast at a horizon."""

    key: Any
    #: Those of y that it describes.
    columns: list[Any]
    fitted: FittedSeries
    horizon: Horizon
    forecast: Forecast


def draw_paths(
    asked: Sequence[Asked], n_paths: int, rng: np.random.Generator, *, independent: bool = False
) -> Iterator[Floats]:
    """Each fit's draws (n_steps, n_columns, n_paths) at its future steps, one fit at a time."""
    futures = [_instants(one.horizon.future) for one in asked]
    times, copula, first = np.unique(np.concatenate(futures)), None, 0
    if len(asked) > 1 and not independent:
        scores = one_step_table([one.fitted for one in asked], _normal_scores)
        copula = Copula(scores, times.size, n_paths, rng)
    with progress(len(asked), "Simulating", unit="series") as advance:
        for one, future in zip(asked, futures, strict=True):
            channels, first = slice(first, first + len(one.columns)), first + len(one.columns)
            shocks = copula.shocks(channels, times.searchsorted(future)) if copula else None
            with naming(one.key):
                draws = one.forecast.simulate(n_paths, rng, shocks)
            yield draws.reshape(len(draws), len(one.columns), n_paths)
            advance(1)


def one_step_table(
    series: Sequence[FittedSeries], measure: Callable[[Marginals, Floats], Floats]
) -> Floats:
    """A measure of each value against its one-step forecast, by time and by fit and column."""
    instants = [_instants(fitted.history.rows.labels[-_MOST_ROWS:]) for fitted in series]
    times = np.unique(np.concatenate(instants))[-_MOST_ROWS:]
    check_size("Series times rows", len(series) * times.size, remedy="Split the panel.")
    columns = []
    for fitted, own in zip(series, instants, strict=True):
        family, estimate, training = (
            fitted.model.family,
            fitted.model.estimate,
            fitted.model.training,
        )
        process, data = family.process(estimate, training), fitted.data
        _, marginals, counted = process.filter(process.start(training, family.layout), data)
        kept = np.flatnonzero(counted[-own.size :] & (own >= times[0]))
        rows = kept + counted.size - own.size
        values = data.values.reshape(counted.size, -1)[rows].T
        for column, at in zip(marginals.columns, values, strict=True):
            columns.append(np.full(times.size, np.nan))
            if rows.size:
                columns[-1][times.searchsorted(own[kept])] = measure(column.rows(rows), at)
    return np.transpose(columns)


def _normal_scores(forecasts: Marginals, values: Floats) -> Floats:
    """A value that has a probability of its own stands in the middle of it."""
    with np.errstate(invalid="ignore"):
        levels = forecasts.cdf(values) - np.exp(forecasts.log_mass(values)) / 2
    return ndtri(levels.clip(_LEAST_TAIL, 1 - _LEAST_TAIL))


def _instants(labels: pd.Index) -> Ints:
    return clock_times(labels, utc=True) if are_dates(labels) else ticks(labels)
