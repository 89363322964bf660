"""Find the calendar that a series' time labels follow.

The first of these that fits is taken: the frequency that the index states; one that pandas can
infer; a date in each month; a timetable with holidays; a fixed step with gaps; any of these once
the labels are rounded.
"""

import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from skrca.exceptions import DataWarning
from skrca.inputs.calendars.calendar import (
    Calendar,
    EvenCalendar,
    Grid,
    MonthlyCalendar,
    OffsetCalendar,
    RoundedCalendar,
)
from skrca.inputs.calendars.clock import DAY, HOUR, SECOND, WEEK, clock_times, month_numbers, ticks
from skrca.inputs.calendars.seasonal import keep_season
from skrca.inputs.calendars.timetable import Timetable
from skrca.inputs.tables.coded_dates import (
    read_as_dates,
    refuse_nanoseconds,
    serial_dates,
    swap_day_and_month,
    swapped_error,
)
from skrca.utils.arrays import Ints

#: This many consecutive weekdays with none absent are taken to have no holidays.
_HALF_A_YEAR = 130
#: If fewer of the rows than this are one step apart, the step is a coincidence.
_SPARSEST = 0.2
#: The steps that a logger is likely to be set to.
_ROUND_STEPS = np.concatenate(
    [
        np.array([1, 2, 5, 10, 20, 50, 100, 200, 250, 500]) * (SECOND // 1000),
        np.outer([SECOND, 60 * SECOND], [1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30]).ravel(),
        np.array([1, 2, 3, 4, 6, 8, 12]) * HOUR,
        [DAY, WEEK, 2 * WEEK],
    ]
)


def infer_calendar(labels: pd.Index, period: int = 1) -> tuple[Calendar, Ints]:
    """The calendar of some ascending, distinct labels, and each label's position on it.

    ``period`` is the model's seasonal period: see `keep_season`.
    """
    if isinstance(labels, pd.RangeIndex):
        return EvenCalendar(labels.step), np.arange(len(labels))
    found = _infer(labels)
    if isinstance(labels, pd.DatetimeIndex):
        _refuse_swapped_dates(labels, found)
    elif labels.dtype.kind == "i":
        _refuse_coded_dates(labels, found)
    if found is None:
        raise _irregular(labels)
    seasonal = keep_season(found[0], labels, period)
    return found if seasonal is found[0] else (seasonal, seasonal.positions(labels))


def _infer(labels: pd.Index) -> tuple[Calendar, Ints] | None:
    calendar: Calendar | None
    if not isinstance(labels, pd.DatetimeIndex):
        calendar = _counts(labels)
    elif labels.freq is not None:
        return OffsetCalendar.of(labels.freq, declared=True), np.arange(len(labels))
    else:
        refuse_nanoseconds(labels)
        if calendar := _without_gaps(labels):
            return calendar, np.arange(len(labels))
        calendar = _dates(labels) or _rounded(labels)
    return None if calendar is None else (calendar, calendar.positions(labels))


def _misfits(labels: pd.Index, found: tuple[Calendar, Ints] | None) -> float:
    """The number of steps that have no row, plus the number of rows at a closed time."""
    if found is None:
        return np.inf
    calendar, positions = found
    return positions[-1] + 1 - np.count_nonzero(calendar.is_open(labels))


def _fits_better(dates: pd.DatetimeIndex, misfits: float) -> bool:
    """Whether another reading of the labels has under a third of their misfits."""
    with suppress(ValueError):
        return dates.is_unique and 3 * _misfits(dates, _infer(dates)) < min(misfits, len(dates))
    return False


def _refuse_swapped_dates(labels: pd.DatetimeIndex, found: tuple[Calendar, Ints] | None) -> None:
    """01/02/2015, 01/03/2015, ... would otherwise be twelve days in each January."""
    misfits = _misfits(labels, found)
    if len(labels) >= 6 and misfits > max(2, len(labels) / 20):
        swapped = swap_day_and_month(labels).sort_values()
        if _fits_better(swapped, misfits):
            raise swapped_error(labels)


def _refuse_coded_dates(labels: pd.Index, found: tuple[Calendar, Ints] | None) -> None:
    """20200131 and 20200201 would otherwise be 70 steps apart, and weekends missing data."""
    reading, misfits = read_as_dates(labels), _misfits(labels, found)
    if reading is None and misfits > len(labels) / 10:
        fitting = (serial for dates, serial in serial_dates(labels) if _fits_better(dates, misfits))
        reading = next(fitting, None)
    if reading is not None and (reading.is_evident or found is None):
        raise ValueError(reading.message(labels))
    if reading is not None:
        warnings.warn(reading.message(labels), DataWarning, stacklevel=2)


def _step(strides: Ints) -> int | None:
    """The step that divides all the strides, if enough of them equal it."""
    step = int(np.gcd.reduce(strides))
    return step if (strides == step).mean() >= _SPARSEST else None


def _counts(labels: pd.Index) -> Calendar | None:
    if len(labels) == 1:
        return EvenCalendar(1)
    strides = np.diff(ticks(labels))
    step = _step(strides)
    if step is not None and (strides == step).all():
        return EvenCalendar(step)
    short = pd.offsets.Tick | pd.offsets.Day | pd.offsets.BusinessDay
    if isinstance(labels, pd.PeriodIndex) and isinstance(labels.freq, short):
        times = clock_times(labels)
        if timetable := Timetable.infer(times, int(np.gcd.reduce(np.diff(times)))):
            return timetable
    return None if step is None else EvenCalendar(step)


def _without_gaps(labels: pd.DatetimeIndex) -> Calendar | None:
    if len(labels) == 1:
        return OffsetCalendar.of(pd.offsets.Day())
    strides = np.diff(clock_times(labels))
    if strides.min() <= DAY and strides.max() > 3 * DAY:
        return None  # a long weekend, on which pd.infer_freq is slow to fail
    name = pd.infer_freq(labels) if len(labels) > 2 else None
    if name is None:
        return None
    offset = to_offset(name)
    if isinstance(offset, pd.offsets.BusinessDay) and len(labels) < _HALF_A_YEAR:
        return None
    if isinstance(offset, pd.offsets.BusinessHour):
        return None  # pandas infers this for any hourly weekday data, whatever its hours
    if name.endswith("D") and labels[0].day == labels[1].day == labels[-1].day:
        return None  # a few months that happen to be equally long
    return OffsetCalendar.of(offset)


def _dates(labels: pd.DatetimeIndex) -> Calendar | None:
    """The calendar of dates that have gaps or holidays, or that pandas has no name for."""
    times = clock_times(labels)
    strides = np.diff(times)
    step = _step(strides)
    if np.median(strides) >= 26 * DAY:
        evenly = step == np.median(strides) and labels.day.nunique() > 2
        if not evenly and (monthly := _monthly(labels, times)):
            return monthly
    elif np.median(strides) >= 13 * DAY and step is None:
        return _twice_monthly(labels) or _step_in_utc(labels)
    if step and (timetable := Timetable.infer(times, step)):
        return timetable
    if np.gcd.reduce(strides) == DAY < strides.min():  # such as Monday, Wednesday and Friday
        timetable = Timetable.infer(times, DAY)
        return timetable if timetable and timetable.includes(labels).all() else None
    if step and step % WEEK == 0:
        return OffsetCalendar.of(pd.offsets.Week(step // WEEK, weekday=labels[0].weekday()))
    if step and step % DAY == 0:
        return OffsetCalendar.of(pd.offsets.Day(step // DAY))
    return _step_in_utc(labels)


def _step_in_utc(labels: pd.DatetimeIndex) -> Calendar | None:
    """Within a day, steps are elapsed time, whatever the clocks do."""
    step = _step(np.diff(labels.asi8))
    if step is None:
        return None
    duration = pd.Timedelta(step, unit=labels.unit)
    whole_days = duration % pd.Timedelta(days=1) == pd.Timedelta(0)
    hours = duration // pd.Timedelta(hours=1)
    return OffsetCalendar.of(pd.offsets.Hour(hours) if whole_days else to_offset(duration))


def _monthly(labels: pd.DatetimeIndex, times: Ints) -> Calendar | None:
    strides = np.diff(month_numbers(times))
    every = _step(strides) if strides.all() else None
    if every is None:
        return None
    usual_day = int(np.bincount(labels.day).argmax())
    candidates = [
        MonthlyCalendar(every, day, business)
        for business in (False, True)
        for day in (31, 1, usual_day)
    ]
    best = max(candidates, key=lambda candidate: (candidate.distances(times) == 0).sum())
    distances = best.distances(times)
    if not distances.any() and not best.business and np.ptp(times % DAY) == 0:
        named = best.day in (1, 31) and _without_gaps(best.shift(labels[:1], np.arange(1, 25)))
        return named or best
    if best.business and best.day == 31 and (distances[:-1] <= 7).all():
        return replace(best, tolerance=31)  # the last month may be incomplete
    return replace(best, tolerance=7) if (distances <= 7).all() else None


def _twice_monthly(labels: pd.DatetimeIndex) -> Calendar | None:
    middle = int(np.bincount(labels.day, minlength=21)[10:21].argmax()) + 10
    for kind in (pd.offsets.SemiMonthBegin, pd.offsets.SemiMonthEnd):
        offset = kind(day_of_month=middle)
        if all(map(offset.is_on_offset, labels)):
            return OffsetCalendar.of(offset)
    return None


def _rounded(labels: pd.DatetimeIndex) -> Calendar | None:
    """The calendar of labels that lie near, but not on, the points of a grid."""
    typical = np.median(np.diff(clock_times(labels)))
    step = int(_ROUND_STEPS[np.abs(_ROUND_STEPS - typical).argmin()])
    if abs(typical - step) > step / 10:
        return None
    grids = [_grid(labels, step, utc=utc) for utc in (step < DAY, False)]
    grid, offsets = min(grids, key=lambda pair: pair[1].mean())
    points = grid.snap(labels)
    near = offsets <= step / 4
    if near.mean() < 0.95 or not points.is_unique or not points.is_monotonic_increasing:
        return None
    inner = _without_gaps(points) or _dates(points)
    return inner and RoundedCalendar(grid, inner)


def _grid(labels: pd.DatetimeIndex, step: int, *, utc: bool) -> tuple[Grid, Ints]:
    """The grid that fits the latest labels, and every label's distance from it."""
    times = clock_times(labels, utc=utc)
    latest = times[-25:] % step
    distinct, counts = np.unique(latest, return_counts=True)
    phase = int(distinct[counts.argmax()])
    if 2 * counts.max() < latest.size and step < WEEK:  # jitter: round the circular mean
        turn = np.angle(np.exp(2j * np.pi * (times % step) / step).mean()) / (2 * np.pi)
        phase = round(4 * turn) * step // 4
    grid = Grid(step, phase % step, utc)
    return grid, np.abs(grid.offsets(times))


def _irregular(labels: pd.Index) -> ValueError:
    dated = isinstance(labels, pd.DatetimeIndex)
    strides = np.diff(labels.asi8 if dated else ticks(labels))
    shortest, longest = (labels[row : row + 2] for row in (strides.argmin(), strides.argmax()))
    return ValueError(
        f"The time labels follow no regular calendar: the closest rows are at {shortest[0]} and "
        f"{shortest[1]}, and the furthest apart at {longest[0]} and {longest[1]}. Correct the "
        "labels, resample the series, or use reset_index(drop=True) to make each row one step. If "
        "a time without a row means zero, as a day without sales does, use "
        "asfreq(..., fill_value=0)."
    )
