"""A forecasting horizon for one series: its steps, their labels, and future X."""

import datetime
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from skrca.inputs.calendars.calendar import Calendar
from skrca.inputs.calendars.clock import localize
from skrca.inputs.calendars.history import History, look_up
from skrca.inputs.calendars.timetable import Timetable
from skrca.inputs.tables.labels import conform, parse_labels
from skrca.inputs.tables.reading import Table
from skrca.utils.arrays import Bools, Floats, Ints
from skrca.utils.checks import MAX_HORIZON, check_size


def read_horizon(fh: Any) -> ForecastingHorizon:
    """Read the argument ``fh``, whose times may be written in any way that those of y may.

    sktime's own check sets the series' frequency on the caller's object, and refuses dates
    whose frequency is the same under another alias.
    """
    if isinstance(fh, Integral | range):  # sktime would list every step
        _check_length(max(fh.start, fh.stop - 1) if isinstance(fh, range) else int(fh))
    elif isinstance(fh, datetime.date | pd.Period):
        fh = [fh]
    elif isinstance(fh, list) and all(type(step) is int and abs(step) < 2**62 for step in fh):
        is_run = bool(fh) and fh == list(range(fh[0], fh[0] + len(fh)))  # sktime's checks are slow
        fh = pd.RangeIndex(fh[0], fh[-1] + 1) if is_run else pd.Index(np.array(fh, dtype=np.int64))
    listed = isinstance(fh, list) and fh and isinstance(fh[0], datetime.date | pd.Period | str)
    if listed or (isinstance(fh, pd.Index) and fh.dtype.kind == "O" and fh.nlevels == 1):
        fh = parse_labels(pd.Index(fh), "fh")
    horizon = fh if isinstance(fh, ForecastingHorizon) else ForecastingHorizon(fh)
    if not len(horizon):
        raise ValueError("`fh` must not be empty: ask for at least one step.")
    return horizon


def _check_length(n_steps: int) -> None:
    check_size("The horizon", n_steps, limit=MAX_HORIZON, remedy="Forecast fewer steps.")


class Request(NamedTuple):
    """A horizon as the user gave it: ascending steps, durations or time labels."""

    values: pd.Index
    relative: bool

    @classmethod
    def next_steps(cls, n_steps: int) -> "Request":
        """Steps 1 to ``n_steps``."""
        return cls(pd.RangeIndex(1, n_steps + 1), True)


class Horizon(NamedTuple):
    """A horizon on one series' calendar."""

    steps: Ints  # ascending; 0 is the last row of the history
    labels: pd.Index
    future: pd.Index  # the label of every step from 1 to the furthest
    #: Which of those steps are holidays or closed times, for which X needs no row.
    closed: Bools

    @property
    def n_past(self) -> int:
        """How many of the steps are in-sample."""
        return int(np.searchsorted(self.steps, 1))

    def at_every_step(self) -> "Horizon":
        """The horizon of all the open steps up to the furthest. None may be in-sample."""
        if self.n_past:
            raise ValueError(f"fh must be in the future; got the step {self.steps[0]}.")
        return self._replace(
            steps=np.flatnonzero(~self.closed) + 1, labels=self.future[~self.closed]
        )

    def future_exog(self, X: Table | None, n_columns: int) -> Floats:
        """The rows of X at steps 1 to the furthest, with NaN where it has none."""
        exog = np.full((len(self.future), n_columns), np.nan)
        if X is None or not exog.size:
            return exog
        if X.labelled:
            return look_up(X, self.future)
        rows = np.flatnonzero(~self.closed)[: len(X)]
        exog[rows] = X.values[: rows.size]
        return exog


def resolve(history: History, request: Request, X: Table | None) -> Horizon:
    """Place a request on a series' calendar."""
    if X is not None and not X.labelled:
        _refuse_past_rows(history, X)
    calendar, last, scheduled = history.calendar, history.last, _scheduled(history, X)
    if request.relative and not isinstance(request.values, pd.TimedeltaIndex):
        horizon = _count_rows(history, request.values.to_numpy(np.int64), scheduled)
        if calendar.schedule is calendar:
            return horizon
        return _at_labels(history, horizon.labels, scheduled)
    labels = (
        _after(history, request.values) if request.relative else conform(request.values, last, "fh")
    )
    return _at_labels(history, labels.rename(last.name), scheduled)


def _after(history: History, durations: pd.TimedeltaIndex) -> pd.Index:
    """The labels some durations after the last. Whole days keep the time of day, as steps do."""
    last, calendar = history.last[0], history.calendar.schedule
    labels = last + durations
    if not isinstance(last, pd.Timestamp) or last.tz is None or calendar.counts_elapsed_time:
        return labels
    by_clock = localize(last.tz_localize(None) + durations, last.tz)
    return by_clock.where((durations == durations.floor("D")) & (labels != last), labels)


