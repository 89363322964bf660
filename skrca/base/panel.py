"""Every series that a forecaster has fitted. A single series is a panel of one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from skrca.base.family import Family
from skrca.base.history import History
from skrca.base.inputs import Table, panel_index
from skrca.base.labels import index_from_plain, index_to_plain, list_some
from skrca.base.reporting import Report, naming
from skrca.base.track import Track
from skrca.base.workers import Job, Workers, fit_job

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Panel:
    """The tracks of one column of y."""

    tracks: Sequence[Track]
    #: None for a single series.
    keys: pd.Index | None
    #: Why each series that was left out could not be fitted, by key.
    failures: dict[Any, str] = field(default_factory=dict)

    @classmethod
    def fit(
        cls, family: Family, y: Table, X: Table | None, workers: Workers, report: Report
    ) -> "Panel":
        """Fit each series of a one-column table."""
        names = () if X is None else tuple(map(str, X.columns))
        keys = [None] if y.keys is None else y.keys.tolist()
        exog = _split_exog(X, y.keys)
        histories: dict[int, History] = {}
        failures: dict[Any, str] = {}
        for position, key in enumerate(keys):
            with naming(key, failures if workers.skip_failures else None):
                if names and exog[position] is None:
                    raise ValueError("X has no rows for this series. Add them.")
                histories[position] = History.read(y.series(position), exog[position])

        jobs = [Job(family, history.data(names), None) for history in histories.values()]
        tracks = {}
        for position, job, outcome in zip(histories, jobs, workers.map(fit_job, jobs), strict=True):
            with naming(keys[position], failures if workers.skip_failures else None):
                tracks[position] = Track(
                    histories[position], outcome.model(job, keys[position], report)
                )
        report.add_failures(failures, n_fitted=len(tracks))
        kept = y.keys if y.keys is None or not failures else y.keys[list(tracks)]
        return cls(list(tracks.values()), kept, failures)

    def update(self, y: Table, X: Table | None, workers: Workers | None, report: Report) -> "Panel":
        """Take in more rows of some or all of the series, and refit those if given workers."""
        tracks, positions = list(self.tracks), self.locate(y)
        exog = _split_exog(X, y.keys)
        for source, position in positions.items():
            with naming(self.key(position)):
                if exog[source] is None and tracks[position].model.training.exog_names:
                    raise ValueError("The model was fitted with X, so new rows need their X too.")
                tracks[position] = tracks[position].absorb(y.series(source), exog[source])
        if workers is not None:
            stale = {position: tracks[position] for position in positions.values()}
            jobs = [Job(t.model.family, t.data, t.model.estimate) for t in stale.values()]
            for position, job, outcome in zip(stale, jobs, workers.map(fit_job, jobs), strict=True):
                with naming(key := self.key(position)):
                    tracks[position] = Track(
                        stale[position].history, outcome.model(job, key, report)
                    )
        return replace(self, tracks=tracks)

    def before(self, y: Table) -> "Panel":
        """The panel with each series of y cut back to just before its first row there."""
        tracks = list(self.tracks)
        for source, position in self.locate(y).items() if y.labelled else ():
            tracks[position] = tracks[position].before(y.series(source).times[0])
        return replace(self, tracks=tracks)

    def key(self, position: int) -> Any:
        """The key of a series; None if it is the only one."""
        return None if self.keys is None else self.keys[position]

    def locate(self, y: Table) -> dict[int, int]:
        """For each series of a table, the position of its track. Failed series are passed over."""
        if self.keys is None and y.keys is None:
            return {0: 0}
        if self.keys is None or y.keys is None or y.keys.nlevels != self.keys.nlevels:
            raise TypeError("y must have the same index levels as the data that was fitted.")
        positions = self.keys.get_indexer(y.keys)
        unknown = [key for key in y.keys[positions < 0] if key not in self.failures]
        if unknown:
            raise ValueError(f"y has series that were not fitted: {list_some(unknown)}. Fit again.")
        return {source: int(at) for source, at in enumerate(positions) if at >= 0}

    def map(
        self, function: Callable[[Track, Table | None], Result], X: Table | None = None
    ) -> list[Result]:
        """Apply a function to each track and its own rows of X."""
        results = []
        keys = [None] if self.keys is None else self.keys
        for key, track, exog in zip(keys, self.tracks, _split_exog(X, self.keys), strict=True):
            with naming(key):
                results.append(function(track, exog))
        return results

    def map_rows(
        self, function: Callable[[Track, Table, Table | None], Result], y: Table, X: Table | None
    ) -> tuple[pd.Index | None, list[Result]]:
        """Apply a function to each series of y, its track and its X. Returns their keys too."""
        positions, exog, results = self.locate(y), _split_exog(X, y.keys), []
        for source, position in positions.items():
            with naming(self.key(position)):
                results.append(function(self.tracks[position], y.series(source), exog[source]))
        return None if y.keys is None else y.keys[list(positions)], results

    @property
    def cutoff(self) -> pd.Index:
        """An index that holds the latest label of any series."""
        return max((track.history for track in self.tracks), key=lambda h: h.last[0]).cutoff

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
        tracks = [Track.from_plain(track, family) for track in state["tracks"]]
        return cls(tracks, state["keys"] and index_from_plain(state["keys"]), state["failures"])


def row_index(keys: pd.Index | None, labels: Sequence[pd.Index]) -> pd.Index:
    """The index of a result that has rows with the given labels for each series."""
    if keys is None:
        return labels[0]
    codes, times = labels[0].append(list(labels[1:])).factorize(sort=True)
    lengths = np.array([len(own) for own in labels])
    return panel_index(keys, lengths, times.rename(labels[0].name), codes)


def _split_exog(X: Table | None, keys: pd.Index | None) -> list[Table | None]:
    """Each series' rows of X. An X with time labels alone serves every series."""
    if X is None or X.keys is None:
        return [X] * (1 if keys is None else len(keys))
    if keys is None or keys.nlevels != X.keys.nlevels:
        if not X.columns:
            return _split_exog(None, keys)
        raise TypeError("X must have the same index levels as y, or time labels alone.")
    return [X.series(at) if at >= 0 else None for at in X.keys.get_indexer(keys)]
