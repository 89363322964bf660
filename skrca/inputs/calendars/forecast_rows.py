"""Match observations to the rows of a forecast, also where their labels differ."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from skrca.inputs.calendars.calendar import Calendar
from skrca.inputs.calendars.clock import clock_times
from skrca.inputs.calendars.timetable import LONGEST_CLOSURE
from skrca.utils.arrays import Ints


class SeriesEnd(NamedTuple):
    """The calendar of a series that was forecast, and its last label."""

    calendar: Calendar
    last: pd.Index


def match_rows(
    observed: pd.Index, labels: pd.Index, provisional: bool, ends: Sequence[SeriesEnd]
) -> Ints:
    """The row of a forecast that each observation is the outcome of, or -1.

    Equal labels match. So do a series' observations, in time order, if there is one for each of
    its rows and each is on that row's step of the calendar in ``ends``. If the labels are
    ``provisional``, a closure may also have delayed them.
    """
    if observed.equals(labels):
        return np.arange(len(labels))
    if observed.nlevels != labels.nlevels:
        return np.full(len(observed), -1)
    rows = labels.get_indexer(observed)
    if (rows >= 0).all() or not (provisional or ends) or not observed.is_unique:
        return rows
    times, expected = observed.get_level_values(-1), labels.get_level_values(-1)
    if not _are_comparable(times, expected):
        return rows
    if getattr(times, "tz", None):
        times = times.tz_convert(expected.tz)
    given = _rows_by_series(observed)
    for number, (key, series_rows) in enumerate(_rows_by_series(labels).items()):
        if len(given.get(key, ())) == len(series_rows) and (rows[given[key]] < 0).any():
            ordered = np.take(given[key], times[given[key]].argsort())
            end = ends[number] if ends else None
            if _are_same_steps(times[ordered], expected[series_rows], provisional, end):
                rows[ordered] = series_rows
    return rows


def _rows_by_series(index: pd.Index) -> dict[Hashable, list[int]]:
    rows: dict[Hashable, list[int]] = {}
    for row, key in enumerate(index.droplevel(-1) if index.nlevels > 1 else [None] * len(index)):
        rows.setdefault(key, []).append(row)
    return rows


def _are_comparable(times: pd.Index, expected: pd.Index) -> bool:
    if isinstance(times, pd.DatetimeIndex) and isinstance(expected, pd.DatetimeIndex):
        return not times.hasnans and (times.tz is None) == (expected.tz is None)
    return isinstance(times, pd.PeriodIndex) and times.dtype == expected.dtype and not times.hasnans


def _are_same_steps(
    times: pd.Index, expected: pd.Index, provisional: bool, end: SeriesEnd | None
) -> bool:
    if end is None:
        return provisional and _are_delayed(times, expected, expected[:1])
    calendar, last = end
    points, due, origin = map(calendar.identify, (times, expected, last))
    if (points == due).all():
        return True
    if not (provisional and _passes_over_closures(end)) or (points != due)[due <= origin[0]].any():
        return False
    are_next = due[0] > origin[0] and expected[-1] == calendar.shift(last, np.r_[len(times)])[0]
    if are_next and points[0] > origin[0]:  # an extra trading day makes later steps earlier
        points = points.where(points > due, due)
    return _are_delayed(points, due, origin)


def _passes_over_closures(end: SeriesEnd) -> bool:
    """Whether the row after a skipped time is still the next step. False for weekly closes."""
    calendar, last = end
    late = calendar.shift(last, np.array([2]))
    return calendar.counts_rows and calendar.positions(last.append(late))[1] == 1


def _are_delayed(times: pd.Index, expected: pd.Index, origin: pd.Index) -> bool:
    """Whether each delay is from 0 to `LONGEST_CLOSURE` plus a fifth of the lead time."""
    due = clock_times(expected)
    delays, ahead = clock_times(times) - due, np.maximum(due - clock_times(origin), 0)
    return bool(((delays >= 0) & (delays <= LONGEST_CLOSURE + ahead // 5)).all())
