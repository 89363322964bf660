"""Calendars: how time labels map to consecutive steps, and which labels come next."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from skrca.inputs.calendars.clock import (
    DAY,
    SECOND,
    clock_times,
    date_grid,
    from_clock_times,
    is_elapsed,
    month_numbers,
    naive_labels,
    ticks,
)
from skrca.inputs.tables.plain import PlainOffset, offset_from_plain, offset_to_plain
from skrca.utils.arrays import Bools, Ints
from skrca.utils.checks import check_size
from skrca.utils.lazy import lazy
from skrca.utils.saving import Saved

#: The most steps that a series may span. A series of n rows may always span 20 n.
MAX_SPAN = 2_000_000


class Calendar(Saved, ABC):
    """A rule for time labels. ``origin`` is always an index that holds one label."""

    @property
    def has_holidays(self) -> bool:
        """Whether the actual labels of future steps may differ from those that `shift` gives."""
        return False

    @property
    def counts_rows(self) -> bool:
        """Whether a later row belongs to the next step even if its label is not the one due."""
        return self.has_holidays

    @property
    def schedule(self) -> "Calendar":
        """The calendar of the times at which rows are due, which a relative horizon counts."""
        return self

    @property
    def frequency(self) -> pd.DateOffset | None:
        """The pandas frequency of future labels, if they have one."""
        return None

    @property
    def counts_elapsed_time(self) -> bool:
        """Whether a step is a fixed duration, and so does not follow a change of the clocks."""
        return False

    @abstractmethod
    def positions(self, labels: pd.Index) -> Ints:
        """The number of steps from the first of some ascending labels to each of them."""

    @abstractmethod
    def shift(self, origin: pd.Index, steps: Ints) -> pd.Index:
        """The labels that lie some ascending, positive numbers of steps after the origin."""

    def steps_to(self, origin: pd.Index, labels: pd.Index) -> Ints:
        """The number of steps to labels at which a forecast is wanted."""
        return self.positions(origin.append(labels))[1:]

    def identify(self, labels: pd.Index) -> pd.Index:
        """Values that ascend with the labels, and are equal where those mean the same step."""
        return labels

    def is_open(self, labels: pd.Index) -> Bools:
        """Which labels are not at a time of the week that is always closed."""
        return np.ones(len(labels), dtype=np.bool_)

    def absent_labels(self, labels: pd.Index, positions: Ints) -> pd.Index:
        """The labels of the steps that ``positions`` leaves out."""
        absent = np.ones(positions[-1] + 1, dtype=np.bool_)
        absent[positions] = False
        return self.shift(labels[:1], np.flatnonzero(absent))

    def _require(self, on_calendar: Bools, labels: pd.Index, description: str) -> None:
        if not on_calendar.all():
            raise ValueError(
                f"The time {labels[int(on_calendar.argmin())]} is not on the series' calendar "
                f"({description}). Correct the label, or resample."
            )


@dataclass(frozen=True)
class EvenCalendar(Calendar, saved_as="even calendar"):
    """Integers, periods or durations (in nanoseconds) that go up by a fixed step."""

    step: int

    def positions(self, labels: pd.Index) -> Ints:  # noqa: D102
        counts = ticks(labels)
        positions, rest = np.divmod(counts - counts[0], self.step)
        self._require(rest == 0, labels, f"evenly spaced from {labels[0]}")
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
    """Dates that follow a pandas frequency, held as the fields of a `PlainOffset`."""

    kind: str | pd.DateOffset
    n: int
    options: dict[str, Any] = field(hash=False)
    #: Whether the index stated its frequency, in which case it is never inferred again.
    declared: bool = False

    @classmethod
    def of(cls, offset: pd.DateOffset, *, declared: bool = False) -> "OffsetCalendar":
        """The calendar of a pandas offset."""
        return cls(*offset_to_plain(offset), declared)

    @lazy
    def offset(self) -> pd.DateOffset:
        """The pandas offset."""
        return offset_from_plain(PlainOffset(self.kind, self.n, self.options))

    @property
    def frequency(self) -> pd.DateOffset:  # noqa: D102
        return self.offset

    @property
    def counts_elapsed_time(self) -> bool:  # noqa: D102
        return is_elapsed(self.offset)

    def positions(self, labels: pd.Index) -> Ints:  # noqa: D102
        if labels.freq == self.offset:
            return np.arange(len(labels))
        first, last = labels[0], labels[-1]
        # Clock times hold any span, where a Timedelta in nanoseconds ends at 292 years.
        start = first.tz_localize(None)
        step = (start + self.offset - start) / pd.Timedelta(seconds=1)
        check_span(int(np.ptp(clock_times(labels[[0, -1]], utc=True)) / SECOND / step), labels)
        positions = date_grid(first, self.offset, end=last).get_indexer(labels)
        self._require(positions >= 0, labels, f"frequency {self.offset.freqstr} from {first}")
        return positions

    def shift(self, origin: pd.Index, steps: Ints) -> pd.Index:  # noqa: D102
        grid = date_grid(origin[0], self.offset, periods=steps[-1] + 1)
        grid.name = origin.name
        return grid[steps[0] :] if steps[-1] - steps[0] < steps.size else grid[steps]


@dataclass(frozen=True)
class MonthlyCalendar(Calendar, saved_as="monthly calendar"):
    """One date every few months, on a fixed day of the month or the last of a shorter one.

    With ``business``, a weekend moves to the nearest weekday inside the month.
    """

    months: int
    day: int
    business: bool = False
    #: How many days a label may lie from its date, as a month's last trading day can.
    tolerance: int = 0

    @property
    def has_holidays(self) -> bool:  # noqa: D102
        return self.tolerance > 0

    def positions(self, labels: pd.Index) -> Ints:  # noqa: D102
        times = clock_times(labels)
        months = month_numbers(times)
        positions, rest = np.divmod(months - months[0], self.months)
        on_calendar = (rest == 0) & np.r_[True, np.diff(months) > 0]
        on_calendar &= self.distances(times) <= self.tolerance
        self._require(on_calendar, labels, f"day {self.day} of every {self.months} month(s)")
        return positions

    def shift(self, origin: pd.Index, steps: Ints) -> pd.Index:  # noqa: D102
        time = clock_times(origin)
        dates = self._dates(month_numbers(time) + self.months * steps)
        return from_clock_times(dates * DAY + time % DAY, like=origin)

    def identify(self, labels: pd.Index) -> pd.Index:  # noqa: D102
        return pd.Index(month_numbers(clock_times(labels))) if self.tolerance else labels

    def distances(self, times: Ints) -> Ints:
        """How many days each clock time lies from the calendar's date in its month."""
        return np.abs(self._dates(month_numbers(times)) - times // DAY)

    def _dates(self, months: Ints) -> Ints:
        first = months.astype("datetime64[M]").astype("datetime64[D]")
        last = (months + 1).astype("datetime64[M]").astype("datetime64[D]") - 1
        dates = np.minimum(first + (self.day - 1), last)
        if self.business:
            dates = np.busday_offset(dates, 0, roll="modifiedfollowing")
        return dates.astype(np.int64)


@dataclass(frozen=True)
class Grid(Saved, saved_as="grid"):
    """The clock times that are ``phase`` past a multiple of ``step``."""

    step: int
    phase: int
    #: Whether it is the clock of UTC, which daylight saving does not move.
    utc: bool = False

    def offsets(self, times: Ints) -> Ints:
        """How far each time lies after its nearest point of the grid."""
        return (times - self.phase + self.step // 2) % self.step - self.step // 2

    def snap(self, labels: pd.Index) -> pd.DatetimeIndex:
        """The nearest point to each label, with no zone."""
        times = clock_times(labels, utc=self.utc)
        return naive_labels(times - self.offsets(times))


@dataclass(frozen=True)
class RoundedCalendar(Calendar, saved_as="rounded calendar"):
    """Labels that stand for the nearest point of a grid, where another calendar applies.

    Examples: a logger's jittered timestamps, local midnights written in UTC, and weekly closes
    that a holiday brings forward.
    """

    grid: Grid
    inner: Calendar

    @property
    def has_holidays(self) -> bool:  # noqa: D102
        return True

    @property
    def counts_elapsed_time(self) -> bool:  # noqa: D102
        return self.grid.utc

    def positions(self, labels: pd.Index) -> Ints:  # noqa: D102
        return self.inner.positions(self._snap(labels))

    def shift(self, origin: pd.Index, steps: Ints) -> pd.Index:  # noqa: D102
        return self._restore(self.inner.shift(self.grid.snap(origin), steps), origin)

    def steps_to(self, origin: pd.Index, labels: pd.Index) -> Ints:  # noqa: D102
        points = self._snap(origin.append(labels))
        return self.inner.steps_to(points[:1], points[1:])

    def identify(self, labels: pd.Index) -> pd.Index:  # noqa: D102
        return self.grid.snap(labels)

    def absent_labels(self, labels: pd.Index, positions: Ints) -> pd.Index:  # noqa: D102
        return self._restore(self.inner.absent_labels(self.grid.snap(labels), positions), labels)

    def _snap(self, labels: pd.Index) -> pd.DatetimeIndex:
        points, step = self.grid.snap(labels), pd.Timedelta(self.grid.step, unit="us")
        offsets = self.grid.offsets(clock_times(labels, utc=self.grid.utc))
        clear = ~points.duplicated() & (np.abs(offsets) < 0.45 * self.grid.step)
        self._require(clear, labels, f"one row about every {step}")
        return points

    def _restore(self, points: pd.Index, like: pd.Index) -> pd.Index:
        return from_clock_times(clock_times(points), like=like, utc=self.grid.utc)


def check_span(n_steps: int, labels: pd.Index) -> None:
    """Refuse labels so far apart that filling the gaps would exhaust memory."""
    limit = max(MAX_SPAN, 20 * len(labels))
    if n_steps > limit:
        what = f"The number of steps from {labels[0]} to {labels[-1]}"
        check_size(what, n_steps, limit=limit, remedy="Check the time labels.")
