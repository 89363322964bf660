"""The calendars of a panel's series, inferred once for all that have the same labels."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from skrca.inputs.calendars.calendar import Calendar
from skrca.inputs.calendars.history import History
from skrca.inputs.calendars.inference import infer_calendar
from skrca.inputs.tables.reading import Table
from skrca.utils.arrays import Ints


@dataclass(frozen=True, eq=False)
class SharedCalendars:
    """The series of a one-column panel, and the calendar that each would have alone."""

    y: Table
    calendars: list[Calendar]
    #: Each series' place in ``calendars``; -1 if it skips steps, or its labels are invalid.
    which: Ints
    #: Where each series' last label stands among the panel's times.
    last: Ints
    #: The model's seasonal period.
    period: int

    @classmethod
    def of(cls, y: Table, period: int) -> "SharedCalendars":
        """Group the series of a panel."""
        if y.bounds is None or y.time_codes is None:
            return cls(y, [], np.array([-1]), np.array([len(y) - 1]), period)
        if y.faults:
            shared = cls.of(replace(y, faults={}), period)
            shared.which[list(y.faults)] = -1
            return replace(shared, y=y)
        codes, bounds = y.time_codes, y.bounds
        first, last = codes[bounds[:-1]].astype(np.int64), codes[bounds[1:] - 1].astype(np.int64)
        lengths = np.diff(bounds)
        # Series with the same pattern have the same calendar. Most are a run of the panel's times.
        patterns, runs = first * len(y.times) + last, last - first + 1 == lengths
        seen: dict[bytes, int] = {}
        for position in np.flatnonzero(~runs).tolist():
            pattern = codes[bounds[position] : bounds[position + 1]].tobytes()
            patterns[position] = seen.setdefault(pattern, -1 - position)
        if runs.any() and np.ptp(patterns[runs]):
            shortest = y.series(int(np.flatnonzero(runs)[lengths[runs].argmin()])).times
            whole = _calendar(y.times[first[runs].min() : last[runs].max() + 1], period)
            # A regular calendar inferred from the shortest run also holds for longer ones.
            if (
                whole is not None
                and not whole.has_holidays
                and whole == _calendar(shortest, period)
            ):
                patterns[runs] = 0
        _, examples, groups = np.unique(patterns, return_index=True, return_inverse=True)
        found = [_calendar(y.series(example).times, period) for example in examples.tolist()]
        calendars = [calendar for calendar in dict.fromkeys(found) if calendar is not None]
        places = {calendar: place for place, calendar in enumerate(calendars)}
        which = np.array([-1 if calendar is None else places[calendar] for calendar in found])
        return cls(y, calendars, which[groups], last, period)

    def history(self, position: int, X: Table | None = None) -> History:
        """Read one series."""
        series, place = self.y.series(position), self.which[position]
        if place < 0 or not (series.labelled or X is None):  # an unlabelled y takes X's labels
            return History.read(series, X, period=self.period)
        return History.read(series, X, self.calendars[place])


def _calendar(labels: pd.Index, period: int) -> Calendar | None:
    """The calendar on which some labels are consecutive steps, if there is one."""
    with suppress(Exception):  # it is raised again, with the series' name, when that is read
        calendar, positions = infer_calendar(labels, period)
        if positions[-1] + 1 == len(labels):
            return calendar
    return None
