"""Time labels as integers, for arithmetic that pandas does slowly or not at all."""

import datetime

import numpy as np
import pandas as pd

from skrca.utils.arrays import Floats, Ints

SECOND = 10**6  # clock times are in microseconds
HOUR = 3600 * SECOND
DAY = 24 * HOUR
WEEK = 7 * DAY


def ticks(labels: pd.Index) -> Ints:
    """Integers as they are, periods as their ordinals, and durations as nanoseconds."""
    if isinstance(labels, pd.TimedeltaIndex):
        return labels.as_unit("ns").asi8
    return labels.asi8 if isinstance(labels, pd.PeriodIndex) else labels.to_numpy(np.int64)


def clock_times(labels: pd.Index, *, utc: bool = False) -> Ints:
    """What a local clock reads at each label, in microseconds since 1970."""
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    if labels.tz is not None:
        labels = labels.tz_convert(None) if utc else labels.tz_localize(None)
    return labels.to_numpy().astype("datetime64[us]").view(np.int64)


def are_dates(labels: pd.Index) -> bool:
    """Whether the labels are dates or periods, and not counts or durations."""
    return isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex)


def row_times(labels: pd.Index) -> Floats:
    """Dates as days since 1970 on the local clock, and other labels as their `ticks`."""
    return clock_times(labels) / DAY if are_dates(labels) else ticks(labels).astype(np.float64)


def naive_labels(times: Ints) -> pd.DatetimeIndex:
    """Clock times as labels with no zone."""
    return pd.DatetimeIndex(times.astype("datetime64[us]"))


def from_clock_times(times: Ints, *, like: pd.Index, utc: bool = False) -> pd.Index:
    """Undo `clock_times`, taking the type, zone and name from another index."""
    labels = naive_labels(times).rename(like.name)
    if isinstance(like, pd.PeriodIndex):
        return labels.to_period(like.freq)
    if like.tz is not None and utc:
        labels = labels.tz_localize("UTC").tz_convert(like.tz)
    elif like.tz is not None:
        labels = localize(labels, like.tz)
    return labels.as_unit(like.unit)


def localize(labels: pd.DatetimeIndex, zone: datetime.tzinfo) -> pd.DatetimeIndex:
    """Give labels a zone. A repeated time is the first of the two, and a skipped one moves on."""
    return labels.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")


def month_numbers(times: Ints) -> Ints:
    """The month of each clock time, counted from January 1970."""
    return times.view("datetime64[us]").astype("datetime64[M]").astype(np.int64)


def date_grid(
    start: pd.Timestamp,
    offset: pd.DateOffset,
    *,
    end: pd.Timestamp | None = None,
    periods: int | None = None,
) -> pd.DatetimeIndex:
    """As ``pd.date_range``, but a time that daylight saving skips or repeats is no error."""
    if start.tz is not None and not is_elapsed(offset):
        local_end = None if end is None else end.tz_localize(None)
        local = date_grid(start.tz_localize(None), offset, end=local_end, periods=periods)
        if local.tz_localize(start.tz, ambiguous="NaT", nonexistent="NaT").hasnans:
            return localize(local, start.tz)
        return pd.date_range(local[0], local[-1], freq=offset, tz=start.tz, unit=start.unit)
    if periods is not None and (periods == 1 or type(offset) is pd.DateOffset):
        # pandas finds the end from a multiple of the offset. A fiscal offset has no multiple 0,
        # and twice "a month and two days" differs from adding it twice.
        end, periods = sum([offset] * (periods - 1), start), None
    return pd.date_range(start, end, periods, freq=offset, unit=start.unit)


def is_elapsed(offset: pd.DateOffset) -> bool:
    """Whether an offset is a fixed duration. A day is not, because of daylight saving."""
    return isinstance(offset, pd.offsets.Tick) and not isinstance(offset, pd.offsets.Day)
