"""Every series that a forecaster has fitted. A single series is a panel of one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from skrca.base.arrays import Floats
from skrca.base.checks import check_size
from skrca.base.cohort import Cohort, Tracks
from skrca.base.design import Data
from skrca.base.family import Estimate, Family
from skrca.base.history import History
from skrca.base.horizon import Horizon, Request
from skrca.base.inputs import Table
from skrca.base.labels import index_from_plain, index_to_plain, list_some
from skrca.base.lazy import lazy
from skrca.base.model import Model
from skrca.base.panel_rows import exog_finder, row_index, shared_row_index
from skrca.base.progress import progress
from skrca.base.reporting import Report, naming
from skrca.base.shared_calendars import SharedCalendars
from skrca.base.track import Query, Track
from skrca.base.workers import Workers, attempt

Result = TypeVar("Result")
#: A series to fit, and an earlier fit to start from.
_Job = tuple[History, Data, Estimate | None]


@dataclass(frozen=True, eq=False)
class Panel:
    """The tracks of one column of y."""

    tracks: Tracks
    #: None for a single series.
    keys: pd.Index | None
    #: Why each series that was left out could not be fitted, by key.
    failures: dict[Any, str] = field(default_factory=dict)

    @classmethod
    def fit(
        cls, family: Family, y: Table, X: Table | None, workers: Workers, report: Report
    ) -> "Panel":
        """Fit each series of a one-column table: as a cohort where possible, and else alone."""
        names = () if X is None else tuple(map(str, X.columns))
        series = SharedCalendars.of(y, family.layout.sp)
        cohort = None if names else Cohort.of(family, series, workers)
        rows = np.full(series.which.size, -1)
        if cohort is not None:
            accepted = np.flatnonzero(cohort.fit.estimates.accepted)
            rows[accepted] = accepted
        panel = cls(Tracks(rows, {}, cohort), y.keys)
        failures: dict[Any, str] = {}
        excuses, exog = failures if workers.skip_failures else None, exog_finder(X, y.keys)

        def read(position: int) -> _Job:
            own = exog(position)
            if names and own is None:
                raise ValueError("X has no rows for this series. Add them.")
            history = series.history(position, own)
            return history, history.data(names), None

        jobs = panel._each(read, np.flatnonzero(rows < 0).tolist(), "Reading", excuses)
        tracks = panel.tracks.replacing(panel._estimate(family, jobs, workers, report, excuses))
        return cls(tracks, y.keys).without(failures)

    def without(self, failures: dict[Any, str]) -> "Panel":
        """The panel less the series that could not be fitted."""
        if not failures or self.keys is None:
            return self
        kept = np.flatnonzero([key not in failures for key in self._key_list])
        return Panel(self.tracks.take(kept), self.keys[kept], failures | self.failures)

    def update(self, y: Table, X: Table | None, workers: Workers | None, report: Report) -> "Panel":
        """Take in more rows of some or all of the series, and refit those if given workers."""
        sources, exog = self._sources(y), exog_finder(X, y.keys)

        def absorb(position: int) -> Track:
            source = sources[position]
            return self.tracks[position].absorb(y.series(source), exog(source))

        tracks = self._each(absorb, list(sources), "Updating")
        if workers is not None and tracks:
            family, stale = next(iter(tracks.values())).model.family, dict[Any, str]()
            jobs = {at: (t.history, t.data, t.model.estimate) for at, t in tracks.items()}
            excuses = stale if workers.skip_failures else None
            tracks |= self._estimate(family, jobs, workers, report, excuses)
            report.add_stale(stale)
        return replace(self, tracks=self.tracks.replacing(tracks))

    def before(self, y: Table) -> "Panel":
        """The panel with each series of y cut back to just before its first row there."""
        sources = self._sources(y) if y.labelled else {}
        tracks = self._each(
            lambda at: self.tracks[at].before(y.series(sources[at]).times[0]), list(sources)
        )
        return replace(self, tracks=self.tracks.replacing(tracks))

    def key(self, position: int) -> Any:
        """The key of a series; None if it is the only one."""
        return self._key_list[position]

    def map(
        self, function: Callable[[Track, Table | None], Result], X: Table | None = None
    ) -> list[Result]:
        """Apply a function to each track and its own rows of X."""
        exog = exog_finder(X, self.keys)
        results = self._each(lambda at: function(self.tracks[at], exog(at)), self._positions)
        return list(results.values())

    def map_rows(
        self, function: Callable[[Track, Table, Table | None], Result], y: Table, X: Table | None
    ) -> tuple[pd.Index | None, list[Result]]:
        """Apply a function to each series of y, its track and its X. Returns their keys too."""
        sources, exog = self._sources(y), exog_finder(X, y.keys)
        if not sources:
            raise ValueError("y holds only series that could not be fitted. See failures_.")
        results = self._each(
            lambda at: function(self.tracks[at], y.series(sources[at]), exog(sources[at])),
            list(sources),
        )
        return None if y.keys is None else y.keys[list(sources.values())], list(results.values())

    def ask(
        self,
        request: Request,
        X: Table | None,
        answer: Callable[[Track, Query], Result],
        workers: Workers | None = None,
    ) -> tuple[pd.Index, list[Result]]:
        """Put a request to every series: the index of the answers' rows, and the answers.

        Give workers for an answer that is slow, and can be pickled.
        """
        self._check_rows(request)
        queries = self._queries(request, X, self._positions)
        jobs = [partial(answer, self.tracks[at], query) for at, query in queries.items()]
        answers = []
        with (workers or Workers()).map(attempt, jobs, "Forecasting") as outcomes:
            for key, outcome in zip(self._key_list, outcomes, strict=True):
                with naming(key):
                    answers.append(outcome.get())
        return row_index(self.keys, [query.horizon.labels for query in queries.values()]), answers

    def points(self, request: Request, X: Table | None, report: Report) -> tuple[pd.Index, Floats]:
        """Point forecasts, series after series, and their index."""
        self._check_rows(request)
        values, labels, which = self.tracks.points(request, X)
        queries = self._queries(request, X, np.flatnonzero(which < 0).tolist())
        places: dict[int, int] = {}

        def forecast(position: int) -> None:
            track, own = self.tracks[position], queries[position].horizon.labels
            values[position] = track.points(queries[position])
            report.add(self.key(position), track.divergence_notes(values[position]))
            which[position] = places.setdefault(id(own), len(labels))
            if which[position] == len(labels):
                labels.append(own)

        self._each(forecast, list(queries))
        return shared_row_index(self.keys, labels, which), values.ravel()

    def std_errors(self) -> list[Floats]:
        """Each series' standard errors."""
        found = self._each(
            lambda at: self.tracks[at].model.std_errors, self._positions, "Standard errors"
        )
        return list(found.values())

    @property
    def cutoff(self) -> pd.Index:
        """An index that holds the latest label of any series."""
        return self.tracks.latest().history.cutoff

    def to_plain(self) -> dict[str, Any]:
        """The panel as plain data."""
        return {
            "tracks": [track.to_plain() for track in self.tracks],
            "keys": None if self.keys is None else index_to_plain(self.keys),
            "failures": self.failures,
        }

    @classmethod
    def from_plain(cls, state: dict[str, Any], family: Family) -> "Panel":
        """Undo `to_plain`."""
        tracks = Tracks.of([Track.from_plain(track, family) for track in state["tracks"]])
        return cls(tracks, state["keys"] and index_from_plain(state["keys"]), state["failures"])

    @lazy
    def _key_list(self) -> list[Any]:
        return [None] if self.keys is None else self.keys.tolist()

    @property
    def _positions(self) -> range:
        return range(len(self.tracks))

    def _check_rows(self, request: Request) -> None:
        n_rows = len(self.tracks) * len(request.values)
        check_size("Series times steps", n_rows, remedy="Forecast fewer steps, or split the panel.")

    def _each(
        self,
        function: Callable[[int], Result],
        positions: Sequence[int],
        description: str = "Forecasting",
        excuses: dict[Any, str] | None = None,
    ) -> dict[int, Result]:
        """Apply a function to some positions. An error names its series, or joins ``excuses``."""
        results = {}
        with progress(len(positions), description, unit="series") as advance:
            for position in positions:
                with naming(self.key(position), excuses):
                    results[position] = function(position)
                advance(1)
        return results

    def _estimate(
        self,
        family: Family,
        jobs: Mapping[int, _Job],
        workers: Workers,
        report: Report,
        excuses: dict[Any, str] | None,
    ) -> dict[int, Track]:
        """Fit some series, each alone."""
        tracks = {}
        fits = [partial(family.estimate, data, start) for _, data, start in jobs.values()]
        with workers.map(attempt, fits, "Fitting") as outcomes:
            for (position, (history, data, _)), outcome in zip(jobs.items(), outcomes, strict=True):
                with naming(self.key(position), excuses):
                    estimate, notes = outcome.get()
                    model = Model(family, estimate, data)
                    report.add_fit(self.key(position), estimate, notes + model.explosion_notes)
                    tracks[position] = Track(history, model)
        return tracks

    def _queries(
        self, request: Request, X: Table | None, positions: Sequence[int]
    ) -> dict[int, Query]:
        """Place a request on some series' calendars, once for all that end alike."""
        exog, horizons = exog_finder(X, self.keys), dict[Any, Horizon]()

        def query(position: int) -> Query:
            track, own = self.tracks[position], exog(position)
            if len(positions) == 1 or (own is not None and track.history.calendar.has_holidays):
                return track.query(request, own)
            ending = track.history.calendar, track.last_label
            found = track.query(request, own, horizons.get(ending))
            if not found.horizon.n_past:
                horizons[ending] = found.horizon
            return found

        return self._each(query, positions)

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
