"""Find the calendar that a series' time labels follow."""

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from skrca.base.arrays import Ints
from skrca.base.calendars import (
    DAY,
    WEEK,
    Calendar,
    EvenCalendar,
    MonthlyCalendar,
    OffsetCalendar,
    SessionCalendar,
    clock_times,
    month_numbers,
    ticks,
)

#: Days since 1970 modulo 7 are 0 on a Thursday.
_WORKING_DAYS = np.array([0, 1, 4, 5, 6])
#: Weekdays that run on for this long without a break are not a calendar with holidays.
_HALF_A_YEAR = 130
#: With fewer of its steps observed than this, a grid is a coincidence and not a calendar.
_SPARSEST = 0.2


def infer_calendar(labels: pd.Index) -> tuple[Calendar, Ints]:
    """The calendar of some ascending, distinct labels, and each label's position on it."""
    if isinstance(labels, pd.RangeIndex):
        return EvenCalendar(labels.step), np.arange(len(labels))
    if isinstance(labels, pd.DatetimeIndex):
        if labels.freq is not None:
            return OffsetCalendar.of(labels.freq), np.arange(len(labels))
        if (regular := _unbroken_frequency(labels)) is not None:
            return regular, np.arange(len(labels))
        calendar = _dates_with_holes(labels)
    else:
        calendar = _counts(labels)
    positions = calendar.positions(labels)
    _require_dense(len(labels) / (positions[-1] + 1), labels)
    return calendar, positions


def _counts(labels: pd.Index) -> Calendar:
    strides = np.diff(ticks(labels))
    step = int(np.gcd.reduce(strides)) or 1
    if isinstance(labels, pd.PeriodIndex) and (strides > step).any():
        times = clock_times(labels)
        duration = int(np.gcd.reduce(np.diff(times)))
        if np.diff(times).min() <= DAY and (session := _timetable(times, duration, labels)):
            return session
    return EvenCalendar(step)


def _unbroken_frequency(labels: pd.DatetimeIndex) -> Calendar | None:
    name = pd.infer_freq(labels) if len(labels) > 2 else None
    if name is None:
        return None
    offset = to_offset(name)
    if isinstance(offset, pd.offsets.BusinessDay) and len(labels) < _HALF_A_YEAR:
        return None
    if labels[0].day == labels[1].day == labels[-1].day and name.endswith("D"):
        return None  # a few months that happen to be equally long
    return OffsetCalendar.of(offset)


def _dates_with_holes(labels: pd.DatetimeIndex) -> Calendar:
    if len(labels) == 1:
        return OffsetCalendar.of(pd.offsets.Day())
    times = clock_times(labels)
    strides = np.diff(times)
    if (strides % DAY).any():  # within a day, steps are elapsed time, whatever the clocks do
        elapsed = np.gcd.reduce(np.diff(labels.asi8))
        duration = pd.Timedelta(int(elapsed), unit=labels.unit)
        step = duration // pd.Timedelta(1, unit="us")
        _require_dense(step / max(np.median(strides), 1), labels)
        return _timetable(times, step, labels) or OffsetCalendar.of(to_offset(duration))

    step = int(np.gcd.reduce(strides))
    in_weeks = step % WEEK == 0 and strides.min() == step == np.median(strides)
    if strides.min() >= 20 * DAY and not in_weeks and (np.diff(month_numbers(labels)) > 0).all():
        return _monthly(labels)
    if np.median(strides) >= 13 * DAY and not in_weeks:
        for twice_monthly in (pd.offsets.SemiMonthBegin(), pd.offsets.SemiMonthEnd()):
            if all(map(twice_monthly.is_on_offset, labels)):
                return OffsetCalendar.of(twice_monthly)
    if step % WEEK == 0:
        return OffsetCalendar.of(pd.offsets.Week(step // WEEK, weekday=labels[0].weekday()))
    return _timetable(times, step, labels) or OffsetCalendar.of(pd.offsets.Day(step // DAY))


def _monthly(labels: pd.DatetimeIndex) -> Calendar:
    months, dates = month_numbers(labels), clock_times(labels) // DAY
    every, usual_day = int(np.gcd.reduce(np.diff(months))), int(np.bincount(labels.day).argmax())
    candidates = [
        MonthlyCalendar(every, day, business)
        for business in (False, True)
        for day in (31, 1, usual_day)
    ]
    matches = [(candidate.dates(months) == dates).mean() for candidate in candidates]
    best = candidates[int(np.argmax(matches))]
    return MonthlyCalendar(every, best.day, best.business, strict=bool(max(matches) == 1))


def _timetable(times: Ints, step: int, labels: pd.Index) -> SessionCalendar | None:
    """The weekdays and times of day that are mostly present, unless that is all of them."""
    if DAY % step:
        return None
    span = times[-1] - times[0]
    weekdays = times // DAY % 7
    days, hours = _common(weekdays), _common(times % DAY)
    if span < 4 * WEEK:  # too short to count weekdays: only a skipped weekend is evidence
        spanned = np.arange(times[0] // DAY, times[-1] // DAY) % 7
        closed = (
            np.isin(weekdays, _WORKING_DAYS).all() and not np.isin(spanned, _WORKING_DAYS).all()
        )
        days = _WORKING_DAYS if closed else np.arange(7)
    if span < DAY or hours.size > 0.9 * (DAY // step):  # a few absent times are just gaps
        if days.size == 7:
            return None
        hours = np.arange(times[0] % step, DAY, step)
    session = SessionCalendar(tuple(np.add.outer(days * DAY, hours).ravel().tolist()))
    if session.on_timetable(labels).mean() < 0.8:
        _require_dense(0.0, labels)
    return session


def _common(values: Ints) -> Ints:
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts >= 0.3 * counts.max()]


def _require_dense(share_observed: float, labels: pd.Index) -> None:
    if share_observed < _SPARSEST:
        strides = labels[1:] - labels[:-1]
        raise ValueError(
            f"The time labels follow no regular calendar: they are from {min(strides)} to "
            f"{max(strides)} apart (the longest gap follows {labels[int(np.argmax(strides))]}). "
            "Resample the series, or use reset_index(drop=True) to make each row one step."
        )
