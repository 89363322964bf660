"""Series that were fitted as a stack. They stay as arrays until something needs their tracks."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skrca.base.arrays import Floats, Ints
from skrca.base.checks import MAX_CELLS, MAX_PARAMS
from skrca.base.design import Data
from skrca.base.family import Estimate, Family, Figures
from skrca.base.horizon import Horizon, Request, resolve
from skrca.base.inputs import Table
from skrca.base.model import Model, strays
from skrca.base.shared_calendars import SharedCalendars
from skrca.base.stack import Stack, Stacker, StackFit, fit_stack, forecast_stack
from skrca.base.track import Track
from skrca.base.workers import Workers

#: Fewer series than this are fitted alone, which spares them the compilation of two kernels.
SMALLEST_COHORT = 32
#: The values in a chunk that takes milliseconds, and so outweighs the cost of handing it over.
_CHUNK_VALUES = 100_000


@dataclass
class RowFigures(Figures):
    """An `Estimate` without its process, which takes longer to build than to fit."""

    params: dict[str, float]
    loglik: float
    n_obs: int
    n_params: int
    converged: bool
    n_iter: int


class Forecasts(NamedTuple):
    """Point forecasts with a row for each series."""

    values: Floats  # (n, n_steps)
    #: The distinct sets of time labels, and each series' place among them: -1 if it has no row yet.
    labels: list[pd.Index]
    which: Ints


@dataclass(frozen=True, eq=False)
class Cohort:
    """The result of fitting a panel as a stack. Its rows are the panel's series."""

    family: Family
    stacker: Stacker
    series: SharedCalendars
    stack: Stack
    fit: StackFit
    _tracks: dict[int, Track] = field(default_factory=dict)

    @classmethod
    def of(cls, family: Family, series: SharedCalendars, workers: Workers) -> "Cohort | None":
        """Fit a panel, if its family and its size allow."""
        y, n_series = series.y, series.which.size
        if y.bounds is None or n_series < SMALLEST_COHORT or not (stacker := family.stacker()):
            return None
        n_params = len(stacker.names)
        if n_params > MAX_PARAMS or n_params * int(np.diff(y.bounds).max()) > MAX_CELLS:
            return None  # leave it to the size checks of one series
        stack = Stack(y.values[:, 0], y.bounds.astype(np.int64))
        chunks = workers.chunks(n_series, smallest=_CHUNK_VALUES * n_series // len(y) + 1)
        tasks = [partial(fit_stack, stacker, family.layout, stack.part(chunk)) for chunk in chunks]
        with workers.run(tasks, [chunk.stop - chunk.start for chunk in chunks], "Fitting") as parts:
            fit = StackFit.join(list(parts))
        fit.estimates.accepted[series.which < 0] = False
        return cls(family, stacker, series, stack, fit)

    def figures(self, row: int) -> RowFigures:
        """One series' estimates."""
        own, names = self.fit.estimates, self.stacker.names
        params = dict(zip(names, own.params[row].tolist(), strict=True))
        loglik, n_obs, n_iter = own.loglik.item(row), own.n_obs.item(row), own.n_iter.item(row)
        return RowFigures(params, loglik, n_obs, len(names), True, n_iter)

    def track(self, row: int) -> Track:
        """One series' track."""
        if row not in self._tracks:
            history, process = self.series.history(row), self.fit.estimates.params[row]
            estimate = Estimate(self.stacker.process(process), **vars(self.figures(row)))
            model = Model(self.family, estimate, Data.of(history.rows.values))
            self._tracks[row] = Track(history, model)
        return self._tracks[row]

    def latest(self, rows: Ints) -> int:
        """The first of some rows that ends as late as any."""
        return int(rows[self.series.last[rows].argmax()])

    def points(self, rows: Ints, request: Request, X: Table | None) -> Forecasts:
        """Forecast some rows, but none that is in-sample or needs a warning or an error."""
        series, which = self.series, np.full(self.series.which.size, -1)
        endings = series.last[rows] * len(series.calendars) + series.which[rows]
        _, examples, groups = np.unique(endings, return_index=True, return_inverse=True)
        places, horizons = np.full(examples.size, -1), list[Horizon]()
        for group, row in enumerate(rows[examples].tolist()):
            history = self.track(row).history
            if X is None or not history.calendar.has_holidays:  # else X may name the open days
                with suppress(ValueError, TypeError):
                    horizon = resolve(history, request, None)
                    if not horizon.n_past:
                        places[group] = len(horizons)
                        horizons.append(horizon)
        which[rows] = places[groups]
        steps = np.array([horizon.steps for horizon in horizons], dtype=np.int64)
        steps = steps.reshape(len(horizons), len(request.values))
        values = forecast_stack(self.stack, self.fit.estimates, self.family.layout, steps, which)
        which[strays(values, self.fit.low[:, None], self.fit.high[:, None]).any(axis=1)] = -1
        return Forecasts(values, [horizon.labels for horizon in horizons], which)


@dataclass(frozen=True, eq=False)
class Tracks(Sequence[Track]):
    """A panel's tracks. Each is either its own, or a row of the cohort."""

    #: Each series' row in the cohort; -1 if its track is in ``own``.
    rows: Ints
    own: dict[int, Track]
    cohort: Cohort | None = None

    @classmethod
    def of(cls, tracks: Sequence[Track]) -> "Tracks":
        """Tracks that are all their own."""
        return cls(np.full(len(tracks), -1), dict(enumerate(tracks)))

    def __len__(self) -> int:
        return self.rows.size

    def __iter__(self) -> Iterator[Track]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, position: Any) -> Any:
        row = self.rows.item(position)
        if self.cohort is None or row < 0:
            return self.own[position % len(self)]
        return self.cohort.track(row)

    def figures(self) -> list[Figures]:
        """Each series' estimates, with no track built for them."""
        return [
            self.own[at].model.estimate if row < 0 or not self.cohort else self.cohort.figures(row)
            for at, row in enumerate(self.rows.tolist())
        ]

    def latest(self) -> Track:
        """A track that ends as late as any."""
        candidates, rows = list(self.own.values()), self.rows[self.rows >= 0]
        if self.cohort is not None and rows.size:
            candidates.insert(0, self.cohort.track(self.cohort.latest(rows)))
        if len(candidates) == 1:
            return candidates[0]
        return max(candidates, key=lambda track: track.history.last[0])

    def points(self, request: Request, X: Table | None) -> Forecasts:
        """The point forecasts that the cohort can make together."""
        rows = self.rows[self.rows >= 0]
        if self.cohort is None or not rows.size:
            return Forecasts(np.empty((len(self), len(request.values))), [], np.full(len(self), -1))
        values, labels, which = self.cohort.points(rows, request, X)
        return Forecasts(values[self.rows], labels, np.where(self.rows < 0, -1, which[self.rows]))

    def replacing(self, tracks: dict[int, Track]) -> "Tracks":
        """With new tracks at some positions."""
        if not tracks:
            return self
        rows = self.rows.copy()
        rows[list(tracks)] = -1
        return Tracks(rows, self.own | tracks, self.cohort if rows.max() >= 0 else None)

    def take(self, positions: Ints) -> "Tracks":
        """The tracks at some positions."""
        own = {new: self.own[old] for new, old in enumerate(positions.tolist()) if old in self.own}
        return replace(self, rows=self.rows[positions], own=own)
