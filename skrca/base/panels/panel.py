"""Every series that a forecaster has fitted. A single series is a panel of one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from skrca.base.calendars.history import History
from skrca.base.calendars.horizon import Horizon, Request, resolve
from skrca.base.data.inputs import Table
from skrca.base.data.panel_rows import exog_finder, row_index, shared_row_index
from skrca.base.data.plain import index_from_plain, index_to_plain
from skrca.base.estimation.component import PathSettings
from skrca.base.estimation.fitting import Inference
from skrca.base.estimation.forecast import Forecast
from skrca.base.family import Family, FitStatistics
from skrca.base.panels.fits import SeriesFit, Task, fit_chunk
from skrca.base.panels.series import FittedSeries, check_values
from skrca.base.panels.shared_calendars import SharedCalendars
from skrca.base.panels.workers import Workers, attempt
from skrca.base.utils.arrays import Floats, Ints
from skrca.base.utils.checks import check_size
from skrca.base.utils.lazy import lazy
from skrca.base.utils.messages import list_some
from skrca.base.utils.progress import progress
from skrca.base.utils.reporting import Report, naming

Result = TypeVar("Result")


class PointForecasts(NamedTuple):
    """Point forecasts with a row for each series."""

    values: Floats  # (n, n_steps)
    #: The distinct sets of time labels, and each series' place among them: -1 if it has no row yet.
    labels: list[pd.Index]
    which: Ints


def latest(series: Sequence[FittedSeries]) -> FittedSeries:
    """The first series with the latest end."""
    return series[0] if len(series) == 1 else max(series, key=lambda own: own.last_label)


@dataclass(frozen=True, eq=False)
class Panel:
    """The fitted series of one column of y."""

    series: Sequence[FittedSeries]
    #: None for a single series.
    keys: pd.Index | None
    #: Why each series that was left out could not be fitted, by key.
    failures: dict[Any, str] = field(default_factory=dict)

    @classmethod
    def fit(
        cls, family: Family, y: Table, X: Table | None, workers: Workers, report: Report
    ) -> "Panel":
        """Fit each series of a one-column table."""
        calendars = SharedCalendars.of(y, family.layout.sp)
        positions = range(calendars.which.size)
        fitted, failures = cls((), y.keys)._fit_each(
            family, calendars, X, positions, workers, report
        )
        keys = y.keys[list(fitted)] if failures and y.keys is not None else y.keys
        return cls(list(fitted.values()), keys, failures)

    def without(self, failures: dict[Any, str]) -> "Panel":
        """The panel less the series that could not be fitted."""
        if not failures or self.keys is None:
            return self
        kept = np.flatnonzero([key not in failures for key in self._key_list])
        return type(self)(self._taking(kept), self.keys[kept], failures | self.failures)

    def update(self, y: Table, X: Table | None, workers: Workers | None, report: Report) -> "Panel":
        """Take in more rows of some or all of the series, and refit those if given workers."""
        sources, exog = self._sources(y), exog_finder(X, y.keys)

        def absorb(position: int) -> FittedSeries:
            source, refits = sources[position], workers is not None
            return self.series[position].absorb(y.series(source), exog(source), refits=refits)

        changed = self._each(absorb, list(sources), "Updating")
        if workers is not None and changed:
            family, stale = next(iter(changed.values())).model.family, dict[Any, str]()
            tasks = {at: Task(own.data, own.model.estimate) for at, own in changed.items()}
            skipped = stale if workers.skip_failures else None
            for at, fit in self._estimate(family, tasks, workers, report, skipped).items():
                changed[at] = fit.along(changed[at].history, family, tasks[at].data)
            report.add_stale(stale)
        return replace(self, series=self._replacing(changed))

    def before(self, y: Table) -> "Panel":
        """The panel with each series of y cut back to just before its first row there."""
        sources = self._sources(y) if y.labelled else {}
        changed = self._each(
            lambda at: self.series[at].before(y.series(sources[at]).times[0]), list(sources)
        )
        return replace(self, series=self._replacing(changed))

    def key(self, position: int) -> Any:
        """The key of a series; None if it is the only one."""
        return self._key_list[position]

    def map(
        self, function: Callable[[FittedSeries, Table | None], Result], X: Table | None = None
    ) -> list[Result]:
        """Apply a function to each series and its own rows of X."""
        exog = exog_finder(X, self.keys)
        results = self._each(lambda at: function(self.series[at], exog(at)), self._positions)
        return list(results.values())

    def map_rows(
        self,
        function: Callable[[FittedSeries, Table, Table | None], Result],
        y: Table,
        X: Table | None,
    ) -> tuple[pd.Index | None, list[Result]]:
        """Apply a function to each series of y, its fit and its X. Returns their keys too."""
        sources, exog = self._sources(y), exog_finder(X, y.keys)
        if not sources:
            raise ValueError("y holds only series that could not be fitted. See failures_.")
        results = self._each(
            lambda at: function(self.series[at], y.series(sources[at]), exog(sources[at])),
            list(sources),
        )
        return None if y.keys is None else y.keys[list(sources.values())], list(results.values())

    def ask(
        self,
        request: Request,
        X: Table | None,
        paths: PathSettings,
        answer: Callable[[Forecast], Result],
        workers: Workers | None = None,
    ) -> tuple[pd.Index, list[Result]]:
        """Forecast every series: the index of the answers' rows, and the answers.

        Give workers for an answer that is slow, and can be pickled.
        """
        self._check_rows(request)
        horizons, exog = self._horizons(request, X, self._positions), exog_finder(X, self.keys)
        forecasts = self._each(
            lambda at: self.series[at].forecast(horizons[at], exog(at), paths), self._positions
        )
        jobs, answers = [partial(answer, forecast) for forecast in forecasts.values()], []
        with (workers or Workers()).map(attempt, jobs, "Forecasting") as outcomes:
            for key, outcome in zip(self._key_list, outcomes, strict=True):
                with naming(key):
                    answers.append(outcome.get())
        return row_index(self.keys, [horizon.labels for horizon in horizons.values()]), answers

    def points(
        self, request: Request, X: Table | None, paths: PathSettings, report: Report
    ) -> tuple[pd.Index, Floats]:
        """Point forecasts, series after series, and their index."""
        self._check_rows(request)
        values, labels, which = self._points_together(request, X)
        horizons = self._horizons(request, X, np.flatnonzero(which < 0).tolist())
        exog, places = exog_finder(X, self.keys), dict[int, int]()

        def fill(position: int) -> None:
            horizon = horizons[position]
            values[position], deferred = self.series[position].points(
                horizon, exog(position), paths
            )
            report.add(self.key(position), deferred)
            which[position] = places.setdefault(id(horizon.labels), len(labels))
            if which[position] == len(labels):
                labels.append(horizon.labels)

        self._each(fill, list(horizons))
        return shared_row_index(self.keys, labels, which), values.ravel()

    def statistics(self) -> list[FitStatistics]:
        """Each series' estimates and criteria."""
        return [own.model.estimate for own in self.series]

    def infer(self, function: Callable[[Inference], Result]) -> list[Result]:
        """Apply a function to the inference of each series."""
        found = self._each(
            lambda at: function(self.series[at].model.inference), self._positions, "Standard errors"
        )
        return list(found.values())

    @property
    def cutoff(self) -> pd.Index:
        """An index that holds the latest label of any series."""
        return latest(self.series).history.cutoff

    def to_plain(self) -> dict[str, Any]:
        """The panel as plain data."""
        return {
            "tracks": [own.to_plain() for own in self.series],
            "keys": None if self.keys is None else index_to_plain(self.keys),
            "failures": self.failures,
        }

    @classmethod
    def from_plain(cls, state: dict[str, Any], family: Family) -> "Panel":
        """Undo `to_plain`."""
        series = [FittedSeries.from_plain(own, family) for own in state["tracks"]]
        return cls(series, state["keys"] and index_from_plain(state["keys"]), state["failures"])

    @lazy
    def _key_list(self) -> list[Any]:
        return [None] if self.keys is None else self.keys.tolist()

    @property
    def _positions(self) -> range:
        return range(len(self.series))

    def _taking(self, positions: Ints) -> Sequence[FittedSeries]:
        return [self.series[at] for at in positions.tolist()]

    def _replacing(self, changed: dict[int, FittedSeries]) -> Sequence[FittedSeries]:
        return [changed.get(at, own) for at, own in enumerate(self.series)]

    def _points_together(self, request: Request, X: Table | None) -> PointForecasts:
        """The point forecasts that can be made for many series in one call."""
        n_series = len(self.series)
        return PointForecasts(np.empty((n_series, len(request.values))), [], np.full(n_series, -1))

    def _check_rows(self, request: Request) -> None:
        n_rows = len(self.series) * len(request.values)
        check_size("Series times steps", n_rows, remedy="Forecast fewer steps, or split the panel.")

    def _each(
        self,
        function: Callable[[int], Result],
        positions: Sequence[int],
        description: str = "Forecasting",
        skipped: dict[Any, str] | None = None,
    ) -> dict[int, Result]:
        """Apply a function to some positions. Errors name their series, or go to ``skipped``."""
        results = {}
        with progress(len(positions), description, unit="series") as advance:
            for position in positions:
                with naming(self.key(position), skipped):
                    results[position] = function(position)
                advance(1)
        return results

    def _fit_each(
        self,
        family: Family,
        calendars: SharedCalendars,
        X: Table | None,
        positions: Sequence[int],
        workers: Workers,
        report: Report,
    ) -> tuple[dict[int, FittedSeries], dict[Any, str]]:
        """Read and fit some series. Also returns why each that was skipped failed."""
        names, failures = () if X is None else tuple(map(str, X.columns)), dict[Any, str]()
        skipped, exog = failures if workers.skip_failures else None, exog_finder(X, self.keys)
        histories = dict[int, History]()

        def read(position: int) -> Task:
            own = exog(position)
            if names and own is None:
                raise ValueError("X has no rows for this series. Add them.")
            history = histories[position] = calendars.history(position, own)
            check_values(family, history.rows)
            return Task(history.data(names, timed=family.follows_calendar))

        tasks = self._each(read, positions, "Reading", skipped)
        fits = self._estimate(family, tasks, workers, report, skipped)
        return {at: fits[at].along(histories[at], family, tasks[at].data) for at in fits}, failures

    def _estimate(
        self,
        family: Family,
        tasks: Mapping[int, Task],
        workers: Workers,
        report: Report,
        skipped: dict[Any, str] | None,
    ) -> dict[int, SeriesFit]:
        """Fit some series on the workers, and report their warnings."""
        fits, fit = {}, partial(fit_chunk, family)
        with workers.map_chunks(fit, list(tasks.values()), "Fitting") as outcomes:
            for position, outcome in zip(tasks, outcomes, strict=True):
                with naming(self.key(position), skipped):
                    own = fits[position] = outcome.get()
                    report.add_fit(self.key(position), own.estimate, own.warnings)
        return fits

    def _horizons(
        self, request: Request, X: Table | None, positions: Sequence[int]
    ) -> dict[int, Horizon]:
        """Place a request on some series' calendars, once for each calendar and last label."""
        exog, horizons = exog_finder(X, self.keys), dict[Any, Horizon]()

        def place(position: int) -> Horizon:
            series, own = self.series[position], exog(position)
            history = series.history
            if len(positions) == 1 or (own is not None and history.calendar.has_holidays):
                return resolve(history, request, own)
            ending = history.calendar, series.last_label
            horizon = horizons.get(ending) or resolve(history, request, own)
            if not horizon.n_past:
                horizons[ending] = horizon
            return horizon

        return self._each(place, positions)

    def _sources(self, y: Table) -> dict[int, int]:
        """Where in a table each fitted series stands. Failed series are passed over."""
        if self.keys is None and y.keys is None:
            return {0: 0}
        if self.keys is None or y.keys is None or y.keys.nlevels != self.keys.nlevels:
            raise TypeError("y must have the same index levels as the data that was fitted.")
        positions = self.keys.get_indexer(y.keys)
        unknown = [key for key in y.keys[positions < 0] if key not in self.failures]
        if unknown:
            raise ValueError(f"y has series that were not fitted: {list_some(unknown)}. Fit again.")
        return {at: source for source, at in enumerate(positions.tolist()) if at >= 0}
