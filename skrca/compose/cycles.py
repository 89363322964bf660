"""Where each row stands in a season: by the clock and the calendar, or by counting rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skrca.inputs.design import Data
from skrca.utils.arrays import Floats, Ints
from skrca.utils.saving import Saved

_YEAR = 365.2425
_DAY = 86_400_000  # milliseconds
#: So many open days at each end of a month are counted from that end.
_END_DAYS = 3
#: The days that daily rows must span for a month to be among their periods.
_FEWEST_DAYS = 180


@dataclass(frozen=True, eq=False)
class Cycle(Saved, saved_as="cycle"):
    """A period, and the stretch of the calendar that it stands for."""

    #: "day", "week", "month", "year", or "rows" if the period is none of those.
    kind: str
    #: The positions in a cycle. Rows are about one position apart, or less in a year.
    length: float
    #: The rows in a cycle, on average.
    n_rows: float
    #: For a day or a week, the times in it at which there are rows, in milliseconds.
    #: A month has those of the week.
    slots: Ints | None = None

    @classmethod
    def of(cls, period: float, data: Data) -> "Cycle":
        """Read a period in steps against the series' dates.

        A series that closes may count either its open steps or all of them: on trading days a
        week is 5 or 7, and a year is 250 to 261, or 365. A month of daily rows is not a whole
        number: about 30.4, or on trading days 21.7 too.
        """
        if data.times is None or not data.dated or data.times.size < 3:
            return cls("rows", period, period)
        clock = _milliseconds(data.times)
        step = float(np.median(np.diff(clock))) / _DAY
        if not 1e-6 < step < 27:  # months and quarters are exact in rows
            return cls("rows", period, period)
        per_day = (clock.size - 1) * _DAY / (clock[-1] - clock[0])
        open_in_year = _YEAR / step
        for kind, days in (("day", 1), ("week", 7)):
            slots = _slots(clock, days)
            if 2 <= slots.size <= days / step + 0.5:
                if period == slots.size or abs(period * step - days) < 1e-6:
                    return cls(kind, slots.size, slots.size, slots)
                open_in_year = slots.size * _YEAR / days
        in_year = _YEAR * per_day
        if (
            step == 1
            and period % 1
            and min(abs(12 * period - n) for n in (_YEAR, open_in_year)) < 2
        ):
            return cls("month", 31, in_year / 12, slots)
        is_year = abs(period - _YEAR / step) < max(0.8, 1e-3 * period)
        if open_in_year < 0.9 * _YEAR / step:
            is_year |= 0.95 * open_in_year <= period <= 1.005 * open_in_year
        if is_year:
            return cls("year", 365 if step <= 1 else _YEAR / step, in_year)
        return cls("rows", period, period)

    @property
    def resolution(self) -> float:
        """The number of positions that the rows tell apart."""
        return self.length if self.kind == "month" else min(self.length, self.n_rows)

    def positions(self, rows: Ints, times: Floats | None) -> Floats:
        """The position, from 0 to ``length``, of rows with these numbers and times."""
        if self.kind == "rows":
            return rows.astype(np.float64) % self.length
        assert times is not None
        if self.slots is not None:
            if self.kind == "month":
                return _days_of_month(times, self.slots)
            span = _DAY if self.kind == "day" else 7 * _DAY
            since = (_milliseconds(times) - self.slots[0]) % span
            edges = np.append(self.slots - self.slots[0], span)
            return np.interp(since, edges, np.arange(edges.size))
        years = np.floor(times).astype("datetime64[D]").astype("datetime64[Y]")
        first, following = (year.astype("datetime64[D]").astype(int) for year in (years, years + 1))
        days = times - first
        days -= (following - first == 366) & (days >= 59)  # 29 February repeats the 28th
        return days * (self.length / 365)

    def bins(self, positions: Floats) -> Ints:
        """The nearest of ``round(length)`` evenly spaced positions."""
        n_bins = round(self.length)
        return np.floor(positions * (n_bins / self.length) + 0.499).astype(np.int64) % n_bins


def season_bins(cycles: Sequence[Cycle], first: int, n: int, times: Floats | None) -> list[Ints]:
    """For each cycle, the bins of n rows from number ``first``. Without times, rows are counted."""
    rows = first + np.arange(n)
    counted = rows.astype(np.float64)
    return [
        cycle.bins(counted % cycle.length if times is None else cycle.positions(rows, times))
        for cycle in cycles
    ]


def calendar_periods(times: Floats) -> tuple[float, ...]:
    """The rows in a day, a week, a month and a year of some dates, where there are two or more.

    Only daily rows have a month.
    """
    if times.size < 3:
        return ()
    clock = _milliseconds(times)
    step = float(np.median(np.diff(clock))) / _DAY
    if step >= 27:
        return (float(round(_YEAR / step)),) if step < 200 else ()
    if step <= 1e-6:
        return ()
    periods, year = [], 365.25 / step
    for days in (1, 7):
        if 2 <= (size := _slots(clock, days).size) <= days / step + 0.5 and size not in periods:
            periods.append(size)
            year = size * 365.25 / days
    if step == 1 and times[-1] - times[0] >= _FEWEST_DAYS:
        return (*map(float, periods), year / 12, year)
    return (*map(float, periods), year)


def _days_of_month(times: Floats, week_slots: Ints) -> Floats:
    """Days of the month from 0. The first open day is always 0, and the last always 30."""
    days = np.floor(times).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    first, following = (month.astype("datetime64[D]") for month in (months, months + 1))
    is_open = np.isin(np.arange(7), (week_slots // _DAY + 3) % 7).tolist()  # from Monday
    before = np.busday_count(first, days, is_open)
    after = np.busday_count(days + 1, following, is_open)
    cases = [after < _END_DAYS, before < _END_DAYS]
    return np.select(cases, [30 - after, before], (days - first).astype(int)).astype(np.float64)


def _slots(clock: Ints, days: int) -> Ints:
    """The times in a span of so many days at which there is usually a row."""
    times, counts = np.unique(clock % (days * _DAY), return_counts=True)
    return times[counts >= 0.3 * counts.max()]


def _milliseconds(times: Floats) -> Ints:
    return np.rint(times * _DAY).astype(np.int64)
