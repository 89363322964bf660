"""Calendars with holidays: trading days, or trading hours."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from skrca.inputs.calendars.calendar import Calendar
from skrca.inputs.calendars.clock import DAY, WEEK, clock_times, date_grid, from_clock_times
from skrca.utils.arrays import Bools, Ints
from skrca.utils.lazy import lazy

#: A longer gap between rows is missing data, not a holiday.
LONGEST_CLOSURE = 16 * DAY
#: Days since 1970 modulo 7 are 0 on a Thursday.
_WORKING_DAYS = np.array([0, 1, 4, 5, 6])
_SATURDAY, _SUNDAY = 2, 3


@dataclass(frozen=True)
class Timetable(Calendar, saved_as="timetable"):
    """The times of the week at which rows are due.

    Rows are consecutive steps, whatever the timetable says lies between them, unless they are
    more than `LONGEST_CLOSURE` apart.
    """

    #: Clock times since the start of a week.
    slots: tuple[int, ...]

    @classmethod
    def infer(cls, times: Ints, step: int) -> "Timetable | None":
        """The timetable of clock times a multiple of ``step`` apart; None if it never closes."""
        if DAY % step or WEEK // step > 1_000_000:
            return None
        strides, weekdays = np.diff(times), times // DAY % 7
        span = strides[strides <= LONGEST_CLOSURE].sum()
        days, hours = _common(weekdays), _common(times % DAY)
        # A few absent times of day are gaps, unless they were absent more than once.
        share_open = hours.size / (DAY // step)
        closes = span > DAY and share_open < (0.9 if span > 2 * DAY else 0.5)
        if span < 4 * WEEK and strides.min() <= DAY:  # too short to count weekdays
            days = _open_days(times, closes_at_night=closes)
        if not closes:
            if days.size == 7:
                return None
            hours = np.arange(times[0] % step, DAY, step)
        slots = np.add.outer(days * DAY, hours).ravel()
        if span >= 4 * WEEK and step < DAY:  # the week may open on one evening and close on another
            slots = np.union1d(np.intersect1d(slots, times % WEEK), _common(times % WEEK))
        timetable = cls(tuple(slots.tolist()))
        kept = np.isin(times % WEEK, slots)[1:] & (np.diff(timetable._ordinals(times)) == 1)
        return timetable if kept.mean() >= 0.6 else None

    @property
    def has_holidays(self) -> bool:  # noqa: D102
        return True

    @lazy
    def frequency(self) -> pd.DateOffset | None:  # noqa: D102
        daily = np.array_equal(self._slots, _WORKING_DAYS * DAY + self._slots[0] % DAY)
        return pd.offsets.BusinessDay() if daily else None

    def positions(self, labels: pd.Index) -> Ints:  # noqa: D102
        times = clock_times(labels)
        by_timetable = np.maximum(np.diff(self._ordinals(times)), 1)
        return np.r_[0, np.cumsum(np.where(np.diff(times) > LONGEST_CLOSURE, by_timetable, 1))]

    def shift(self, origin: pd.Index, steps: Ints) -> pd.Index:  # noqa: D102
        labels = from_clock_times(self._after(clock_times(origin)[0], steps), like=origin)
        if self.frequency and isinstance(labels, pd.DatetimeIndex) and steps[-1] == steps.size:
            return date_grid(labels[0], self.frequency, periods=steps.size).rename(origin.name)
        return labels

    def steps_to(self, origin: pd.Index, labels: pd.Index) -> Ints:
        """Count labels as consecutive steps if they skip no more than holidays would."""
        ordinals = self._ordinals(np.r_[clock_times(origin), clock_times(labels)])
        strides = np.maximum(np.diff(ordinals), 1)
        one_day = len(self.slots) / np.unique(self._slots // DAY).size
        generated = isinstance(labels, pd.DatetimeIndex) and labels.freq is not None
        if generated:
            self._require(self.is_open(labels), labels, "the series is closed then")
        if generated or (strides - 1).sum() > max(one_day, len(labels) / 3):
            return np.cumsum(strides)
        return self.positions(origin.append(labels))[1:]

    def absent_labels(self, labels: pd.Index, positions: Ints) -> pd.Index:  # noqa: D102
        times, strides = clock_times(labels), np.diff(positions)
        runs = [
            self._after(times[row], np.arange(1, strides[row]))
            for row in np.flatnonzero(strides > 1)
        ]
        return from_clock_times(np.concatenate(runs), like=labels)

    def includes(self, labels: pd.Index) -> Bools:
        """Which labels fall in a slot."""
        return np.isin(clock_times(labels) % WEEK, self._slots)

    def is_open(self, labels: pd.Index) -> Bools:  # noqa: D102
        times = clock_times(labels)
        return times - self._times(self._ordinals(times)) <= self._slack

    @lazy
    def _slots(self) -> Ints:
        return np.array(self.slots)

    @lazy
    def _slack(self) -> int:
        """How early a row may come and still fill its slot."""
        return int(np.diff(self._slots).min(initial=DAY)) // 4

    def _ordinals(self, times: Ints) -> Ints:
        weeks, within = np.divmod(times + self._slack, WEEK)
        return weeks * self._slots.size + np.searchsorted(self._slots, within, side="right") - 1

    def _after(self, time: Ints, steps: Ints) -> Ints:
        return self._times(self._ordinals(time) + steps)

    def _times(self, ordinals: Ints) -> Ints:
        weeks, slots = np.divmod(ordinals, self._slots.size)
        return weeks * WEEK + self._slots[slots]


def _open_days(times: Ints, *, closes_at_night: bool) -> Ints:
    """The weekdays that a few weeks of clock times do not show to be closed.

    A weekday with no rows is closed if it was skipped twice. Once is enough for a Sunday, and for
    the Saturday before it.
    """
    dates = np.unique(times // DAY)
    seen = np.bincount(dates % 7, minlength=7) > 0
    absent = np.setdiff1d(np.arange(dates[0], dates[-1]), dates)
    # Christmas and New Year are a week apart, so they close the same weekday twice.
    day_of_year = pd.DatetimeIndex((absent + 8).astype("datetime64[D]")).dayofyear
    closed = ~seen & (np.bincount(absent[day_of_year > 10] % 7, minlength=7) > 1)
    spans_weekend = np.ptp((dates + 3) // 7) > 0
    if not seen[_SUNDAY] and (spans_weekend or (closes_at_night and not seen[_SATURDAY])):
        closed[[_SATURDAY, _SUNDAY]] = not seen[_SATURDAY], True
    return np.flatnonzero(~closed)


def _common(values: Ints) -> Ints:
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts >= 0.3 * counts.max()]
