"""A panel that a family has fitted as one batch. Batch results equal single-series results.

The estimates stay in arrays until something needs a series' own model, which takes longer to
build than to fit.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skrca.base.calendars.horizon import Horizon, Request, resolve
from skrca.base.data.inputs import Table
from skrca.base.design import Data
from skrca.base.estimation.batch import Batch, BatchEstimates, batch_means
from skrca.base.estimation.model import Model, far_outside, tolerated_growth
from skrca.base.family import Estimate, Family, FitStatistics
from skrca.base.panels.panel import Panel, PointForecasts, latest
from skrca.base.panels.series import FittedSeries
from skrca.base.panels.shared_calendars import SharedCalendars
from skrca.base.panels.workers import Workers
from skrca.base.statespace.autoregression import companion_radius
from skrca.base.utils.arrays import Ints
from skrca.base.utils.checks import MAX_CELLS, MAX_PARAMS
from skrca.base.utils.reporting import Report

#: Fewer series than this are fitted one at a time.
SMALLEST_BATCH = 32
#: The fewest values in a chunk, so that its work outweighs the cost of dispatching it. A panel too
#: small for 16 of the larger chunks gets smaller ones, so that the workers finish together.
_CHUNK_VALUES = 25_000, 100_000


@dataclass
class _RowStatistics(FitStatistics):
    params: dict[str, float]
    loglik: float
    n_obs: int
    n_params: int
    converged: bool
    n_iter: int


@dataclass(frozen=True, eq=False)
class BatchedSeries(Sequence[FittedSeries]):
    """Fitted series, each of which is a row of the batch or else was fitted or updated alone."""

    family: Family
    calendars: SharedCalendars
    batch: Batch
    estimates: BatchEstimates
    #: Each series' row in the batch; -1 if it is in ``alone``.
    rows: Ints
    alone: dict[int, FittedSeries]
    _built: dict[int, FittedSeries] = field(default_factory=dict)

    def __len__(self) -> int:
        return self.rows.size

    def __iter__(self) -> Iterator[FittedSeries]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, position: Any) -> Any:
        row = self.rows.item(position)
        return self.alone[position % len(self)] if row < 0 else self.build(row)

    def statistics(self, row: int) -> _RowStatistics:
        """The estimates in one row."""
        own = self.estimates
        params = dict(zip(own.names, own.params[row].tolist(), strict=True))
        loglik, n_obs, n_iter = own.loglik.item(row), own.n_obs.item(row), own.n_iter.item(row)
        return _RowStatistics(params, loglik, n_obs, len(own.names), True, n_iter)

    def build(self, row: int) -> FittedSeries:
        """The fitted series in one row."""
        if row not in self._built:
            history = self.calendars.history(row)
            process = self.estimates.process(self.estimates.params[row])
            estimate = Estimate(process, **vars(self.statistics(row)))
            model = Model(self.family, estimate, Data.of(history.rows.values))
            self._built[row] = FittedSeries(history, model)
        return self._built[row]


class BatchedPanel(Panel):
    """A panel whose series were fitted by `Family.fit_batch`, except those that it declined."""

    series: BatchedSeries

    @staticmethod
    def suits(family: Family, y: Table, X: Table | None) -> bool:
        """Whether a batch is possible and worth making. The size checks are those of one series."""
        if y.bounds is None or y.bounds.size <= SMALLEST_BATCH or (X is not None and X.columns):
            return False
        if family.fixed or family.parameter_uncertainty:
            return False
        most_params = 2 + 2 * len(family.layout.lags)
        fits_in_memory = most_params * int(np.diff(y.bounds).max()) <= MAX_CELLS
        return family.fits_batches and most_params <= MAX_PARAMS and fits_in_memory

    @classmethod
    def fit(
        cls, family: Family, y: Table, X: Table | None, workers: Workers, report: Report
    ) -> Panel:
        """Fit the series of a one-column table in chunks, and then each declined one alone."""
        assert y.bounds is not None
        calendars, n_series = SharedCalendars.of(y, family.layout.sp), y.bounds.size - 1
        batch = Batch(np.ascontiguousarray(y.values[:, 0]), y.bounds.astype(np.int64))
        n_values = int(np.clip(len(y) // 16, *_CHUNK_VALUES))
        chunks = workers.chunks(n_series, smallest=n_values * n_series // len(y) + 1)
        tasks = [partial(fit_and_screen, family, batch.part(chunk)) for chunk in chunks]
        with workers.run(tasks, [chunk.stop - chunk.start for chunk in chunks], "Fitting") as parts:
            estimates = BatchEstimates.join(list(parts))
        rows = np.where(estimates.accepted & (calendars.which >= 0), np.arange(n_series), -1)
        declined = np.flatnonzero(rows < 0).tolist()
        alone, failures = cls((), y.keys)._fit_each(family, calendars, X, declined, workers, report)
        series = BatchedSeries(family, calendars, batch, estimates, rows, alone)
        return cls(series, y.keys).without(failures)

    def statistics(self) -> list[FitStatistics]:
        """Each series' estimates and criteria, with no model built for them."""
        series = self.series
        return [
            series.alone[at].model.estimate if row < 0 else series.statistics(row)
            for at, row in enumerate(series.rows.tolist())
        ]

    @property
    def cutoff(self) -> pd.Index:
        """An index that holds the latest label of any series."""
        series, rows = self.series, self.series.rows[self.series.rows >= 0]
        last = [series.build(int(rows[series.calendars.last[rows].argmax()]))] if rows.size else []
        return latest([*last, *series.alone.values()]).history.cutoff

    def _taking(self, positions: Ints) -> BatchedSeries:
        old = self.series.alone
        alone = {new: old[at] for new, at in enumerate(positions.tolist()) if at in old}
        return replace(self.series, rows=self.series.rows[positions], alone=alone)

    def _replacing(self, changed: dict[int, FittedSeries]) -> BatchedSeries:
        rows = self.series.rows.copy()
        rows[list(changed)] = -1
        return replace(self.series, rows=rows, alone=self.series.alone | changed)

    def _points_together(self, request: Request, X: Table | None) -> PointForecasts:
        """Forecast the batch's rows, but none that is in-sample or needs a warning or an error."""
        series, calendars = self.series, self.series.calendars
        rows, which = series.rows[series.rows >= 0], np.full(calendars.which.size, -1)
        endings = calendars.last[rows] * len(calendars.calendars) + calendars.which[rows]
        _, examples, groups = np.unique(endings, return_index=True, return_inverse=True)
        places, horizons = np.full(examples.size, -1), list[Horizon]()
        for group, row in enumerate(rows[examples].tolist()):
            history = series.build(row).history
            if X is None or not history.calendar.has_holidays:  # else X may give the trading days
                with suppress(ValueError, TypeError):
                    horizon = resolve(history, request, None)
                    if not horizon.n_past:
                        places[group] = len(horizons)
                        horizons.append(horizon)
        which[rows] = places[groups]
        steps = np.array([horizon.steps for horizon in horizons], dtype=np.int64)
        steps = steps.reshape(len(horizons), len(request.values))
        values = batch_means(series.batch, series.estimates, series.family.layout, steps, which)
        low, high = series.batch.ranges()
        which[far_outside(values, low[:, None], high[:, None]).any(axis=1)] = -1
        which = np.where(series.rows < 0, -1, which[series.rows])
        return PointForecasts(values[series.rows], [own.labels for own in horizons], which)


def fit_and_screen(family: Family, batch: Batch) -> BatchEstimates:
    """Fit a batch, and also decline the series that need a warning or an error from `base`."""
    estimates = family.fit_batch(batch)
    accepted = estimates.accepted
    if family.layout.hold_back is not None:  # it counts from the first observed value
        accepted &= ~np.isnan(batch.values[batch.bounds[:-1]])
    doubtful = np.flatnonzero(accepted & (np.abs(estimates.coef).sum(axis=1) > 1))
    if doubtful.size:
        limit = (1 - 1e-6) * tolerated_growth(estimates.n_obs[doubtful])
        accepted[doubtful] = companion_radius(estimates.coef[doubtful]) < limit
    return estimates
