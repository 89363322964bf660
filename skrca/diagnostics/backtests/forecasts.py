"""Forecasts from moving origins by any sktime forecaster."""

import copy
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skrca.base.distribution import ExactDistribution
from skrca.base.forecaster import Forecaster
from skrca.diagnostics.backtests.windows import Series, Window
from skrca.exceptions import DataWarning
from skrca.inputs.tables.reading import Table
from skrca.utils.arrays import Floats, Ints
from skrca.utils.lazy import lazy
from skrca.utils.reporting import Failures, naming


class Forecasts(NamedTuple):
    """Some of a backtest's forecasts."""

    #: Their places in the flattened table of series by cell. A cell is a window and a step.
    places: Ints
    points: Floats
    #: `Marginals`, an skpro distribution or None.
    distribution: Any = None
    #: (n, 2), if it is not that of `Marginals`.
    interval: Floats | None = None


@dataclass(frozen=True, eq=False)
class Backtest:
    """The forecasts that every model is asked for."""

    series: Series
    windows: Sequence[Window]
    #: A model is fitted afresh at the first window, and then after each so many.
    refit: int
    coverage: float

    @lazy
    def cell_bounds(self) -> Ints:
        """The cell at which each window starts, and then the number of cells."""
        return np.cumsum([0, *(window.steps.size for window in self.windows)])

    @lazy
    def n_after(self) -> Ints:
        """For each cell, the number of rows after its window's cutoff."""
        return np.repeat([window.n_after for window in self.windows], np.diff(self.cell_bounds))

    def places(self, series: Ints, window: int) -> Ints:
        """Those of some series' forecasts from one window."""
        cells = np.arange(self.cell_bounds[window], self.cell_bounds[window + 1])
        return np.add.outer(series * self.cell_bounds[-1], cells).ravel()

    def spans(self) -> list[range]:
        """The windows that share each fit."""
        count = len(self.windows)
        return [range(*ends) for ends in pairwise([*range(0, count, self.refit), count])]


