"""A panel whose series are fitted and forecast as arrays, with the results that each gets alone.

A series gets its own labels and model only when something needs them.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skrca.base.estimation.batch import Batch, BatchEstimates, batch_means, batch_variances
from skrca.base.estimation.estimate import Estimate, FitStatistics
from skrca.base.family import Family
from skrca.base.model import Model, far_outside
from skrca.base.panels.fits import fit_and_screen
from skrca.base.panels.panel import Panel, PointForecasts, latest
from skrca.base.panels.series import FittedSeries
from skrca.base.panels.shared_calendars import SharedCalendars
from skrca.base.panels.workers import Workers
from skrca.inputs.calendars.horizon import Horizon, Request, resolve
from skrca.inputs.tables.reading import Table
from skrca.parts.marginals.normal import NormalMixture
from skrca.utils.arrays import Floats, Ints
from skrca.utils.checks import MAX_CELLS, MAX_PARAMS
from skrca.utils.reporting import Report

#: Fewer series than this are not worth a batch.
SMALLEST_BATCH = 32
#: The fewest values in a chunk for a kernel, so that its work outweighs the cost of dispatching it.
#: A panel too small for 16 of the larger chunks gets smaller ones, so that workers finish together.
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
    """Fitted series, each of which is a row of the batch or else stands alone."""

    family: Family
    calendars: SharedCalendars
    batch: Batch
    table: BatchEstimates
    #: Each row's smallest and largest value.
    ranges: Floats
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

    def build(self, row: int) -> FittedSeries:
        """The fitted series in one row."""
        if row not in self._built:
            history = self.calendars.history(row)
            data = history.data((), timed=self.family.follows_calendar)
            process = self.table.process(self.table.params[row])
            model = Model(self.family, Estimate(process, **vars(self.statistics(row))), data)
            self._built[row] = FittedSeries(history, model)
        return self._built[row]

    def statistics(self, row: int) -> FitStatistics:
        """One row's estimates and criteria. Its process takes longer to build than to fit."""
        table, names = self.table, self.table.names
        params = dict(zip(names, table.params[row].tolist(), strict=True))
        loglik, n_obs, n_iter = (
            table.loglik.item(row),
            table.n_obs.item(row),
            table.n_iter.item(row),
        )
        return _RowStatistics(params, loglik, n_obs, len(names), True, n_iter)


class BatchedPanel(Panel):
    """A panel with no X, of which most series are rows of a batch."""

    series: BatchedSeries

    @staticmethod
    def suits(y: Table, X: Table | None) -> bool:
        """Whether a batch is possible and worth making."""
        is_large = y.bounds is not None and y.bounds.size > SMALLEST_BATCH
        return is_large and len(y.columns) == 1 and (X is None or not X.columns)

    @classmethod
    def fit(
        cls, family: Family, y: Table, X: Table | None, workers: Workers, report: Report
    ) -> Panel:
        """Give chunks to `Family.fit_batch`, and then fit each series that it declines alone."""
        assert y.bounds is not None
        assert y.keys is not None
        batch = Batch(np.ascontiguousarray(y.values[:, 0]), y.bounds.astype(np.int64))
        if not _has_kernel(family, batch):
            return Panel.fit(family, y, X, workers, report)
        calendars, n_series = SharedCalendars.of(y, family.layout.sp), len(y.keys)
        least = int(np.clip(len(y) // 16, *_CHUNK_VALUES))
        chunks = workers.chunks(n_series, smallest=least * n_series // len(y) + 1)
        with workers.run(
            lambda chunk: partial(fit_and_screen, family, batch.part(chunk)), chunks, "Fitting"
        ) as parts:
            tables, ranges = zip(*parts, strict=True)
        table = BatchEstimates.join(tables)
        rows = np.where(table.accepted & (calendars.which >= 0), np.arange(n_series), -1)
        declined = np.flatnonzero(rows < 0).tolist()
        rest = cls._of_some(family, calendars, X, declined, workers, report)
        fitted = [at for at in declined if y.keys[at] not in rest.failures]
        alone = dict(zip(fitted, rest.series, strict=True))
        series = BatchedSeries(family, calendars, batch, table, np.concatenate(ranges), rows, alone)
        return cls(series, y.keys).without(rest.failures)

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

    @property
    def has_holidays(self) -> bool:
        """Whether some series' calendar may."""
        alone = [fitted.history.calendar for fitted in self.series.alone.values()]
        return any(c.has_holidays for c in (*self.series.calendars.calendars, *alone))

    def _distributions_together(self, request: Request, X: Table | None) -> dict[int, Any]:
        """Those of a linear normal model whose parameters count as known."""
        series, table, steps = self.series, self.series.table, request.values.to_numpy()
        is_plain = request.relative and steps.dtype.kind == "i" and not self.has_holidays
        if not (is_plain and table.ma.size and 0 < steps[-1] * len(table.ma) <= MAX_CELLS):
            return {}
        means, labels, which = self._points_together(request, X)
        variances = batch_variances(series.batch, table, series.family.layout, int(steps[-1]))
        variances = variances[series.rows][:, steps.clip(1) - 1, None]
        n_obs, ones = table.n_obs[series.rows], np.ones((steps.size, 1))
        are_few = series.family.are_few(n_obs, len(table.names))
        return {
            at: (labels[which[at]], NormalMixture(ones, means[at, :, None], variances[at]))
            for at in np.flatnonzero(
                (which >= 0) & ~are_few & np.isfinite(variances[:, -1, 0])
            ).tolist()
        }

    def _taking(self, positions: Ints) -> BatchedSeries:
        old = self.series.alone
        alone = {new: old[at] for new, at in enumerate(positions.tolist()) if at in old}
        return replace(self.series, rows=self.series.rows[positions], alone=alone)

    def _replacing(
        self, changed: dict[int, FittedSeries], added: Sequence[FittedSeries] = ()
    ) -> BatchedSeries:
        rows = np.r_[self.series.rows, np.full(len(added), -1)]
        rows[list(changed)] = -1
        alone = self.series.alone | changed | dict(enumerate(added, len(self.series)))
        return replace(self.series, rows=rows, alone=alone)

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
        values = batch_means(series.batch, series.table, series.family.layout, steps, which)
        which[far_outside(values, *np.hsplit(series.ranges, 2)).any(axis=1)] = -1
        which = np.where(series.rows < 0, -1, which[series.rows])
        return PointForecasts(values[series.rows], [horizon.labels for horizon in horizons], which)


def _has_kernel(family: Family, batch: Batch) -> bool:
    """Whether `Family.fit_batch` applies. The size checks are those of one series."""
    options = family.options
    if not family.fits_batches or options.fixed or options.parameter_uncertainty is True:
        return False
    most_params = 2 + 2 * len(family.layout.lags)
    return most_params <= MAX_PARAMS and most_params * np.diff(batch.bounds).max() <= MAX_CELLS
