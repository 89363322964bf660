"""Calendars: how time labels map to consecutive steps, and which labels come next."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from skrca.base.arrays import Bools, Ints
from skrca.base.checks import MAX_CELLS, check_size
from skrca.base.saving import Saved

DAY = 86_400 * 10**6  # clock times are in microseconds
WEEK = 7 * DAY
#: A market that is silent for longer than this has missing data, not a holiday.
LONGEST_CLOSURE = 16 * DAY


class Calendar(Saved, ABC):
    """A rule for time labels. ``origin`` is always an index that holds one label."""

    #: Whether labels can be skipped without a step being missed.
    has_holidays: ClassVar[bool] = False

    @abstractmethod
    def positions(self, labels: pd.Index) -> Ints:
        """The number of steps from the first of some ascending labels to each of them."""

    @abstractmethod
    def shift(self, origin: pd.Index, steps: Ints) -> pd.Index:
        """The labels that lie some ascending, positive numbers of steps after the origin."""

    def steps_to(self, origin: pd.Index, labels: pd.Index) -> Ints:
        """The number of steps to labels at which a forecast is wanted."""
        return self.positions(origin.append(labels))[1:]

    def holes(self, labels: pd.Index, positions: Ints) -> pd.Index:
        """The labels of the steps that ``positions`` leaves out."""
        absent = np.ones(positions[-1] + 1, dtype=np.bool_)
        absent[positions] = False
        return self.shift(labels[:1], np.flatnonzero(absent))

    def _require(self, on_calendar: Bools, labels: pd.Index, description: str) -> None:
        if not on_calendar.all():
            raise ValueError(
                f"The time {labels[int(on_calendar.argmin())]} is not on the series' calendar "
                f"({description}, counted from {labels[0]}). Correct the label, or resample."
            )


@dataclass(frozen=True)
class EvenCalendar(Calendar, saved_as="even calendar"):
    """Integers, periods or durations (in nanoseconds) that go up by a fixed step."""

    step: int

    def positions(self, labels: pd.Index) -> Ints:  # noqa: D102
        counts = ticks(labels)
        positions, rest = np.divmod(counts - counts[0], self.step)
        self._require(rest == 0, labels, f"steps of {self.step}")
        return positions

    def shift(self, origin: pd.Index, steps: Ints) -> pd.Index:  # noqa: D102
        counts = ticks(origin)[0] + self.step * steps
        if isinstance(origin, pd.PeriodIndex):
            return pd.PeriodIndex(
                pd.arrays.PeriodArray(counts, dtype=origin.dtype), name=origin.name
            )
        if isinstance(origin, pd.TimedeltaIndex):
            return pd.to_timedelta(counts, unit="ns").as_unit(origin.unit).rename(origin.name)
        return pd.Index(counts, name=origin.name)


@dataclass(frozen=True)
class OffsetCalendar(Calendar, saved_as="offset calendar"):
    """Dates that follow a pandas frequency, held as the offset's class name and arguments."""

    kind: str
    n: int
    options: dict[str, Any] = field(hash=False)

    @classmethod
    def of(cls, offset: pd.DateOffset) -> "OffsetCalendar":
        """The calendar of a pandas offset."""
        options = {name: value for name, value in offset.kwds.items() if name != "calendar"}
        if business_days := offset.kwds.get("calendar"):
            options |= {"weekmask": business_days.weekmask, "holidays": business_days.holidays}
            options["weekmask"] = "".join(str(int(works)) for works in options["weekmask"])
            options["holidays"] = [str(day) for day in options["holidays"]]
        if isinstance(options.get("offset"), pd.Timedelta):
            options["offset"] = options["offset"].to_pytimedelta()
        calendar = cls(type(offset).__name__, offset.n, options)
        calendar.__dict__["offset"] = offset
        return calendar

    @cached_property
    def offset(self) -> pd.DateOffset:
        """The pandas offset."""
        return getattr(pd.offsets, self.kind)(self.n, **self.options)

    def positions(self, labels: pd.Index) -> Ints:  # noqa: D102
        if labels.freq == self.offset:
            return np.arange(len(labels))
        one_step = labels[0] + self.offset - labels[0]
        check_span(int((labels[-1] - labels[0]) / one_step) // 3, labels)
        grid = pd.date_range(labels[0], labels[-1], freq=self.offset, unit=labels.unit)
        positions = grid.get_indexer(labels)
        self._require(positions >= 0, labels, f"frequency {self.offset.freqstr}")
        return positions

    def shift(self, origin: pd.Index, steps: Ints) -> pd.Index:  # noqa: D102
        grid = pd.date_range(
            origin[0], periods=steps[-1] + 1, freq=self.offset, name=origin.name, unit=origin.unit
        )
        return grid[steps[0] :] if steps[-1] - steps[0] < steps.size else grid[steps]


@dataclass(frozen=True)
class MonthlyCalendar(Calendar, saved_as="monthly calendar"):
    """One date every few months, on a day of the month that short months cut back.

    With ``business``, a weekend moves to the nearest weekday inside the month. Unless the
    calendar is ``strict``, any date stands for its month, as a month's last trading day does.
    """

    months: int
    day: int
    business: bool = False
    strict: bool = True

    def positions(self, labels: pd.Index) -> Ints:  # noqa: D102
        months = month_numbers(labels)
        positions, rest = np.divmod(months - months[0], self.months)
        on_calendar = (rest == 0) & (np.diff(months, prepend=-(10**9)) > 0)
        if self.strict:
            on_calendar &= self.dates(months) == clock_times(labels) // DAY
        self._require(on_calendar, labels, f"day {self.day} of every {self.months} month(s)")
        return positions

    def shift(self, origin: pd.Index, steps: Ints) -> pd.Index:  # noqa: D102
        dates = self.dates(month_numbers(origin)[0] + self.months * steps)
        return from_clock_times(dates * DAY + clock_times(origin)[0] % DAY, like=origin)

    def dates(self, months: Ints) -> Ints:
        """The calendar's date in each month. Both count from 1970."""
        first = months.astype("datetime64[M]").astype("datetime64[D]")
        last = (months + 1).astype("datetime64[M]").astype("datetime64[D]") - 1
        dates = np.minimum(first + (self.day - 1), last)
        if self.business:
            dates = np.busday_offset(dates, 0, roll="modifiedfollowing")
        return dates.astype(np.int64)


@dataclass(frozen=True)
class SessionCalendar(Calendar, saved_as="session calendar"):
    """A weekly timetable with holidays: trading days, or trading hours.

    Rows are consecutive steps, whatever the timetable says lies between them.
    """

    has_holidays: ClassVar[bool] = True

    #: The timetable, as clock times since the start of a week.
    slots: tuple[int, ...]

    def positions(self, labels: pd.Index) -> Ints:  # noqa: D102
        times = clock_times(labels)
        by_timetable = np.maximum(np.diff(self._ordinals(times)), 1)
        return np.r_[0, np.cumsum(np.where(np.diff(times) > LONGEST_CLOSURE, by_timetable, 1))]

    def shift(self, origin: pd.Index, steps: Ints) -> pd.Index:  # noqa: D102
        weeks, slots = np.divmod(self._ordinals(clock_times(origin))[0] + steps, len(self.slots))
        return from_clock_times(weeks * WEEK + np.take(self.slots, slots), like=origin)

    def steps_to(self, origin: pd.Index, labels: pd.Index) -> Ints:
        """Count labels as consecutive steps if they skip no more than holidays would."""
        ordinals = self._ordinals(np.r_[clock_times(origin), clock_times(labels)])
        strides = np.maximum(np.diff(ordinals), 1)
        one_day = len(self.slots) / len({slot // DAY for slot in self.slots})
        if (strides - 1).sum() <= max(one_day, len(labels) / 3):
            return self.positions(origin.append(labels))[1:]
        return np.cumsum(strides)

    def holes(self, labels: pd.Index, positions: Ints) -> pd.Index:  # noqa: D102
        strides = np.diff(positions)
        runs = [
            self.shift(labels[row : row + 1], np.arange(1, strides[row]))
            for row in np.flatnonzero(strides > 1)
        ]
        return runs[0].append(runs[1:])

    def on_timetable(self, labels: pd.Index) -> Bools:
        """Which labels fall in a slot."""
        return np.isin(clock_times(labels) % WEEK, self.slots)

    def _ordinals(self, times: Ints) -> Ints:
        weeks, within = np.divmod(times, WEEK)
        return weeks * len(self.slots) + np.searchsorted(self.slots, within, side="right") - 1


def check_span(n_steps: int, labels: pd.Index) -> None:
    """Refuse labels so far apart that filling the gaps would exhaust memory."""
    check_size(
        f"The number of steps from {labels[0]} to {labels[-1]}",
        n_steps,
        limit=max(MAX_CELLS // 5, 4 * len(labels)),
        remedy="Check the time labels.",
    )


def ticks(labels: pd.Index) -> Ints:
    """Integers as they are, periods as their ordinals, and durations as nanoseconds."""
    if isinstance(labels, pd.TimedeltaIndex):
        return labels.as_unit("ns").asi8
    return labels.asi8 if isinstance(labels, pd.PeriodIndex) else labels.to_numpy(np.int64)


def clock_times(labels: pd.Index) -> Ints:
    """What a local clock reads at each label, in microseconds since 1970."""
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    if labels.tz is not None:
        labels = labels.tz_localize(None)
    return labels.to_numpy().astype("datetime64[us]").view(np.int64)


def from_clock_times(times: Ints, *, like: pd.Index) -> pd.Index:
    """Undo `clock_times`, taking the type, zone and name from another index."""
    labels = pd.DatetimeIndex(times.astype("datetime64[us]"), name=like.name)
    if isinstance(like, pd.PeriodIndex):
        return labels.to_period(like.freq)
    if like.tz is not None:
        labels = labels.tz_localize(like.tz, ambiguous=True, nonexistent="shift_forward")
    return labels.as_unit(like.unit)


def month_numbers(labels: pd.Index) -> Ints:
    """Each label's month, counted from January 1970."""
    return clock_times(labels).view("datetime64[us]").astype("datetime64[M]").astype(np.int64)