@dataclass(frozen=True, eq=False)
class Run:
    """One model's backtest. A series of a panel that fails has no forecasts until the next fit."""

    backtest: Backtest
    model: Any
    name: Any
    #: To be called with the number of windows done, times their series.
    advance: Callable[[int], None]
    failures: Failures = field(default_factory=dict)

    def forecasts(self) -> list[Forecasts]:
        """A skrca forecaster takes a panel's series at once, and any other takes them in turn."""
        backtest, found = self.backtest, list[Forecasts]()
        if backtest.series.are_columns and self.model.get_tag("capability:multivariate"):
            return list(self._alone(np.arange(backtest.series.lengths.size)))
        if isinstance(self.model, Forecaster) and not backtest.series.are_columns:
            return [part for span in backtest.spans() for part in self._together(span)]
        for position in range(backtest.series.lengths.size):
            with naming(backtest.series.key(position), self.failures):
                found.extend(self._alone(np.array([position])))
        return found

    def _together(self, span: range) -> Iterator[Forecasts]:
        data, windows = self.backtest.series, self.backtest.windows[span.start : span.stop]
        series = np.flatnonzero(data.lengths > windows[0].n_after)
        forecaster = self.model.clone().set_config(remember_data=False)
        if data.keys is not None:
            forecaster.set_config(on_error="skip")
        forecaster.fit(
            *self._tables(series, *data.fitted_rows(series, windows[0])), fh=windows[0].steps
        )
        panel = forecaster._first_panel
        series = series if data.keys is None else series[data.keys[series].isin(panel.keys)]
        is_one_step = all(window.steps.tolist() == [1] for window in windows)
        if len(windows) > 1 and is_one_step and panel.series[0].model.family.predicts_mean:
            yield self._in_one_pass(forecaster, series, span)
            self.advance(len(span) * data.lengths.size)
        else:
            seen = data.fitted_rows(series, windows[0])[1]
            for number, window in zip(span, windows, strict=True):
                if ((stops := data.fitted_rows(series, window)[1]) > seen).any():
                    forecaster.update(*self._tables(series, seen, stops), update_params=False)
                    self.failures.update(forecaster.failures_)
                seen = stops
                yield self._from_origin(forecaster, series, number)
                self.advance(data.lengths.size)
        self.failures.update(forecaster.failures_)

    def _tables(self, series: Ints, starts: Ints, stops: Ints) -> tuple[Table, Table | None]:
        y, X = self.backtest.series.tables(series, starts, stops)
        return y, X if self.model.get_tag("capability:exogenous") else None

    def _from_origin(self, forecaster: Any, series: Ints, number: int) -> Forecasts:
        """The future X has no labels, since a forecaster cannot foresee which days are holidays."""
        window = self.backtest.windows[number]
        stops = self.backtest.series.fitted_rows(series, window)[1]
        X = forecaster._read_X(self._tables(series, stops, stops + window.steps[-1])[1])
        X, fh = X and replace(X, labelled=False), forecaster._check_fh(window.steps)
        distribution, points = forecaster._predict_proba(fh, X), forecaster._predict(fh, X)
        have_points, have_rest = (self._owners(part.index) for part in (points, distribution))
        kept = np.isin(have_rest, np.setdiff1d(have_points, [-1, *self._stale(forecaster)]))
        places = self.backtest.places(have_rest[kept][:: window.steps.size], number)
        values = np.ravel(points)[np.isin(have_points, have_rest[kept])]
        return Forecasts(places, values, distribution.marginals.rows(kept))

    def _in_one_pass(self, forecaster: Any, series: Ints, span: range) -> Forecasts:
        """One run of the filter gives every window's next step."""
        n_after = np.array([self.backtest.windows[number].n_after for number in span])
        starts = self.backtest.series.bounds[series + 1] - n_after[0]
        n_rows = n_after[0] - n_after[-1] + 1
        distribution = forecaster.predict_one_step(*self._tables(series, starts, starts + n_rows))
        owners = self._owners(distribution.index)[::n_rows]
        rows = np.add.outer(n_rows * np.flatnonzero(owners >= 0), n_after[0] - n_after).ravel()
        owners = owners[owners >= 0]
        places = np.add.outer(self.backtest.places(owners, span[0]), np.arange(len(span))).ravel()
        return Forecasts(places, (wanted := distribution.marginals.rows(rows)).mean(), wanted)

    def _owners(self, index: pd.Index) -> Ints:
        """The series that each row of a result is of; -1 for a total that the model has added."""
        keys = self.backtest.series.keys
        return (
            np.zeros(len(index), np.int64)
            if keys is None
            else keys.get_indexer(index.droplevel(-1))
        )

    def _stale(self, forecaster: Any) -> list[int]:
        """The series that have refused rows, so that they would forecast from another origin."""
        keys = self.backtest.series.keys
        return [] if keys is None else [keys.get_loc(key) for key in forecaster.failures_]

    def _alone(self, columns: Ints) -> Iterator[Forecasts]:
        """Through sktime's interface, for one series or for the columns of one table."""
        backtest, forecaster, seen, position = self.backtest, None, 0, int(columns[0])
        y, X = backtest.series.frames(position, columns.size)
        refit, first = backtest.refit, backtest.series.bounds[position]

        def rows(start: int, stop: int) -> tuple[Any, pd.DataFrame | None]:
            return y.iloc[start:stop], None if X is None else X.iloc[start:stop]

        for number, window in enumerate(backtest.windows):
            start, stop = np.array(backtest.series.fitted_rows(position, window)) - first
            self.advance(columns.size)
            if stop < 1:
                continue
            if forecaster is None or number % refit == 0:
                is_first, forecaster = forecaster is None, self.model.clone()
                forecaster.fit(*rows(start, stop), fh=window.steps)
                last = len(y) - backtest.windows[-1].n_after
                if is_first and refit > 1 and last > stop:
                    future = rows(last, last + window.steps[-1])[1]
                    refit = refit if self._follows(forecaster, *rows(stop, last), future) else 1
            elif stop > seen:
                forecaster.update(*rows(seen, stop), update_params=False)
            request = {"fh": window.steps, "X": rows(seen := stop, stop + window.steps[-1])[1]}
            places = backtest.places(columns, number).reshape(columns.size, -1)
            yield from self._asked(forecaster, request, places)

    def _follows(self, forecaster: Any, y: Any, X: Any, future: Any) -> bool:
        """Whether new rows move the forecasts. Some forecasters silently ignore them."""
        given, raised = (
            copy.deepcopy(forecaster).update(rows, X, update_params=False).predict(X=future)
            for rows in (y, y + y.abs().max() + 1)
        )
        if ignores := np.array_equal(given, raised, equal_nan=True):
            message = (
                f"The forecasts of {self.name!r} do not respond to update(update_params=False), so "
                "it is refitted at every origin, unlike the others. Pass refit=True to refit all."
            )
            warnings.warn(message, DataWarning, stacklevel=7)
        return not ignores

    def _asked(self, forecaster: Any, request: dict[str, Any], places: Ints) -> Iterator[Forecasts]:
        """The forecasts of each column, which has a row of ``places``."""
        points = np.reshape(np.asarray(forecaster.predict(**request)), places.T.shape).T
        if not forecaster.get_tag("capability:pred_int"):
            yield from map(Forecasts, places, points)
            return
        whole = forecaster.predict_proba(**request)
        each = [whole] if len(places) == 1 else [whole.iloc[:, [k]] for k in range(len(places))]
        if isinstance(whole, ExactDistribution):
            yield from map(Forecasts, places, points, [column.marginals for column in each])
            return
        # sktime's distribution may only approximate the model's own intervals.
        interval = forecaster.predict_interval(**request, coverage=self.backtest.coverage)
        yield from map(Forecasts, places, points, each, np.hsplit(interval.to_numpy(), len(each)))