def _count_rows(history: History, steps: Ints, scheduled: pd.Index) -> Horizon:
    """The horizon for relative steps, which count open times from the last row."""
    n_past = int(np.searchsorted(steps, 1))
    if n_past and steps[0] <= -(n_rows := history.open_rows.size):
        raise ValueError(
            f"fh asks for step {steps[0]}, but the series starts at step {1 - n_rows}."
        )
    if len(scheduled) == steps.size - n_past < steps[-1]:
        scheduled = scheduled[:0]  # X skips the steps that fh skips, and they are no holidays
    future = _following(history.calendar.schedule, history.last, scheduled, int(steps[-1]))
    labels = future if steps.size - n_past == len(future) else future[steps[n_past:] - 1]
    if n_past:
        labels = history.rows.labels[history.open_rows[steps[:n_past] - 1]].append(labels)
    return Horizon(steps, labels, future, np.zeros(len(future), dtype=np.bool_))


def _at_labels(history: History, labels: pd.Index, scheduled: pd.Index) -> Horizon:
    """The horizon of some ascending labels."""
    calendar, last = history.calendar, history.last
    n_past = int(labels.searchsorted(last[0], side="right"))
    steps = np.empty(len(labels), dtype=np.int64)
    if n_past:
        rows = history.rows.labels.get_indexer(labels[:n_past])
        if (rows < 0).any():
            raise ValueError(
                f"fh asks for {labels[int(rows.argmin())]}, which is not after the series' end "
                "and is not one of its times."
            )
        steps[:n_past] = rows + 1 - len(history)
    wanted = labels[n_past:]
    consecutive = scheduled if calendar.counts_rows else scheduled[:0]
    if len(wanted) and len(consecutive) and wanted.isin(consecutive).all():
        steps[n_past:] = consecutive.get_indexer(wanted) + 1
    elif len(wanted):
        steps[n_past:] = calendar.steps_to(last, wanted)
    if 0 < len(wanted) == steps[-1]:
        return Horizon(steps, labels, wanted, np.zeros(len(wanted), dtype=np.bool_))
    history.refuse_coded_dates(wanted)
    future = _following(calendar, last, consecutive, steps[-1])
    closed = np.zeros(len(future), dtype=np.bool_)
    if len(future) and calendar.schedule is not calendar:
        due = _following(calendar.schedule, last, scheduled, len(future))
        closed = ~calendar.identify(future).isin(calendar.identify(due.union(wanted)))
    return Horizon(steps, labels, future, closed)


def _refuse_past_rows(history: History, X: Table) -> None:
    """An array stands for the next steps, so one that starts with the past would be misread."""
    n_rows = len(history)
    if len(X) > n_rows and np.array_equal(X.values[:n_rows], history.rows.exog, equal_nan=True):
        raise ValueError(
            f"X has no time labels, and starts with the {n_rows} rows already seen. Pass only "
            f"the future rows, X[{n_rows}:], or use a DataFrame."
        )


def _scheduled(history: History, X: Table | None) -> pd.Index:
    """On a calendar with holidays, the future rows of X tell which days are open."""
    calendar, last = history.calendar.schedule, history.last
    if X is None or not isinstance(calendar, Timetable) or type(X.times) is not type(last):
        return last[:0]
    times = conform(X.times, last, "X").rename(last.name)
    times = times[calendar.includes(times)]
    n_past = times.searchsorted(last[0], side="right")
    past, times = times[:n_past], times[n_past:]
    if len(times) and times[-1] == calendar.shift(last, np.array([len(times)]))[0]:
        return last[:0]  # X has no holiday ahead, and may have none at all
    if n_past and not past[past >= history.rows.labels[0]].isin(history.rows.labels).all():
        return last[:0]  # X has rows on y's holidays, so it follows another calendar
    return times[calendar.positions(last.append(times))[1:] == np.arange(1, len(times) + 1)]


def _following(calendar: Calendar, last: pd.Index, scheduled: pd.Index, n_steps: int) -> pd.Index:
    _check_length(n_steps)
    if n_steps <= len(scheduled):
        return scheduled[: max(n_steps, 0)]
    origin = scheduled[-1:] if len(scheduled) else last
    try:
        rest = calendar.shift(origin, np.arange(1, n_steps - len(scheduled) + 1))
    except (OverflowError, ValueError) as error:
        raise ValueError(
            f"{n_steps:,} steps after {origin[0]} is beyond the dates that pandas can hold. "
            "Forecast fewer steps, or number the rows with reset_index(drop=True)."
        ) from error
    return scheduled.append(rest) if len(scheduled) else rest
