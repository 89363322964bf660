"""Find the rows of a forecast by label, and match observations whose labels differ."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_scalar

from skrca.base.calendars.calendar import Calendar
from skrca.base.calendars.clock import clock_times
from skrca.base.calendars.timetable import LONGEST_CLOSURE
from skrca.base.utils.arrays import Ints


class SeriesEnd(NamedTuple):
    """The calendar of a series that was forecast, and its last label."""

    calendar: Calendar
    last: pd.Index


def locate(labels: pd.Index | None, key: Any) -> Any:
    """The position or positions that pandas' ``loc`` selects. A key of None selects all."""
    if labels is None or key is None:
        return None
    if isinstance(key, tuple) and len(key) < labels.nlevels:
        key = (*key, slice(None))  # or pandas warns if the series are not sorted
    return np.asarray(pd.Series(np.arange(len(labels)), labels.copy()).loc[key])


def split_key(key: Any, index: pd.Index | None, columns: pd.Index) -> tuple[Any, Any]:
    """The rows and the columns in a key of ``loc``. On a panel, a pair may be two row levels."""
    if not isinstance(key, tuple) or len(key) != 2:
        return key, None
    if not isinstance(index, pd.MultiIndex) or any(isinstance(k, tuple | pd.Index) for k in key):
        return key
    if all(map(is_scalar, key)) and index.droplevel([*range(2, index.nlevels)]).isin([key]).any():
        return key, None
    names_column = not isinstance(key[1], slice) and pd.Series(key[1]).tolist() == list(columns)
    return key if names_column else (key, None)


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
    for number, (key, own) in enumerate(_rows_by_series(labels).items()):
        if len(given.get(key, ())) == len(own) and (rows[given[key]] < 0).any():
            ordered = np.take(given[key], times[given[key]].argsort())
            end = ends[number] if ends else None
            if _are_same_steps(times[ordered], expected[own], provisional, end):
                rows[ordered] = own
    return rows


def matching_index(labels: pd.Index, provisional: bool, ends: Sequence[SeriesEnd]) -> pd.Index:
    """A copy of the labels whose ``get_indexer`` is `match_rows`.

    A pipeline's `TransformedDistribution` keeps only the index of a forecast. The method is set on
    the instance, because pandas would propagate an index subclass to the user's frames.
    """
    plain, index = labels.copy(), labels.copy()

    def get_indexer(target: Any, *args: Any, **kwargs: Any) -> Ints:
        if isinstance(target, pd.Index) and not args and not kwargs:
            return match_rows(target, plain, provisional, ends)
        return plain.get_indexer(target, *args, **kwargs)

    index.get_indexer = get_indexer
    return index


def _rows_by_series(index: pd.Index) -> dict[Any, list[int]]:
    rows: dict[Any, list[int]] = {}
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
