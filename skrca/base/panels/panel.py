"""Every series that a forecaster has fitted. A single series is a panel of one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from operator import methodcaller
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from skrca.base.estimation.estimate import Estimate, FitStatistics
from skrca.base.family import Family, Inference
from skrca.base.forecast import Forecast
from skrca.base.model import Model
from skrca.base.panels.exogenous import dropped_column_warnings
from skrca.base.panels.series import FittedSeries, check_values
from skrca.base.panels.shared_calendars import SharedCalendars
from skrca.base.panels.workers import Workers, attempt
from skrca.base.processes.process import Simulation
from skrca.inputs.calendars.history import History
from skrca.inputs.calendars.horizon import Horizon, Request, resolve
from skrca.inputs.calendars.missing import missing_data_warnings
from skrca.inputs.tables.labels import conform
from skrca.inputs.tables.panel_rows import exog_finder, row_index, shared_row_index
from skrca.inputs.tables.plain import index_from_plain, index_to_plain
from skrca.inputs.tables.reading import Table
from skrca.utils.arrays import Floats, Ints
from skrca.utils.checks import check_size
from skrca.utils.lazy import lazy
from skrca.utils.messages import list_some
from skrca.utils.progress import progress
from skrca.utils.reporting import Failures, Report, naming, none_left_error, warn_of

Result = TypeVar("Result")
#: The answer that a batch can give for many series at once.
DISTRIBUTION = methodcaller("distribution")


class PointForecasts(NamedTuple):
    """Point forecasts with a row for each series."""

    values: Floats  # (n, n_steps)
    #: The distinct sets of time labels, and each series' place among them: -1 if it has no row yet.
    labels: list[pd.Index]
    which: Ints


class Answers(NamedTuple, Generic[Result]):
    """The answer of each series that has one, by its position, and the index of all their rows."""

    rows: pd.Index
    by_position: dict[int, Result]


def latest(series: Sequence[FittedSeries]) -> FittedSeries:
    """The first series with the latest end."""
    return series[0] if len(series) == 1 else max(series, key=lambda fitted: fitted.last_label)


@dataclass(frozen=True, eq=False)
class Panel:
    """The fitted series of one column of y, or of all of them under a joint model."""

    series: Sequence[FittedSeries]
    #: None for a single series.
    keys: pd.Index | None
    #: The series that were left out, and those whose latest update failed.
    failures: Failures = field(default_factory=dict)

    @classmethod
    def fit(
        cls, family: Family, y: Table, X: Table | None, workers: Workers, report: Report
    ) -> "Panel":
        """Fit each series of a table, which has one column unless the family takes several."""
        calendars = SharedCalendars.of(y, family.layout.sp)
        return cls._of_some(family, calendars, X, range(calendars.which.size), workers, report)

    @staticmethod
    def _of_some(
        family: Family,
        calendars: SharedCalendars,
        X: Table | None,
        positions: Sequence[int],
        workers: Workers,
        report: Report,
    ) -> "Panel":
        """Read and fit the series at some positions of the calendars' table."""
        whole, failures = Panel((), calendars.y.keys), Failures()
        names = () if X is None else tuple(map(str, X.columns))
        skipped, exog = failures if workers.skip_failures else None, exog_finder(X, whole.keys)

        def read(position: int) -> History:
            rows = exog(position)
            if names and rows is None:
                raise ValueError("X has no rows for this series. Add them.")
            history = calendars.history(position, rows)
            check_values(family, history.rows)
            return history

        histories, lags = whole._each(read, positions, "Reading", skipped), family.layout.exog_lags
        # These warnings come before the fit, which may fail for want of those rows.
        warn_of(
            {whole.key(at): missing_data_warnings(h, names, lags) for at, h in histories.items()}
        )
        fitted = whole._fitted(family, histories, names, {}, workers, report, skipped)
        keys = whole.keys
        if keys is not None and len(fitted) < len(keys):
            keys = keys[list(fitted)]
        return Panel(list(fitted.values()), keys, failures)

    def without(self, failures: Failures) -> "Panel":
        """The panel less some series that failed."""
        if not failures or self.keys is None:
            return self
        kept = np.flatnonzero([key not in failures for key in self._key_list])
        return type(self)(self._taking(kept), self.keys[kept], failures | self.failures)

    def update(
        self, y: Table, X: Table | None, workers: Workers, report: Report, *, refits: bool
    ) -> tuple["Panel", Failures]:
        """Take in more rows of some series, and fit those that are new.

        Also returns the series of y that were skipped, which stay as they were or stay out.
        """
        sources, exog = self._sources(y, adds=y.labelled), exog_finder(X, y.keys)
        refused, stale = Failures(), Failures()

        def absorb(position: int) -> FittedSeries:
            source = sources[position]
            return self.series[position].absorb(y.series(source), exog(source), refits=refits)

        skipped = refused if workers.skip_failures else None
        changed = self._each(absorb, list(sources), "Updating", skipped)
        if refits:
            histories = {at: longer.history for at, longer in changed.items()}
            warm = {at: longer.model.estimate for at, longer in changed.items()}
            model, skipped = self.series[0].model, stale if workers.skip_failures else None
            names = model.training.exog_names
            changed |= self._fitted(model.family, histories, names, warm, workers, report, skipped)
            report.add_failures(stale, "keep their estimates, as the refit failed (see failures_)")
        keys, series = self.keys, self._replacing(changed)
        succeeded = {self.key(position) for position in changed}
        if keys is not None and y.keys is not None and y.labelled and len(sources) < len(y.keys):
            added = self._fit_new(y, X, workers, report)
            assert added.keys is not None
            series = self._replacing(changed, added.series)
            keys = keys.append(added.keys).set_names(keys.names)
            succeeded.update(added._key_list)
            refused |= added.failures
        earlier = {key: why for key, why in self.failures.items() if key not in succeeded}
        return type(self)(series, keys, earlier | stale | refused), refused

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
        skipped: Failures | None = None,
    ) -> tuple[pd.Index | None, list[Result]]:
        """Apply a function to each series of y, its fit and its X. Returns their keys too."""
        sources, exog = self._sources(y), exog_finder(X, y.keys)
        if not sources:
            raise ValueError("y holds only series that could not be fitted. See failures_.")
        results = self._each(
            lambda at: function(self.series[at], y.series(sources[at]), exog(sources[at])),
            list(sources),
            skipped=skipped,
        )
        keys = _keys_left(y.keys, [sources[at] for at in results], skipped)
        return keys, list(results.values())

    def ask(
        self,
        request: Request,
        X: Table | None,
        simulation: Simulation,
        answer: Callable[[Forecast], Result],
        workers: Workers | None = None,
        skipped: Failures | None = None,
    ) -> Answers[Result]:
        """Forecast every series. Give workers for an answer that is slow, and can be pickled."""
        workers = workers or Workers()
        is_sent = workers.are_processes and len(self.series) > 1
        self._check_rows(request)
        found = self._distributions_together(request, X) if answer is DISTRIBUTION else {}
        rest = [at for at in self._positions if at not in found]
        horizons, forecasts = self._forecasts(
            request, X, simulation, rest, skipped, is_sent=is_sent
        )
        jobs = {at: partial(answer, forecast) for at, forecast in forecasts.items()}
        answers = self._on_workers(workers, jobs, "Forecasting", skipped)
        found |= {at: (horizons[at].labels, one) for at, one in answers.items()}
        keys = _keys_left(self.keys, order := sorted(found), skipped)
        return Answers(
            row_index(keys, [found[at][0] for at in order]), {at: found[at][1] for at in order}
        )

    def forecasts(
        self,
        request: Request,
        X: Table | None,
        simulation: Simulation,
        skipped: Failures | None,
        *,
        every_step: bool = False,
    ) -> tuple[dict[int, Horizon], dict[int, Forecast]]:
        """Each series' horizon, and its forecast there or at ``every_step`` up to the furthest."""
        self._check_rows(request)
        found = self._forecasts(
            request, X, simulation, self._positions, skipped, every_step=every_step
        )
        _keys_left(self.keys, list(found[1]), skipped)
        return found

    def _forecasts(
        self,
        request: Request,
        X: Table | None,
        simulation: Simulation,
        positions: Sequence[int],
        skipped: Failures | None,
        *,
        is_sent: bool = False,
        every_step: bool = False,
    ) -> tuple[dict[int, Horizon], dict[int, Forecast]]:
        horizons = self._horizons(request, X, positions, skipped)
        exog = exog_finder(X, self.keys)

        def forecast(at: int) -> Forecast:
            horizon = horizons[at].at_every_step() if every_step else horizons[at]
            return self.series[at].forecast(horizon, exog(at), simulation, is_sent=is_sent)

        found = self._each(forecast, list(horizons), skipped=skipped)
        warn_of(
            {
                self.key(at): dropped_column_warnings(self.series[at].model, f.future.exog)
                for at, f in found.items()
            }
        )
        return horizons, found

    def points(
        self,
        request: Request,
        X: Table | None,
        simulation: Simulation,
        report: Report,
        skipped: Failures | None = None,
    ) -> tuple[pd.Index, Floats]:
        """Point forecasts, series after series, and their index."""
        self._check_rows(request)
        values, labels, which = self._points_together(request, X)
        horizons = self._horizons(request, X, np.flatnonzero(which < 0).tolist(), skipped)
        exog, places = exog_finder(X, self.keys), dict[int, int]()

        def fill(position: int) -> None:
            horizon = horizons[position]
            values[position], deferred = self.series[position].points(
                horizon, exog(position), simulation
            )
            report.add(self.key(position), deferred)
            which[position] = places.setdefault(id(horizon.labels), len(labels))
            if which[position] == len(labels):
                labels.append(horizon.labels)

        self._each(fill, list(horizons), skipped=skipped)
        left = np.flatnonzero(which >= 0)
        keys = _keys_left(self.keys, left, skipped)
        return shared_row_index(keys, labels, which[left]), values[left].reshape(
            -1, *values.shape[2:]
        )

    def statistics(self) -> list[FitStatistics]:
        """Each series' estimates and criteria."""
        return [fitted.model.estimate for fitted in self.series]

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

    @property
    def has_holidays(self) -> bool:
        """Whether some series' calendar may."""
        return any(fitted.history.calendar.has_holidays for fitted in self.series)

    def to_plain(self) -> dict[str, Any]:
        """The panel as plain data."""
        return {
            "series": [series.to_plain() for series in self.series],
            "keys": None if self.keys is None else index_to_plain(self.keys),
            "failures": self.failures,
        }

    @classmethod
    def from_plain(cls, state: dict[str, Any], family: Family) -> "Panel":
        """Undo `to_plain`."""
        series = [FittedSeries.from_plain(plain, family) for plain in state["series"]]
        return cls(series, state["keys"] and index_from_plain(state["keys"]), state["failures"])

    @lazy
    def _key_list(self) -> list[Any]:
        return [None] if self.keys is None else self.keys.tolist()

    @property
    def _positions(self) -> range:
        return range(len(self.series))

    def _taking(self, positions: Ints) -> Sequence[FittedSeries]:
        return [self.series[at] for at in positions.tolist()]

    def _replacing(
        self, changed: dict[int, FittedSeries], added: Sequence[FittedSeries] = ()
    ) -> Sequence[FittedSeries]:
        return [*(changed.get(at, series) for at, series in enumerate(self.series)), *added]

    def _fit_new(self, y: Table, X: Table | None, workers: Workers, report: Report) -> "Panel":
        """A panel of the series of y that this one lacks."""
        assert self.keys is not None
        last = self.series[0].history.last
        y = replace(y, times=conform(y.times, last, "the new rows").rename(last.name))
        assert y.keys is not None
        family = self.series[0].model.family
        calendars = SharedCalendars.of(y, family.layout.sp)
        positions = np.flatnonzero(self.keys.get_indexer(y.keys) < 0).tolist()
        return self._of_some(family, calendars, X, positions, workers, report)

    def _points_together(self, request: Request, X: Table | None) -> PointForecasts:
        """The point forecasts that can be made for many series in one call."""
        shape = len(self.series), len(request.values), *self.series[0].model.value_shape
        return PointForecasts(np.empty(shape), [], np.full(shape[0], -1))

    def _distributions_together(self, request: Request, X: Table | None) -> dict[int, Any]:
        """The labels and the distributions of the series that need no forecast of their own."""
        return {}

    def _check_rows(self, request: Request) -> None:
        n_rows = len(self.series) * len(request.values)
        check_size("Series times steps", n_rows, remedy="Forecast fewer steps, or split the panel.")

    def _each(
        self,
        function: Callable[[int], Result],
        positions: Sequence[int],
        description: str = "Forecasting",
        skipped: Failures | None = None,
    ) -> dict[int, Result]:
        """Apply a function to some positions. Errors name their series, or go to ``skipped``."""
        results = {}
        with progress(len(positions), description, unit="series") as advance:
            for position in positions:
                with naming(self.key(position), skipped):
                    results[position] = function(position)
                advance(1)
        return results

    def _on_workers(
        self,
        workers: Workers,
        jobs: Mapping[int, Callable[[], Result]],
        description: str,
        skipped: Failures | None,
    ) -> dict[int, Result]:
        """As `_each`, for jobs that can be pickled."""
        results = {}
        with workers.map(attempt, list(jobs.values()), description) as outcomes:
            for position, outcome in zip(jobs, outcomes, strict=True):
                with naming(self.key(position), skipped):
                    if isinstance(outcome, Exception):
                        raise outcome
                    results[position] = outcome
        return results

    def _fitted(
        self,
        family: Family,
        histories: Mapping[int, History],
        exog_names: tuple[str, ...],
        warm: Mapping[int, Estimate],
        workers: Workers,
        report: Report,
        skipped: Failures | None,
    ) -> dict[int, FittedSeries]:
        """Fit some series on the workers, and report their warnings."""
        timed, fitted = family.follows_calendar, {}
        data = {at: history.data(exog_names, timed=timed) for at, history in histories.items()}
        jobs = {at: partial(family.fit, data[at], warm.get(at)) for at in data}
        for at, estimate in self._on_workers(workers, jobs, "Fitting", skipped).items():
            model = Model(family, estimate, data[at])
            report.add_fit(self.key(at), estimate, [*estimate.warnings, *model.explosion_warnings])
            fitted[at] = FittedSeries(histories[at], model)
        return fitted

    def _horizons(
        self, request: Request, X: Table | None, positions: Sequence[int], skipped: Failures | None
    ) -> dict[int, Horizon]:
        """Place a request on some series' calendars, once for each calendar and last label."""
        exog, horizons = exog_finder(X, self.keys), dict[Any, Horizon]()

        def place(position: int) -> Horizon:
            series, rows = self.series[position], exog(position)
            history = series.history
            if len(positions) == 1 or (rows is not None and history.calendar.has_holidays):
                return resolve(history, request, rows)
            ending = history.calendar, series.last_label
            horizon = horizons.get(ending) or resolve(history, request, rows)
            if not horizon.n_past:
                horizons[ending] = horizon
            return horizon

        return self._each(place, positions, skipped=skipped)

    def _sources(self, y: Table, *, adds: bool = False) -> dict[int, int]:
        """Where in a table each fitted series stands. Failed series are passed over.

        Any other series is an error, unless the caller ``adds`` it.
        """
        if self.keys is None and y.keys is None:
            return {0: 0}
        if self.keys is None or y.keys is None or y.keys.nlevels != self.keys.nlevels:
            raise TypeError("y must have the same index levels as the data that was fitted.")
        positions = self.keys.get_indexer(y.keys)
        unknown = [key for key in y.keys[positions < 0] if key not in self.failures]
        if unknown and not adds:
            raise ValueError(
                f"y has series that were not fitted: {list_some(unknown)}. To add them, pass "
                "them to update with their keys and time labels."
            )
        return {at: source for source, at in enumerate(positions.tolist()) if at >= 0}


def _keys_left(
    keys: pd.Index | None, positions: Ints | list[int], skipped: Failures | None
) -> pd.Index | None:
    """The keys of the series that could be forecast, or an error if there is none."""
    if skipped and not len(positions):
        raise none_left_error(skipped, "forecast")
    return None if keys is None else keys[positions]
