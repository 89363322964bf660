"""Calendars that keep a season on its weekday or hour, by making each holiday a missing value."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from skrca.inputs.calendars.calendar import Calendar, OffsetCalendar, RoundedCalendar
from skrca.inputs.calendars.clock import DAY, WEEK, clock_times, date_grid
from skrca.inputs.calendars.timetable import Timetable
from skrca.utils.arrays import Bools, Ints

#: Periods, in days, that count closed days too. 21, 63 and 252 are counts of trading days.
_CALENDAR_PERIODS = (1, 7, 14, 28, 364, 365, 366)
_BUSINESS_OFFSETS = (pd.offsets.BusinessDay, pd.offsets.BusinessHour)


@dataclass(frozen=True)
class StrictTimetable(Timetable, saved_as="strict timetable"):
    """A timetable on which every slot is a step, whether it has a row or not."""

    def positions(self, labels: pd.Index) -> Ints:  # noqa: D102
        times = clock_times(labels)
        ordinals = self._ordinals(times)
        on_time = times - self._times(ordinals) <= self._slack
        if not (on_time := on_time & np.r_[True, np.diff(ordinals) > 0]).all():
            raise ValueError(
                f"The time {labels[int(on_time.argmin())]} is one at which the series is otherwise "
                "closed, so the period sp does not count it. Leave it out, or give sp in calendar "
                "steps, such as 7 for a week of days."
            )
        return ordinals - ordinals[0]

    def steps_to(self, origin: pd.Index, labels: pd.Index) -> Ints:  # noqa: D102
        return self.positions(origin.append(labels))[1:]


@dataclass(frozen=True)
class SeasonalCalendar(Calendar, saved_as="seasonal calendar"):
    """One calendar for the steps of the model, and another for the times at which rows are due.

    A step with no row is a missing value. A relative horizon counts the times that are due.
    """

    steps: Calendar
    due: Calendar
    #: The weekly pattern of ``due``.
    timetable: Timetable

    @property
    def has_holidays(self) -> bool:  # noqa: D102
        return True

    @property
    def counts_rows(self) -> bool:  # noqa: D102
        return False

    @property
    def frequency(self) -> pd.DateOffset | None:  # noqa: D102
        return self.due.frequency

    @property
    def schedule(self) -> Calendar:  # noqa: D102
        return self.due

    def positions(self, labels: pd.Index) -> Ints:  # noqa: D102
        return self.steps.positions(labels)

    def shift(self, origin: pd.Index, steps: Ints) -> pd.Index:  # noqa: D102
        return self.steps.shift(origin, steps)

    def steps_to(self, origin: pd.Index, labels: pd.Index) -> Ints:  # noqa: D102
        self._require(self.is_open(labels), labels, "the series is closed then")
        return self.steps.steps_to(origin, labels)

    def identify(self, labels: pd.Index) -> pd.Index:  # noqa: D102
        return self.steps.identify(labels)

    def absent_labels(self, labels: pd.Index, positions: Ints) -> pd.Index:  # noqa: D102
        return self.steps.absent_labels(labels, positions)

    def is_open(self, labels: pd.Index) -> Bools:  # noqa: D102
        return self.timetable.is_open(self.identify(labels))


def keep_season(calendar: Calendar, labels: pd.Index, period: int) -> Calendar:
    """The calendar for a seasonal model: ``calendar``, unless the period spans a closure."""
    inner = calendar.inner if isinstance(calendar, RoundedCalendar) else calendar
    timetable = _timetable(inner, labels) if period > 1 else None
    if timetable is None or (slots := _seasonal_slots(np.array(timetable.slots), period)) is None:
        return calendar
    steps: Calendar = StrictTimetable(tuple(slots.tolist()))
    if isinstance(calendar, RoundedCalendar):
        steps = replace(calendar, inner=steps)
    return SeasonalCalendar(steps, calendar, timetable)


def _timetable(calendar: Calendar, labels: pd.Index) -> Timetable | None:
    """The times of the week at which a calendar has rows, if it closes at others."""
    if isinstance(calendar, Timetable):
        return calendar
    offset = calendar.offset if isinstance(calendar, OffsetCalendar) else None
    if not isinstance(offset, _BUSINESS_OFFSETS) or offset.n != 1:
        return None
    start = calendar.identify(labels[:1])[0]
    weeks = date_grid(start, offset, end=start + pd.Timedelta(weeks=6))  # more than any holidays
    return Timetable(tuple(np.unique(clock_times(weeks) % WEEK).tolist()))


def _seasonal_slots(slots: Ints, period: int) -> Ints | None:
    """The times of the week to count as steps, so that ``period`` is whole weeks or days."""
    hours, week = np.unique(slots % DAY), np.arange(7) * DAY
    step = int(np.gcd.reduce(np.diff(hours, append=hours[0] + DAY)))
    days_are_alike = np.array_equal(slots % DAY, np.roll(slots % DAY, hours.size))
    by_day = slots if days_are_alike else np.add.outer(np.unique(slots // DAY) * DAY, hours).ravel()
    if period == slots.size:
        return slots
    if period == hours.size:
        return by_day
    if period == 7 * hours.size:
        return np.add.outer(week, hours).ravel()
    if period * step / DAY in _CALENDAR_PERIODS:
        return np.arange(hours[0] % step, WEEK, step)
    if period % slots.size == 0:
        return slots
    return by_day if hours.size > 1 and period % hours.size == 0 else None
